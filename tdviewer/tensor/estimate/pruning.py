"""Dropping the directions of a model that hold only noise."""

import math

import numpy as np

from tdviewer.tensor.estimate.random_matrix import hard_threshold, noise_edge
from tdviewer.tensor.layout import Array, packed
from tdviewer.tensor.products import all_slice_norms, slice_norms
from tdviewer.tensor.tucker import Tucker, allowed_ranks

_CHANCE_EXCESS = 1.5  # by which the largest singular value of a small matrix of unit noise can pass its edge


def without_noise_directions(model: Tucker, noise: float, rounding: float) -> Tucker:
    """Drop each direction that is no stronger than the best that a fit could find in pure noise.

    It goes round again, because each truncation removes noise that propped up other modes' directions.
    """
    while True:
        model = model.ordered()
        spectra = all_slice_norms(model.core)
        counts = [
            _count_above(
                values, max(noise * _edge(length, model.core.size // len(values)), 4 * rounding * values[0])
            )
            for values, length in zip(spectra, model.shape, strict=True)
        ]
        if tuple(counts) == model.ranks and model.ndim > 2:
            counts = _without_mutual_props(model, spectra, noise)
        ranks = allowed_ranks(model.shape, counts)
        if ranks == model.ranks:
            return model
        corner = model.truncated(ranks)
        model = Tucker(packed(corner.core), corner.factors)


def _without_mutual_props(model: Tucker, spectra: list[Array], noise: float) -> list[int]:
    """Spare directions of all the modes together find a larger peak in noise than any one can alone.

    So a direction that is no stronger than such a peak must show itself among the other modes' strong ones.
    """
    peak = sum(math.sqrt(length) for length in model.shape)
    strong = [_count_above(s, noise * math.sqrt(peak**2 + 2 * model.core.size / len(s))) for s in spectra]
    counts = []
    for mode, length in enumerate(model.shape):
        part = model.core[tuple(slice(None if other == mode else n) for other, n in enumerate(strong))]
        values = slice_norms(part, mode)
        shown = np.flatnonzero(values > noise * _edge(length, part.size // len(values)))
        counts.append(max(strong[mode], int(shown.max(initial=0)) + 1))
    return counts


def _edge(length: int, columns: int) -> float:
    return max(hard_threshold(length, columns), noise_edge(length, columns) + _CHANCE_EXCESS)


def _count_above(values: Array, level: float) -> int:
    return max(1, int(np.count_nonzero(values > level)))
