"""What white noise alone does to the singular values of a matrix."""

import math
from collections.abc import Sequence

import numpy as np

from tdviewer.tensor.layout import Array

LEAST_ENTRIES = 100  # with fewer, any values at all fit the law
_SHEER, _LEAST_FREEDOM = 300.0, 6  # a cliff that chance does not make, over a floor of so many numbers
_CLIFF = 3.0  # between neighbouring squared values: noise, however uneven, falls more smoothly


def noise_edge(rows: float, columns: float) -> float:
    """The largest singular value of unit noise: the edge of the Marchenko-Pastur law."""
    return math.sqrt(rows) + math.sqrt(columns)


def noise_edges(shape: Sequence[int], noise: float) -> tuple[float, ...]:
    """The same for each unfolding of a tensor, at this standard deviation."""
    return tuple(noise * noise_edge(length, math.prod(shape) / length) for length in shape)


def hard_threshold(rows: int, columns: int) -> float:
    """In unit noise, the singular value above which keeping a direction beats dropping it.

    From Gavish and Donoho, "The optimal hard threshold for singular values is 4/sqrt(3)" (2014).
    """
    ratio = min(rows, columns) / max(rows, columns)
    square = 2 * (ratio + 1) + 8 * ratio / (ratio + 1 + math.sqrt(ratio**2 + 14 * ratio + 1))
    return math.sqrt(square * max(rows, columns))


def bulk_variance(squares: Array, columns: int) -> float:
    """The noise variance of a wide matrix, from its falling squared singular values.

    Values are set aside from the top until the rest are no more spread than noise would make them
    (Marchenko-Pastur). Past the middle that takes a cliff, or uneven noise would be peeled away too.
    A tiny matrix shows noise only under a sheer cliff.
    """
    rows = len(squares)
    if rows == 1:
        return 0.0  # one fibre cannot tell noise from signal
    aside = np.arange(rows)
    variances = np.cumsum(squares[::-1])[::-1] / ((rows - aside) * (columns - aside))
    edges = variances * (np.sqrt(rows - aside) + np.sqrt(columns - aside)) ** 2
    signal = int(np.argmax((squares <= edges) | (squares <= 1e-15 * squares[0])))
    cliffs = np.flatnonzero(squares[:signal] > _CLIFF * squares[1 : signal + 1]) + 1
    floor = max(min(signal, rows // 2), int(cliffs.max(initial=0)))
    sheer = floor > 0 and squares[floor - 1] > _SHEER * squares[floor]
    shown = rows * columns >= LEAST_ENTRIES or (
        sheer and (rows - floor) * (columns - floor) >= _LEAST_FREEDOM
    )
    return float(variances[floor]) if shown else 0.0
