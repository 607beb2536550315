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
_READINESS = 12.0  # where spikes are common a large miss is likelier one: a tenth of them make the limit 3.6
_NEAR = 100  # entries in the box that the mean is over, which give it to a tenth
_SHARED = 0.85  # of the variance lies in the mean frame of a series
_ROUNDS = 3  # a spike misleads its neighbours until it has been found


class Spikes(NamedTuple):
    marks: Array
    limit: float  # the RMS of the local limits


def find_spikes(whole: Array, known: Array | None, smooth: Sequence[int]) -> Spikes:
    """Gaps must have been filled. Boxes span only the `smooth` modes, so each frame has its own limits."""
    smooth = sorted(smooth, key=whole.shape.__getitem__)  # so that the order of the modes hardly matters
    if not is_fortran(whole):
        return _find(whole, known, smooth)
    # SciPy is several times slower against the memory order.
    marks, limit = _find(
        whole.T, None if known is None else known.T, [whole.ndim - 1 - mode for mode in smooth]
    )
    return Spikes(marks.T, limit)


def _find(whole: Array, known: Array | None, smooth: Sequence[int]) -> Spikes:
    from scipy.ndimage import uniform_filter

    local_mean = partial(uniform_filter, size=math.ceil(_NEAR ** (1 / len(smooth))) | 1, axes=sorted(smooth))
    counted = np.ones_like(whole, bool) if known is None else known
    rounding = 100 * float(np.finfo(whole.dtype).eps) * math.sqrt(squared_norm(whole) / whole.size)
    cleaned, gross = _medians(whole, smooth), _GROSS
    if (mode := _frame_mode(cleaned)) is not None:
        shared = np.median(whole, mode, keepdims=True)  # a voxel that stands out in every frame is no spike
        cleaned = shared + _medians(whole - shared, smooth)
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
        np.copyto(guess, whole, where=counted & ~marks)
        cleaned = guess
        del miss, share
    return Spikes(marks, math.sqrt(squared_norm(limits) / limits.size) + rounding)


def _either_side(array: Array, mode: int) -> tuple[Array, Array]:
    """Each entry's two neighbours along a mode. At an edge they are the same one."""
    padded = np.pad(array, [(int(other == mode),) * 2 for other in range(array.ndim)], mode="reflect")
    leading = (slice(None),) * mode
    return padded[(*leading, slice(-2))], padded[(*leading, slice(2, None))]


def _medians(array: Array, modes: Sequence[int]) -> Array:
    """The median of three, along one mode after another."""
    for mode in modes:
        before, after = _either_side(array, mode)
        array = np.minimum(np.maximum(array, np.minimum(before, after)), np.maximum(before, after))
    return array


def _frame_mode(array: Array) -> int | None:
    """The mode whose slices are much the same picture, if there is one."""
    shared = [float(array.mean(axis=mode).var()) * (length > 2) for mode, length in enumerate(array.shape)]
    return int(np.argmax(shared)) if max(shared) > _SHARED * array.var() else None


def _trust(array: Array) -> dict[int, float]:
    """Weights for the modes, heavily towards the one along which the mean of two neighbours misses least."""
    modes = sorted((mode for mode, n in enumerate(array.shape) if n > 2), key=array.shape.__getitem__)
    misses = np.array([squared_distance(np.add(*_either_side(array, mode)) / 2, array) for mode in modes])
    weights = (misses / (squared_norm(array) or 1.0) + 1e-14) ** -2
    return dict(zip(modes, map(float, weights / weights.sum()), strict=True))


def _from_neighbours(array: Array) -> Array:
    total = np.zeros_like(array)
    for mode, weight in _trust(array).items():
        pair = np.add(*_either_side(array, mode))
        total += np.multiply(pair, weight / 2, out=pair)
    return total
