"""A first guess at unknown entries, and the slices that no low-rank model can fill."""

import numpy as np

from tdviewer.tensor.layout import Array, packed
from tdviewer.tensor.scaling import result_type


def fill_unknown(array: Array) -> Array:
    """The array with each NaN or infinite entry guessed from its neighbours; itself if it has none.

    For spectra and previews only: the solvers fill entries in from the model.
    """
    known = np.isfinite(array)
    if known.all():
        return array
    from scipy.ndimage import uniform_filter

    filled = np.zeros_like(packed(array), result_type(array.dtype))
    np.copyto(filled, array, where=known)
    mean = filled.sum(dtype=np.float64) / max(int(known.sum()), 1)
    missing = ~known
    for width in (3, 9):
        share = uniform_filter((~missing).astype(filled.dtype), width, mode="nearest")
        reached = missing & (share > 0.5 / width**array.ndim)
        np.divide(uniform_filter(filled, width, mode="nearest"), share, out=filled, where=reached)
        missing &= ~reached
        if not missing.any():
            break
    filled[missing] = mean
    return filled


def empty_slices(known: Array) -> list[Array]:
    """For each mode, the indices of the slices that have no known entry."""
    modes = range(known.ndim)
    return [np.flatnonzero(~known.any(axis=tuple(m for m in modes if m != mode))) for mode in modes]
