"""The denoisers that researchers use today. Each takes and gives an array."""

import subprocess
import tempfile
from pathlib import Path

import nibabel
import numpy as np
from dipy.denoise.nlmeans import nlmeans as dipy_nlmeans


def nlmeans(noisy: np.ndarray, sigma: np.ndarray, rician: bool = False) -> np.ndarray:
    """DIPY's defaults, told the true noise."""
    level = float(sigma.flat[0]) if np.ptp(sigma) == 0 else sigma.astype(np.float64)
    return dipy_nlmeans(noisy, level, rician=rician)


def dwidenoise(noisy: np.ndarray) -> np.ndarray:
    """MRtrix's defaults. Its time includes an uncompressed file each way."""
    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "in.nii"), Path(folder, "out.nii")
        nibabel.save(nibabel.Nifti1Image(noisy, np.eye(4)), given)
        subprocess.run(["dwidenoise", "-quiet", given, made], check=True)
        return nibabel.load(made, mmap=False).get_fdata(dtype=np.float32)
