"""What a solver is given."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tdviewer.solvers.option_table import OptionValues
from tdviewer.tensor.estimate.full_hosvd import FullHosvd
from tdviewer.tensor.estimate.noise import rough_noise
from tdviewer.tensor.estimate.residual_ratio import ResidualGauge
from tdviewer.tensor.estimate.spikes import Spikes
from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.prepare import Prepared
from tdviewer.tensor.source import Source
from tdviewer.tensor.threads.pool import ModeMap
from tdviewer.tensor.tucker import Tucker, allowed_ranks

_PLAIN_ENTRIES = 1000  # with fewer, detail and noise look alike
_ALL_NOISE = 0.8  # of the energy: the reading is not so exact that the rest must be signal

T = TypeVar("T")


class Groundwork(NamedTuple):
    hosvd: FullHosvd
    gauge: ResidualGauge


@dataclass
class Shared:
    """What the runs of one sweep work out only once. They differ only in their ranks or lambda."""

    ranks: tuple[Ranks, ...] = ()  # of every run, if it is they that differ
    made: dict[Hashable, Any] | None = None  # None: a run on its own, which keeps nothing

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        if self.made is None:
            return make()
        if key not in self.made:
            self.made[key] = make()
        found: T = self.made[key]
        return found

    def part(self, key: Hashable) -> "Shared":
        """The same for other data, which every run derives from this in the same way."""
        return self if self.made is None else self.once(key, lambda: Shared(self.ranks, {}))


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
    contrast: float = 1.0  # under 1 on a large offset: the share of the data's norm that should set the scale
    start_error: float = math.inf  # of the first guess at unknown entries, where it has been measured
    holdout_error: float | None = None  # once corrupted data has been tuned: it stands in for the noise
    spikes: Spikes | None = None  # gross errors that have been taken out of `source`
    notes: list[str] = field(default_factory=list)
    shared: Shared = field(default_factory=Shared)  # with other runs on this very source

    @property
    def modes(self) -> range:
        return range(len(self.source.shape))

    @property
    def corrupted(self) -> bool:
        """Whether entries are unknown, or may be gross errors."""
        return self.known is not None or self.options.robust

    @property
    def tuning(self) -> bool:
        """Whether lambda is still to be chosen on held-out entries."""
        return self.corrupted and self.options.lam is None and self.holdout_error is None

    @property
    def from_zero(self) -> bool:
        """Whether the run follows the paper's start. Corrupted data is tuned first, which leaves a start."""
        return self.options.start == "cold" and not self.corrupted

    @property
    def rounding(self) -> float:
        """The relative size of a change that is only rounding."""
        return 8 * float(np.finfo(self.source.dtype).eps)

    def reference(self, squared_norm: float) -> float:
        """What the moves of an estimate of this size are measured against. The optimum may be nothing."""
        return max(squared_norm, 1e-2 * self.source.squared_norm) * self.contrast**2

    def residual_rounding(self, squared_residual: float) -> float:
        """How far rounding alone can move a squared residual from one iteration to the next."""
        total = self.source.squared_norm
        return min(self.rounding / 4 * total, squared_residual / 100) + (10 * self.rounding) ** 2 * total

    @cached_property
    def gauge(self) -> ResidualGauge:
        if self.groundwork is not None:
            return self.groundwork.gauge
        prepared = Prepared(self.source, self.scale, self.known)
        return self.shared.once("gauge", lambda: ResidualGauge(prepared, self.region))

    @cached_property
    def hosvd(self) -> FullHosvd:
        if self.groundwork is not None:
            return self.groundwork.hosvd
        gauge, scale = self.gauge, self.scale  # not self, or the two would keep each other in memory
        return self.shared.once(
            "hosvd", lambda: FullHosvd(Prepared(self.source), noise=lambda: gauge.noise.level / scale)
        )

    @property
    def noise(self) -> float:
        return self._believed(self.gauge.noise.level / self.scale)

    @cached_property
    def rough_noise(self) -> float:
        """Enough to set lambda by, at a small share of the cost. Automatic ranks have paid that already."""
        automatic = self.ranks is None and self.options.max_error is None
        if automatic or self.region is not None:
            return self.noise
        return self._believed(self.shared.once("rough noise", lambda: rough_noise(self.source)))

    def _believed(self, noise: float) -> float:
        """Whoever asks for full ranks wants the data, unless it plainly parts into signal and noise."""
        shape, entries = self.source.shape, math.prod(self.source.shape)
        if self.ranks != allowed_ranks(shape, shape):
            return noise
        plain = entries >= _PLAIN_ENTRIES and noise**2 * entries < _ALL_NOISE * self.source.squared_norm
        return noise if plain else 0.0

    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.options.seed)


def relative(squared: float, squared_reference: float) -> float:
    """A norm over another, from their squares, safe for a tensor of zeros."""
    return (max(squared, 0.0) / squared_reference) ** 0.5 if squared_reference > 0 else float(squared > 0)
