"""A first guess at unknown entries, and the slices that no low-rank model can fill."""

import math
from functools import partial

import numpy as np

from tdviewer.tensor.layout import Array, is_fortran, packed
from tdviewer.tensor.products import multi_product, squared_norm
from tdviewer.tensor.scaling import result_type
from tdviewer.tensor.spectrum import mode_spectrum

_NEAR = 0.65  # entries: the width of a Gaussian
_FAR = 9  # entries: the side of a box
_LEAST_SHARE = 1e-3
_ALTERNATIONS = 4
_MOST_ROUNDS = 60
_STALLED = 0.995
_ABOVE_EDGE = 1.15  # by chance, noise makes singular values a little over its edge


def fill_unknown(array: Array) -> Array:
    """The array with each NaN or infinite entry guessed from its neighbours; itself if it has none."""
    known = np.isfinite(array)
    if known.all():
        return array
    filled = np.zeros_like(packed(array), result_type(array.dtype))
    np.copyto(filled, array, where=known)
    return fill_from_neighbours(filled, known)


def fill_from_neighbours(array: Array, known: Array) -> Array:
    """A copy with a weighted mean of nearby known entries in each unknown one; failing that, the mean."""
    from scipy.ndimage import gaussian_filter, uniform_filter

    if is_fortran(array):
        return fill_from_neighbours(array.T, known.T).T
    filled = array * known
    mean = filled.sum(dtype=np.float64) / max(int(np.count_nonzero(known)), 1)
    missing = ~known
    for blur in (partial(gaussian_filter, sigma=_NEAR, radius=2), partial(uniform_filter, size=_FAR)):
        share = blur((~missing).astype(filled.dtype))
        reached = missing & (share > _LEAST_SHARE)
        np.divide(blur(filled), share, out=filled, where=reached)
        missing &= ~reached
        if not missing.any():
            break
    filled[missing] = mean
    return filled


def fill_from_low_rank(array: Array, known: Array) -> Array:
    """A copy filled in by iterated HOSVD, which keeps the directions that stand above what it still misses.

    No mode keeps over half its directions: past that, the known entries would be fitted and not explained.
    """
    estimate = np.full_like(array, array.mean(where=known, dtype=np.float64))
    previous = math.inf
    for _ in range(_MOST_ROUNDS):
        missed = (array - estimate) * known
        misfit = math.sqrt(squared_norm(missed) / array.size)
        if misfit >= _STALLED * previous:
            break
        previous, estimate = misfit, estimate + missed
        for mode, length in enumerate(array.shape):
            spectrum = mode_spectrum(estimate, mode, precise=True)
            edge = _ABOVE_EDGE * misfit * (math.sqrt(length) + math.sqrt(array.size / length))
            rank = int(np.clip(np.count_nonzero(spectrum.values > edge), 1, max(length // 2, min(length, 8))))
            kept = spectrum.vectors[:, :rank]
            estimate = multi_product(
                estimate, [kept @ kept.T if m == mode else None for m in range(array.ndim)]
            )
    return np.where(known, array, estimate)


def fill_from_outer_product(matrix: Array, known: Array) -> Array:
    """A copy filled in by a profile down the rows times a level a column. Unknown entries must hold zero."""
    weights, profile = known.astype(matrix.dtype), np.ones(len(matrix))
    for _ in range(_ALTERNATIONS):
        levels = profile @ matrix / np.maximum(profile**2 @ weights, 1e-300)
        profile = matrix @ levels / np.maximum(weights @ levels**2, 1e-300)
    return np.where(known, matrix, np.outer(profile, levels))


def empty_slices(known: Array) -> list[Array]:
    """For each mode, the indices of the slices that have no known entry."""
    modes = range(known.ndim)
    return [np.flatnonzero(~known.any(axis=tuple(m for m in modes if m != mode))) for mode in modes]
