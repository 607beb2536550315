"""What a solver is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tdviewer.solvers.option_table import OptionValues
from tdviewer.tensor.estimate.full_hosvd import FullHosvd
from tdviewer.tensor.estimate.noise import rough_noise
from tdviewer.tensor.estimate.prefill import fill_unknown
from tdviewer.tensor.estimate.residual_ratio import ResidualGauge
from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.prepare import Prepared
from tdviewer.tensor.source import Source
from tdviewer.tensor.threads.pool import ModeMap
from tdviewer.tensor.tucker import Tucker


class Groundwork(NamedTuple):
    hosvd: FullHosvd
    gauge: ResidualGauge


@dataclass
class Problem:
    """Checked data and settings. The data has been scaled to a safe size, and `options` to match."""

    source: Source
    known: Array | None  # None: every entry is known
    options: OptionValues
    ranks: Ranks | None  # those asked for, as far as the modes allow
    weights: tuple[float, ...]
    tol: float
    init: Tucker | None
    workers: ModeMap
    line: Callable[[str], None]  # called as each line of the paper's algorithm begins
    scale: float = 1.0  # the data as given is this many times `source`
    region: Array | None = None  # outside it `source` is zero, and known
    groundwork: Groundwork | None = None  # made from this very source, if the caller has one at hand
    holdout_error: float | None = None  # which stands in for the noise while corrupted data is tuned
    notes: list[str] = field(default_factory=list)

    @property
    def modes(self) -> range:
        return range(len(self.source.shape))

    @property
    def corrupted(self) -> bool:
        """Whether entries are unknown, or may be gross errors."""
        return self.known is not None or self.options.robust

    @property
    def from_zero(self) -> bool:
        """Whether the run follows the paper's start. Corrupted data is tuned first, which leaves a start."""
        return self.options.start == "cold" and not self.corrupted

    @property
    def rounding(self) -> float:
        """The relative size of a change that is only rounding."""
        return 8 * float(np.finfo(self.source.dtype).eps)

    def residual_rounding(self, squared_residual: float) -> float:
        """How far rounding alone can move a squared residual from one iteration to the next."""
        total = self.source.squared_norm
        return min(self.rounding / 4 * total, squared_residual / 100) + (10 * self.rounding) ** 2 * total

    @cached_property
    def gauge(self) -> ResidualGauge:
        if self.groundwork is not None:
            return self.groundwork.gauge
        return ResidualGauge(Prepared(self.source, self.scale, self.known), self.region)

    @cached_property
    def hosvd(self) -> FullHosvd:
        if self.groundwork is not None:
            return self.groundwork.hosvd
        gauge, scale = self.gauge, self.scale  # not self, or the two would keep each other in memory
        whole: Array | Prepared = Prepared(self.source)
        if self.known is not None:
            whole = fill_unknown(np.where(self.known, self.source.to_array(), np.nan))
        return FullHosvd(whole, noise=lambda: gauge.noise.level / scale)

    @property
    def noise(self) -> float:
        return self.gauge.noise.level / self.scale

    @cached_property
    def rough_noise(self) -> float:
        """Enough to set lambda by, at a small share of the cost. Automatic ranks have paid that already."""
        automatic = self.ranks is None and self.options.max_error is None
        return self.noise if automatic or self.region is not None else rough_noise(self.source)

    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.options.seed)


def relative(squared: float, squared_reference: float) -> float:
    """A norm over another, from their squares, safe for a tensor of zeros."""
    return (max(squared, 0.0) / squared_reference) ** 0.5 if squared_reference > 0 else float(squared > 0)
