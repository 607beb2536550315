"""Try several ranks on a noisy head, and see where the model stops gaining anatomy and starts on noise."""

import numpy as np

import tdviewer as td

truth = td.load_sample("brain_t1").data[::2, ::2, ::2]  # with a scan of your own: td.load("scan.nii.gz")
noisy = truth + np.random.default_rng(0).normal(0, 15, truth.shape).astype(np.float32)

print(f"Estimated noise: {td.estimate_noise(noisy):.1f}. Recommended ranks: {td.estimate_ranks(noisy)}")
print("rank  compression  residual/noise  error against the input  and the truth")
for rank in (10, 20, 35, 50, 70, 90):
    result = td.decompose(noisy, "hosvd", ranks=rank)
    off_truth = np.linalg.norm(result.to_tensor() - truth) / np.linalg.norm(truth)
    print(
        f"{rank:4d}{result.compression:13.1f}{result.residual_ratio:16.2f}"
        f"{result.relative_error:25.1%}{off_truth:15.1%}"
    )
