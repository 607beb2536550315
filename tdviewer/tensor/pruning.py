"""Dropping the directions of a model that hold only noise."""

import math

import numpy as np

from tdviewer.tensor.layout import packed
from tdviewer.tensor.noise import hard_threshold
from tdviewer.tensor.products import slice_norms
from tdviewer.tensor.tucker import Tucker, allowed_ranks

_CHANCE_EXCESS = 1.5  # by which the largest singular value of a small matrix of unit noise can pass its edge


def without_noise_directions(model: Tucker, noise: float, rounding: float) -> Tucker:
    """Drop each direction that is no stronger than the best that a fit could find in pure noise.

    It goes round again, because each cut also removes noise that propped up the other modes' directions.
    """
    while True:
        model = model.ordered()
        counts = []
        for mode, (length, rank) in enumerate(zip(model.shape, model.ranks, strict=True)):
            values, columns = slice_norms(model.core, mode), model.core.size // rank
            edge = max(
                hard_threshold(length, columns), math.sqrt(length) + math.sqrt(columns) + _CHANCE_EXCESS
            )
            counts.append(max(1, int(np.count_nonzero(values > max(noise * edge, 4 * rounding * values[0])))))
        ranks = allowed_ranks(model.shape, counts)
        if ranks == model.ranks:
            return model
        corner = model.truncated(ranks)
        model = Tucker(packed(corner.core), corner.factors)
