"""The untruncated HOSVD of a tensor: computed once, it answers every question about ranks."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tdviewer.errors import OptionError
from tdviewer.tensor.estimate.random_matrix import LEAST_ENTRIES, hard_threshold, noise_edges
from tdviewer.tensor.estimate.rank_table import RankChoice, RankTable
from tdviewer.tensor.estimate.residual_ratio import ResidualGauge
from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.prepare import Prepared, prepare
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.threads.pool import single_threaded_blas
from tdviewer.tensor.tucker import Tucker, allowed_ranks, model_size

BY_SIZE = (
    "Auto chose the ranks by size, not by the noise, which would have kept nearly everything: this is the "
    "best model of half the data's size, and it may remove signal."
)
ERROR_SAFETY = 1e-4  # aim this share under an error target, so that rounding cannot carry a model over it
_NEARLY_ALL = 2 / 3  # of the data's size: a larger model would show nothing of what truncation does
_CLIFF = 2.0  # between neighbouring singular values: a scan's spectrum never falls so fast
_SHORT_OF_THE_END = 0.92  # of a mode's filled length: a cliff any later is only padding


class AutoRanks(NamedTuple):
    ranks: Ranks
    by_size: bool  # and not by the noise


class FullHosvd:
    """Spectra, previews, exact errors and rank choices for one finite tensor.

    Building it takes a few passes over the data; after that `model` and `error` are free. A very large
    tensor keeps only the leading part of its HOSVD, up to `limits`.
    """

    def __init__(
        self, data: Array | Prepared, core_budget: int | None = None, noise: Callable[[], float] | None = None
    ) -> None:
        """`noise` gives the noise's level, where the data itself would not show it: it has been filled in."""
        prepared = data if isinstance(data, Prepared) else prepare(data)
        source, self._scale = prepared.source, prepared.scale
        self._source, self._read_noise = source, noise
        self.shape = source.shape
        full = allowed_ranks(self.shape, self.shape)
        with single_threaded_blas():
            found = source.spectra(range(len(full)))
            values = [spectrum.values[:rank] for spectrum, rank in zip(found, full, strict=True)]
            self.limits = _leading_counts(values, core_budget or source.core_budget)
            factors = [
                spectrum.vectors[:, :limit] for spectrum, limit in zip(found, self.limits, strict=True)
            ]
            self._model = Tucker(source.project(factors).to_array(), tuple(factors))
            self._table = RankTable.of_projection(self._model, source)
        self.spectra = tuple(spectrum * self._scale for spectrum in values)
        self.norm = math.sqrt(source.squared_norm) * self._scale
        self.complete = self.limits == full

    @cached_property
    def noise(self) -> float:
        """The standard deviation of the noise."""
        if self._read_noise is not None:
            return self._read_noise()
        return ResidualGauge(Prepared(self._source, self._scale)).noise.level

    @property
    def noise_edges(self) -> tuple[float, ...]:
        """For each mode, the largest singular value that noise alone would give."""
        return noise_edges(self.shape, self.noise)

    @cached_property
    def _model_in_units(self) -> Tucker:
        fits = self.norm < float(np.finfo(self._model.dtype).max)
        return self._model.scaled(self._scale, self._model.dtype if fits else np.float64)

    def model(self, ranks: Sequence[int]) -> Tucker:
        """The truncation to these ranks, as views."""
        return self._model_in_units.truncated(ranks)

    def error(self, ranks: Sequence[int]) -> float:
        """The exact relative error of `model(ranks)`."""
        return self._table.error(tuple(ranks))

    def truth_table(self, truth: Array) -> RankTable:
        """The errors of the same truncations against another tensor."""
        reference = DenseSource(
            np.asarray(truth if self._scale == 1 else truth / self._scale, self._model.dtype)
        )
        return RankTable.against(self._model, reference)

    def frontier(self) -> list[RankChoice]:
        """The best attainable curve of error against size."""
        return self._table.frontier()

    @cached_property
    def auto(self) -> AutoRanks:
        """The ranks with the least expected error against the clean signal (Mallows' Cp).

        Smooth data with next to no noise would keep almost everything, and show nothing of what a
        decomposition does. Unless its spectra end at a cliff, it gets the best model of half its size.
        """
        price = self._price() * (self.noise / self._scale) ** 2
        floor = 2e-6 if self._model.dtype == np.float32 else 2e-7
        ranks = self._table.least_risk(price, floor)
        entries = math.prod(self.shape)
        nearly_all = entries >= LEAST_ENTRIES and model_size(self.shape, ranks) > _NEARLY_ALL * entries
        if nearly_all and not self._ends_at_cliff(ranks):
            return AutoRanks(self._table.least_risk(price, floor, entries / 2), by_size=True)
        return AutoRanks(ranks, by_size=False)

    def ranks_for_error(self, error: float) -> Ranks:
        """The smallest model within a relative error."""
        ranks = self._table.smallest_within(error * (1 - ERROR_SAFETY))
        if ranks is not None or self.complete:
            return ranks or self.limits
        if isinstance(self._source, DenseSource):
            return FullHosvd(Prepared(self._source), math.prod(self.shape)).ranks_for_error(error)
        raise OptionError(
            f"No model with a core of at most {self._source.core_budget:,} entries comes within an error of "
            f"{error:g}; the least is {self.error(self.limits):.3g}. Allow more error, or give the ranks."
        )

    def ranks_for_compression(self, compression: float) -> Ranks:
        """The best model that is at least so many times smaller than the data."""
        return self._table.best_within(math.prod(self.shape) / compression)

    def ranks_above(self, share: float = 0.01) -> Ranks:
        """The paper's rule: count the singular values above a share of the largest."""
        counts = [max(1, int(np.count_nonzero(values > share * values[0]))) for values in self.spectra]
        return allowed_ranks(self.shape, counts)

    def _price(self) -> float:
        """What a degree of freedom costs, in noise variances. A matrix's vectors chase the noise harder."""
        sides: list[int] = [length for length in self.shape if length > 1]
        return hard_threshold(*sides) ** 2 / sum(sides) if len(sides) == 2 else 2.0

    def _ends_at_cliff(self, ranks: Ranks) -> bool:
        """Whether the data is truly low-rank in some mode. Padding makes a cliff too, but at the very end."""
        filled = [
            max(1, int(np.count_nonzero(np.abs(factor[:, :rank]).max(axis=1) > 1e-6)))
            for factor, rank in zip(self._model.factors, ranks, strict=True)
        ]
        return any(
            rank <= _SHORT_OF_THE_END * min(len(values), most) and values[rank - 1] > _CLIFF * values[rank]
            for values, rank, most in zip(self.spectra, ranks, allowed_ranks(filled, filled), strict=True)
        )


def _leading_counts(spectra: Sequence[Array], budget: int) -> Ranks:
    """How many directions of each mode fit a core of `budget` entries, giving up the weakest first."""
    counts = [len(values) for values in spectra]
    while math.prod(counts) > budget:
        # Dropping one of `count` directions frees 1 / count of the core.
        cost = [
            s[count - 1] ** 2 * count if count > 1 else np.inf
            for s, count in zip(spectra, counts, strict=True)
        ]
        counts[int(np.argmin(cost))] -= 1
    return allowed_ranks(counts, counts)
