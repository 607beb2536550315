"""What a solver is given, and what it yields."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tdviewer.solvers.options import Options
from tdviewer.tensor.basis import Basis
from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.noise import estimate_noise
from tdviewer.tensor.parallel import ModeMap
from tdviewer.tensor.scaling import Prepared
from tdviewer.tensor.source import Source
from tdviewer.tensor.tucker import Tucker
from tdviewer.tensor.unknown import fill_unknown


@dataclass
class Problem:
    """Checked data and settings. The data has been scaled to a safe size, and `options` to match."""

    source: Source
    known: Array | None  # None: every entry is known
    options: Options
    ranks: Ranks | None  # those asked for, as far as the modes allow
    weights: tuple[float, ...]
    tol: float
    init: Tucker | None
    workers: ModeMap
    line: Callable[[str], None]  # called as each line of the paper's algorithm begins
    scale: float = 1.0  # the data as given is this many times `source`
    noise: float | None = None  # the estimate that defaults were drawn from, once there is one
    notes: list[str] = field(default_factory=list)

    @property
    def modes(self) -> range:
        return range(len(self.source.shape))

    @property
    def damaged(self) -> bool:
        """Whether entries are unknown, or may be gross errors."""
        return self.known is not None or self.options.robust

    @property
    def rounding(self) -> float:
        """The relative size of a change that is only rounding."""
        return 8 * float(np.finfo(self.source.dtype).eps)

    def residual_rounding(self, squared_residual: float) -> float:
        """How far rounding alone can move a squared residual from one iteration to the next."""
        total = self.source.squared_norm
        return min(self.rounding / 4 * total, squared_residual / 100) + (10 * self.rounding) ** 2 * total

    @cached_property
    def basis(self) -> Basis:
        if self.known is None:
            return Basis(Prepared(self.source))
        return Basis(fill_unknown(np.where(self.known, self.source.to_array(), np.nan)))

    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.options.seed)

    def estimated_noise(self, quick: bool = False) -> float:
        if self.noise is None:
            self.noise = estimate_noise(self.source, quick)
        return self.noise


@dataclass(frozen=True)
class Step:
    """A solver's state after one iteration, in the problem's scale. `Record` explains the measures."""

    model: Tucker
    squared_residual: float  # over the known entries
    converged: bool
    ordered: bool = False  # the factors are singular vectors, or as good as, strongest first
    phase: str = "solve"
    objective: float | None = None
    primal_residual: float | None = None
    dual_residual: float | None = None
    change: float | None = None
    gap: float | None = None
    penalty: float | None = None
    lam: float | None = None
    kappa: float | None = None
    parts: tuple[Array, ...] | None = None


# A solver yields for as long as it is asked; whoever drives it stops at a step that has converged.
Steps = Iterator[Step]


def relative(squared: float, squared_reference: float) -> float:
    """A norm over another, from their squares, safe for a tensor of zeros."""
    return (max(squared, 0.0) / squared_reference) ** 0.5 if squared_reference > 0 else float(squared > 0)
