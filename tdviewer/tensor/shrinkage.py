"""Singular value thresholding: the proximal operator of the trace (nuclear) norm of an unfolding."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from tdviewer.tensor.layout import Array, is_long, packed
from tdviewer.tensor.products import all_slice_norms, mode_product, squared_distance
from tdviewer.tensor.spectrum import mode_spectrum
from tdviewer.tensor.tucker import Tucker, allowed_ranks

_THIN = 5  # with under a fifth of the directions left, two thin products beat one square one


@dataclass(frozen=True)
class Thresholded:
    """A tensor after thresholding, with the singular values and vectors that survive in that mode."""

    tensor: Array
    values: Array
    vectors: Array


def threshold_singular_values(tensor: Array, mode: int, threshold: float) -> Thresholded:
    """Lower each singular value of one unfolding by `threshold`, stopping at zero.

    That is a mode product with `V diag(max(1 - threshold / s, 0)) V.T`, so the long side's singular
    vectors are never needed.
    """
    spectrum = mode_spectrum(tensor, mode, floor=threshold / 3)
    kept = int(np.count_nonzero(spectrum.values > threshold)) if threshold > 0 else len(spectrum.values)
    values, vectors = spectrum.values[:kept], spectrum.vectors[:, :kept]
    if threshold == 0:
        shrunk = tensor.copy(order="K")
    elif kept == 0:
        shrunk = np.zeros_like(tensor)
    elif kept * _THIN < tensor.shape[mode] or is_long(tensor.shape, mode):
        shrunk = mode_product(mode_product(tensor, vectors.T, mode), vectors * (1 - threshold / values), mode)
    else:
        shrunk = mode_product(tensor, (vectors * (1 - threshold / values)) @ vectors.T, mode)
    return Thresholded(shrunk, values - threshold, vectors)


def shrunk_to_first_order(model: Tucker, thresholds: Sequence[float], in_parts: bool) -> tuple[Tucker, float]:
    """An ordered model with every mode shrunk at once, less the directions that this empties; and how far
    it moved.

    The slices of such a core are its singular vectors, so a mode takes `threshold / value` of each. These
    shares add up, unless the model is `in_parts`, where each entry is left to the mode that takes least.
    """
    scale = float(np.abs(model.core[0]).max()) or 1.0
    core = packed(model.core) / scale
    shares = [
        t / scale / np.maximum(s, 1e-30) for t, s in zip(thresholds, all_slice_norms(core), strict=True)
    ]
    axes = np.ix_(*(np.minimum(each, 1).astype(core.dtype) for each in shares))
    kept = packed(1 - reduce(np.minimum if in_parts else np.add, axes), like=core)
    kept = np.multiply(np.maximum(kept, 0, out=kept), core, out=kept)
    moved = math.sqrt(squared_distance(core, kept)) * scale
    ranks = [int(np.flatnonzero(values).max(initial=0)) + 1 for values in all_slice_norms(kept)]
    left = Tucker(kept, model.factors).truncated(allowed_ranks(ranks, ranks))
    return Tucker(packed(left.core * scale), left.factors), moved
