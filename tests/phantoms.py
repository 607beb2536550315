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


def with_spikes(clean, share, seed=1):
    """A share of the entries moved by up to the largest value."""
    random = np.random.default_rng(seed)
    moves = random.uniform(-1, 1, clean.shape) * clean.max() * (random.random(clean.shape) < share)
    return (clean + moves).astype(clean.dtype)


def with_gaps(data, share, seed=2):
    return np.where(np.random.default_rng(seed).random(data.shape) < share, np.nan, data)


def with_one_gap(data):
    holed = data.copy()
    holed[tuple(length // 2 for length in data.shape)] = np.nan
    return holed


def with_noisy_slice(data, mode, index, deviations):
    spoilt = data.copy()
    part = np.moveaxis(spoilt, mode, 0)[index]
    part += deviations * data.std() * np.random.default_rng(3).standard_normal(part.shape)
    return spoilt
