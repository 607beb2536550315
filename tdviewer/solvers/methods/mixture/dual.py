"""Mixture's dual: maximise `<T, Y> - |Y|^2 / (2 lam)`, with no singular value of Y_(n) above w_n."""

from collections.abc import Sequence
from typing import NamedTuple

from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import inner, squared_norm
from tdviewer.tensor.shrinkage import threshold_singular_values


class Progress(NamedTuple):
    """Where one solver hands over to the other."""

    parts: list[Array]
    multiplier: Array
    bound: float


def lower_bound(data: Array, multiplier: Array, weights: Sequence[float], lam: float) -> float:
    """The dual value of Y, with each mode's singular values cut to its weight. No cut undoes another."""
    for mode, weight in enumerate(weights):
        excess = threshold_singular_values(multiplier, mode, weight).tensor
        multiplier = multiplier - excess
    return inner(data, multiplier) - squared_norm(multiplier) / (2 * lam)
