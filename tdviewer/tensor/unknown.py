"""A first guess at unknown entries, and the slices that no low-rank model can fill."""

from functools import partial

import numpy as np

from tdviewer.tensor.layout import Array, is_fortran, packed
from tdviewer.tensor.scaling import result_type

_NEAR = 0.65  # entries: the width of a Gaussian
_FAR = 9  # entries: the side of a box
_LEAST_SHARE = 1e-3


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


def empty_slices(known: Array) -> list[Array]:
    """For each mode, the indices of the slices that have no known entry."""
    modes = range(known.ndim)
    return [np.flatnonzero(~known.any(axis=tuple(m for m in modes if m != mode))) for mode in modes]
