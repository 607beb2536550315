"""The Rice law of a magnitude image: weak signal reads too high, and varies less than the noise does.

The moments are those in Koay and Basser, J. Magn. Reson. 179 (2006).
"""

import math
from functools import cache

import numpy as np

from tdviewer.tensor.layout import Array

_STRONG = 40.0  # times the noise: beyond it the variance is the noise's own, to three digits


@cache
def _moments() -> tuple[Array, Array]:
    """The magnitude's mean and variance in unit noise, as the signal rises from zero."""
    from scipy.special import i0e, i1e

    power = np.expm1(np.linspace(0, math.log1p(_STRONG), 400)) ** 2
    mean = math.sqrt(math.pi / 8) * ((2 + power) * i0e(power / 4) + power * i1e(power / 4))
    return mean, 2 + power - mean**2


def variance_at(mean: Array) -> Array:
    """The variance of a magnitude with this mean, both in units of the noise."""
    return np.asarray(np.interp(mean, *_moments()))


def without_bias(magnitude: Array, noise: Array) -> Array:
    """The signal whose magnitude has this mean. At or under the mean of pure noise, that is zero."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        mean = np.divide(magnitude, noise, dtype=np.float64)
        share = np.sqrt(np.maximum(1 - (2 - variance_at(mean)) / mean**2, 0))
        return np.where(noise > 0, magnitude * np.where(mean > 0, share, 0), magnitude).astype(
            magnitude.dtype
        )
