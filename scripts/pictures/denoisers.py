"""The comparison in docs/denoising.md."""

import sys
from importlib.util import find_spec
from io import BytesIO

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import tdviewer as td
from benchmarks.measuring import sample_brain
from benchmarks.simulated import with_noise
from scripts.pictures.studio import Studio

_NOISE = 15
_SHOWN = np.s_[25:155, 95:200, 90]


def denoisers(studio: Studio) -> None:
    if find_spec("dipy") is None:
        print("denoisers.png is left as it is: it needs DIPY, from the bench extra.", file=sys.stderr)
        return
    from benchmarks.denoising_peers import nlmeans

    clean = sample_brain()
    noisy, sigma = with_noise(clean, _NOISE, "level")
    estimates = {
        "with noise": noisy,
        "one global model": td.decompose(noisy).to_tensor(),
        "DIPY nlmeans": nlmeans(noisy, sigma),
        "denoise": td.denoise(noisy).data,
        "denoise, thorough": td.denoise(noisy, thorough=True).data,
    }
    figure = Figure(figsize=(12, 4.3), layout="constrained")
    columns = figure.subplots(2, len(estimates), subplot_kw={"xticks": [], "yticks": []}).T
    for (above, below), (name, estimate) in zip(columns, estimates.items(), strict=True):
        error = estimate - clean
        above.set_title(f"{name}: error {np.sqrt(np.mean(error[clean > 20] ** 2)):.1f}", fontsize=11)
        above.imshow(estimate[_SHOWN].T, "gray", vmin=0, vmax=200, origin="lower")
        below.imshow(error[_SHOWN].T, "RdBu_r", vmin=-2 * _NOISE, vmax=2 * _NOISE, origin="lower")
    columns[0][1].set_ylabel(f"less the truth, ±{2 * _NOISE}")
    drawn = BytesIO()
    figure.savefig(drawn, dpi=85)
    studio.save("denoisers.png", Image.open(drawn).convert("RGB"))
