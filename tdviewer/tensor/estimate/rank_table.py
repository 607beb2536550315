"""The exact error of every truncation of an ordered model, and the ranks that it recommends."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from tdviewer.tensor.layout import CACHED_SLAB, Array, Ranks
from tdviewer.tensor.products import squared_norm
from tdviewer.tensor.source import Source
from tdviewer.tensor.threads.pool import split
from tdviewer.tensor.tucker import Tucker, allowed_ranks, model_size

_FRONTIER_POINTS = 240  # about one for every few pixels of a plot


@dataclass(frozen=True)
class RankChoice:
    ranks: Ranks
    size: int
    error: float


class RankTable:
    """Running sums, along every mode, of what each core entry takes off the squared error."""

    def __init__(self, gains: Array, shape: tuple[int, ...], total: float, least_residual: float) -> None:
        """`gains` (float64, used up) against a reference of squared norm `total`.

        `least_residual` is the squared error with nothing truncated.
        """
        for mode in range(gains.ndim):
            np.cumsum(gains, axis=mode, out=gains)
        self._residuals = np.subtract(least_residual + float(gains.flat[-1]), gains, out=gains)
        self._shape = shape
        self._total = total or 1.0

    @classmethod
    def against(cls, model: Tucker, reference: Source) -> Self:
        """The table of a model's errors against any tensor of its shape."""
        core = np.ascontiguousarray(model.core, np.float64)
        gains = np.array(reference.project(model.factors).to_array(), np.float64, order="C")
        gains *= 2
        gains -= core
        gains *= core
        return cls(gains, model.shape, reference.squared_norm, reference.squared_distance(model))

    @classmethod
    def of_projection(cls, model: Tucker, source: Source) -> Self:
        """The table of a model that is the projection of `source` on its factors."""
        outside = 0.0
        if model.ranks != allowed_ranks(model.shape, model.shape):
            outside = source.squared_norm - squared_norm(model.core)
            if outside < 1e-4 * source.squared_norm:
                outside = source.squared_distance(model)
        gains = np.square(model.core, dtype=np.float64, order="C")
        return cls(gains, model.shape, source.squared_norm, outside)

    @property
    def limits(self) -> Ranks:
        return tuple(self._residuals.shape)

    def error(self, ranks: Ranks) -> float:
        """The relative error of the truncation to these ranks."""
        corner = tuple(min(rank, limit) - 1 for rank, limit in zip(ranks, self.limits, strict=True))
        return math.sqrt(max(float(self._residuals[corner]), 0.0) / self._total)

    def smallest_within(self, error: float) -> Ranks | None:
        """The ranks of the smallest model within a relative error, if the table holds one."""
        allowed = error**2 * self._total
        return self._best(lambda residual, ranks: np.where(residual <= allowed, self._sizes(ranks), np.inf))

    def best_within(self, size: float) -> Ranks:
        """The ranks with the least error among models of at most so many numbers, or else the smallest."""
        best = self._best(lambda residual, ranks: np.where(self._sizes(ranks) <= size, residual, np.inf))
        return best or (1,) * len(self._shape)

    def least_risk(self, price: float, error_floor: float, max_size: float = math.inf) -> Ranks:
        """The ranks that minimise the squared error plus `price` for each degree of freedom.

        A relative error under `error_floor` is rounding, and is worth nothing to remove.
        """
        floor = error_floor**2 * self._total
        price = max(price, floor / math.prod(self._shape))

        def risk(residual: Array, ranks: list[Array]) -> Array:
            sizes = self._sizes(ranks)
            cost = np.maximum(residual, floor) + price * (sizes - sum(rank**2 for rank in ranks))
            return np.where(sizes <= max_size, cost, np.inf) if max_size < math.inf else cost

        return self._best(risk) or (1,) * len(self._shape)

    def frontier(self) -> list[RankChoice]:
        """The least error at each size, at sizes spread evenly on a log scale."""
        smallest, largest = sum(self._shape) + 1, model_size(self._shape, self.limits)
        step = math.log(largest / smallest + 1e-9) / _FRONTIER_POINTS
        least = np.full(_FRONTIER_POINTS + 2, np.inf)
        places = np.zeros(len(least), np.int64)
        for offset, residual, ranks in self._slabs():
            bins = np.ceil(np.log(self._sizes(ranks) / smallest) / step).astype(np.intp).ravel()
            values = residual.ravel()
            np.minimum.at(least, bins, values)
            winners = np.flatnonzero(values == least[bins])
            places[bins[winners]] = offset + winners
        choices: list[RankChoice] = []
        for place in places[np.isfinite(least)]:
            found = self._ranks_at(int(place))
            choice = RankChoice(found, model_size(self._shape, found), self.error(found))
            if not choices or choice.error < choices[-1].error:
                choices = [*(kept for kept in choices if kept.size < choice.size), choice]
        return choices

    def _slabs(self) -> Iterator[tuple[int, Array, list[Array]]]:
        """The table in parts: where each begins, its squared errors, and its ranks ready to broadcast."""
        table = self._residuals
        grid = np.ix_(*(np.arange(1.0, limit + 1) for limit in table.shape))
        for run in split(len(table), table.size // CACHED_SLAB):
            yield run.start * table[0].size, table[run], [grid[0][run], *grid[1:]]

    def _sizes(self, ranks: list[Array]) -> Array:
        *leading, last = ranks
        factors = sum(length * rank for length, rank in zip(self._shape, leading, strict=False))
        return np.asarray((math.prod(leading) + self._shape[-1]) * last + factors)

    def _best(self, cost_of: Callable[[Array, list[Array]], Array]) -> Ranks | None:
        least, place = math.inf, None
        for offset, residual, ranks in self._slabs():
            cost = cost_of(residual, ranks)
            index = int(cost.argmin())
            if cost.flat[index] < least:
                least, place = float(cost.flat[index]), offset + index
        return None if place is None else self._ranks_at(place)

    def _ranks_at(self, place: int) -> Ranks:
        return allowed_ranks(self._shape, [int(i) + 1 for i in np.unravel_index(place, self.limits)])
