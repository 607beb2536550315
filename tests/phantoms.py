"""Small generated twins of real heads. Nothing here uses tdviewer."""

import numpy as np
from scipy.ndimage import gaussian_filter


def phantom(shape=(48, 56, 40), seed=0):
    """A folded, off-centre head in empty air, and where it is. Further modes are frames that dim."""
    x, y, z = np.ogrid[tuple(slice(-1, 1, length * 1j) for length in shape[:3])]
    radius = np.sqrt(((x - 0.05) / 0.7) ** 2 + ((y + 0.2 * x) / 0.75) ** 2 + (z / 0.8) ** 2)
    folds = gaussian_filter(np.random.default_rng(seed).standard_normal(shape[:3]), 2)
    head = (100 + 20 * folds / folds.std()) / (1 + np.exp(20 * (radius - 1)))
    for length in shape[3:]:
        head = head[..., None] * np.linspace(1, 0.6, length)
    return head.astype(np.float32), radius < 1


def noisy(clean, sigma, rician=False, seed=0):
    first, second = sigma * np.random.default_rng(seed).standard_normal((2, *clean.shape), np.float32)
    return np.hypot(clean + first, second) if rician else clean + first


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64))))
