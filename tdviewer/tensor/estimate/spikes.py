"""Gross errors in smooth data: entries that miss their neighbours by far more than others near them do.

One limit for a whole scan would be set by the air, and take all the bright anatomy for spikes.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tdviewer.tensor.layout import Array, is_fortran
from tdviewer.tensor.products import squared_distance, squared_norm
from tdviewer.tensor.threads.pool import run_parts

_GROSS = 8.0  # times the local mean of the misses: 6.4 standard deviations of noise, and little anatomy
_READINESS = 6.0  # where spikes are common a large miss is likelier one: a tenth of them make the limit 5
_NEAR = 100  # entries in the box that the mean is over, which give it to a tenth
_ROUNDS = 3  # a spike misleads its neighbours until it has been found


class Spikes(NamedTuple):
    marks: Array
    limit: float  # the RMS of the local limits


def find_spikes(whole: Array, known: Array | None, smooth: Sequence[int]) -> Spikes:
    """Gaps must have been filled. Boxes span only the `smooth` modes, so each frame has its own limits."""
    from scipy.ndimage import uniform_filter

    if is_fortran(whole):  # SciPy is several times slower against the memory order
        flipped = [whole.ndim - 1 - mode for mode in smooth]
        marks, limit = find_spikes(whole.T, None if known is None else known.T, flipped)
        return Spikes(marks.T, limit)
    local_mean = partial(uniform_filter, size=math.ceil(_NEAR ** (1 / len(smooth))) | 1, axes=sorted(smooth))
    counted = np.ones_like(whole, bool) if known is None else known
    rounding = 100 * float(np.finfo(whole.dtype).eps) * math.sqrt(squared_norm(whole) / whole.size)
    cleaned, gross = _medians(whole, smooth), _GROSS
    for turn in range(_ROUNDS):
        guess = _from_neighbours(cleaned)
        miss = np.abs(np.subtract(whole, guess, out=cleaned), out=cleaned)
        if turn == 0:  # medians are not misled by the spikes
            limits = gross * local_mean(_medians(miss, smooth)) / counted.mean()
        usual = counted & (miss <= limits + rounding)
        limits, share = run_parts(local_mean, [miss * usual, usual.astype(miss.dtype)])
        limits *= gross / np.maximum(share, 1 / _NEAR, out=share)
        marks = counted & (miss > limits + rounding)
        gross = _GROSS / (1 + _READINESS * min(np.count_nonzero(marks) / np.count_nonzero(counted), 0.1))
        cleaned = np.where(counted & ~marks, whole, guess)
    return Spikes(marks, math.sqrt(squared_norm(limits) / limits.size) + rounding)


def _either_side(array: Array, mode: int) -> tuple[Array, Array]:
    """Each entry's two neighbours along a mode. At an edge they are the same one."""
    padded = np.pad(array, [(int(other == mode),) * 2 for other in range(array.ndim)], mode="reflect")
    leading = (slice(None),) * mode
    return padded[(*leading, slice(-2))], padded[(*leading, slice(2, None))]


def _medians(array: Array, modes: Sequence[int]) -> Array:
    """The median of three, along one mode after another. The order is that of the lengths, not the memory."""
    for mode in sorted(modes, key=array.shape.__getitem__):
        before, after = _either_side(array, mode)
        array = np.minimum(np.maximum(array, np.minimum(before, after)), np.maximum(before, after))
    return array


def _from_neighbours(array: Array) -> Array:
    """The modes' means of two neighbours, weighted heavily towards the mode whose mean misses least."""
    total, weight, energy = np.zeros_like(array), 0.0, squared_norm(array) or 1.0
    for mode in [mode for mode, length in enumerate(array.shape) if length > 2]:
        mean = np.add(*_either_side(array, mode))
        mean /= 2
        trust = (squared_distance(mean, array) / energy + 1e-14) ** -2
        weight += trust
        mean -= total
        mean *= trust / weight
        total += mean
    return total
