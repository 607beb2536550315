"""A first guess at unknown entries, and the slices that no low-rank model can fill."""

import math
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from tdviewer.tensor.estimate.neighbours import refine
from tdviewer.tensor.estimate.random_matrix import noise_edge
from tdviewer.tensor.layout import Array, is_fortran, other_modes, packed
from tdviewer.tensor.prepare import result_type
from tdviewer.tensor.products import mode_product, squared_norm
from tdviewer.tensor.spectrum import mode_spectrum
from tdviewer.tensor.threads.pool import run_parts
from tdviewer.tensor.tucker import model_size

_NEAR = 0.65  # entries: the width of a Gaussian that draws mostly on the nearest neighbours
_FAR = 9  # entries: the side of a box, for gaps that the Gaussian does not reach
FILL_REACH = 2 + _FAR // 2
_LEAST_SHARE = 1e-3  # of a blur's weight: a mean of less is mostly rounding
_MOST_ROUNDS = 100  # a guard; a fill stalls long before
_SLOW, _STALLED = 0.97, 0.995  # of the last misfit: add directions, or stop
_UNEXPLAINED = 0.4  # of the first misfit: with more left, a stall means too few directions
_MOST_FREEDOM = 0.5  # numbers in the model, for each entry known: more would fit the noise
_SHORT_MODE = 8  # such a mode may be of full rank
_ABOVE_EDGE = 1.15  # by chance, noise makes singular values a little over its edge
_MOST_REFINED = 0.25  # of the entries: with more unknown, a stencil reads too many guesses


class Bridged(NamedTuple):
    filled: Array
    deep: int  # how many gaps have too few known neighbours for more than a blur


def fill_unknown(array: Array) -> Array:
    """The array with each NaN or infinite entry guessed from its neighbours; itself if it has none."""
    known = np.isfinite(array)
    if known.all():
        return array
    filled = np.zeros_like(packed(array), result_type(array.dtype))
    np.copyto(filled, array, where=known)
    return bridge_gaps(filled, known).filled


def bridge_gaps(array: Array, known: Array) -> Bridged:
    """A copy with the best guess that neighbours can make in each unknown entry. Few gaps cost little."""
    count = known.size - int(np.count_nonzero(known))
    if count > _MOST_REFINED * array.size:
        return Bridged(fill_from_neighbours(array, known), count)
    filled = array.copy(order="K")
    if not count:
        return Bridged(filled, 0)
    order: Literal["C", "F"] = "F" if is_fortran(known) else "C"
    places = np.unravel_index(np.flatnonzero(~known.ravel(order)), known.shape, order)
    box = tuple(slice(max(index.min() - FILL_REACH, 0), index.max() + FILL_REACH + 1) for index in places)
    filled[box] = fill_from_neighbours(array[box], known[box])
    return Bridged(filled, refine(filled, known, places))


def fill_from_neighbours(array: Array, known: Array, far: float | None = None) -> Array:
    """A copy with a weighted mean of nearby known entries in each unknown one.

    Beyond `FILL_REACH` of any, it is `far`, or else the mean of all.
    """
    from scipy.ndimage import gaussian_filter, uniform_filter

    if is_fortran(array):
        return fill_from_neighbours(array.T, known.T, far).T
    filled = array * known
    mean = filled.sum(dtype=np.float64) / max(int(np.count_nonzero(known)), 1)
    missing = ~known
    for blur in (partial(gaussian_filter, sigma=_NEAR, radius=2), partial(uniform_filter, size=_FAR)):
        share, total = run_parts(blur, [(~missing).astype(filled.dtype), filled])
        reached = missing & (share > _LEAST_SHARE)
        np.divide(total, share, out=filled, where=reached)
        missing &= ~reached
        if not missing.any():
            return filled
    filled[missing] = mean if far is None else far
    return filled


def interpolate(array: Array, known: Array) -> Array:
    """`fill_from_neighbours` and then the same for the detail that it blurs away, which gains 1 to 4 %."""
    from scipy.ndimage import gaussian_filter

    if is_fortran(array):
        return interpolate(array.T, known.T).T
    blurred = gaussian_filter(fill_from_neighbours(array, known), _NEAR, radius=2)
    return np.add(blurred, fill_from_neighbours(array - blurred, known), out=blurred)


def fill_from_low_rank(array: Array, known: Array) -> Array:
    """A copy filled in by iterated HOSVD, which keeps the directions that stand above what it still misses.

    Where few entries are known, nothing stands out at first. So while most is still unexplained, a stall adds
    directions on trust, as far as the known entries can carry them.
    """
    count = np.count_nonzero(known)
    estimate = np.full_like(array, array.mean(where=known, dtype=np.float64))
    stride, least, misfits = math.sqrt(array.size / count), 1, [math.inf]
    for _ in range(_MOST_ROUNDS):
        missed = (array - estimate) * known
        misfits.append(math.sqrt(squared_norm(missed) / array.size))
        unexplained = misfits[-1] > _UNEXPLAINED * misfits[1]
        affordable = model_size(array.shape, [min(least + 2, n) for n in array.shape]) < _MOST_FREEDOM * count
        if misfits[-1] > _SLOW * misfits[-2] and unexplained and affordable and least < max(array.shape):
            least += 2
        elif misfits[-1] >= _STALLED * misfits[-2]:
            break
        estimate = _truncated(estimate + stride * missed, stride * misfits[-1], least)
    return np.where(known, array, estimate)


def _truncated(tensor: Array, noise: float, least: int) -> Array:
    """No mode of any length keeps over half its directions: that would fit the data, and not explain it."""
    for mode, length in enumerate(tensor.shape):
        spectrum = mode_spectrum(tensor, mode, precise=True)
        edge = _ABOVE_EDGE * noise * noise_edge(length, tensor.size / length)
        rank = min(max(int(np.count_nonzero(spectrum.values > edge)), least), max(length // 2, _SHORT_MODE))
        kept = spectrum.vectors[:, :rank]
        tensor = mode_product(mode_product(tensor, kept.T, mode), kept, mode)
    return tensor


def empty_slices(known: Array) -> list[Array]:
    """For each mode, the indices of the slices that have no known entry."""
    return [np.flatnonzero(~known.any(axis=other_modes(known.ndim, mode))) for mode in range(known.ndim)]
