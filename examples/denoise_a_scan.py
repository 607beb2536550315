"""Denoise ten slices of a head, and compare that with one Tucker model of them all."""

import numpy as np

import tdviewer as td
from tdviewer.data.damage import Noise, apply_damage

slab = td.Volume(td.load_sample("brain_t1").data[:, :, 85:95])
noisy = apply_damage(slab, [Noise("gaussian", 10)])  # it keeps the clean data as its truth

clean = td.denoise(noisy)
print(clean.verdict)
estimates = {"noisy": noisy.data, "one model": td.decompose(noisy).to_tensor(), "denoised": clean.data}
for name, values in estimates.items():
    print(f"{name:>10}: {np.sqrt(np.mean((values - noisy.truth) ** 2)):4.1f} RMS from the truth")
