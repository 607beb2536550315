"""What a solver yields after each iteration."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, Protocol

from tdviewer.solvers.record import Record
from tdviewer.tensor.layout import Array
from tdviewer.tensor.source import Source
from tdviewer.tensor.tucker import Tucker


@dataclass(frozen=True)
class StoppingTest:
    """Quantities that must all be under one tolerance, by their names in `Record`. The window draws them."""

    tolerance: float
    values: Mapping[str, float]

    @property
    def passed(self) -> bool:
        return all(value <= self.tolerance for value in self.values.values())


@dataclass(frozen=True, kw_only=True)
class Step(Record):
    """A record in the making, in the problem's scale, with the model that it is about."""

    model: Tucker
    squared_residual: float  # over the known entries
    converged: bool
    test: StoppingTest | None = None  # None: nothing is held to a tolerance, as while tuning
    ordered: bool = False  # the factors are singular vectors, or as good as, strongest first
    shrunk: float = 0.0  # the part of `squared_residual` that is due to shrinking the core
    kappa: float | None = None
    parts: Callable[[], tuple[Tucker, ...]] | None = None  # Mixture's, which only a result needs
    spectra: list[Array] | None = None  # the model's, if the objective needed them anyway
    # The run fills these in.
    iteration: int = 0
    seconds: float = 0.0
    error: float = 0.0
    ranks: tuple[int, ...] = ()

    def record(self, scale: float, **from_the_run: Any) -> Record:
        """Without the model, and in the units of data that is `scale` times the problem's."""
        values = {each.name: getattr(self, each.name) for each in fields(Record)}
        least_squares = self.lam is None or self.phase == "refit"
        units = {"objective": scale * (scale if least_squares else 1), "penalty": 1 / scale, "lam": 1 / scale}
        values |= {
            name: float(values[name]) * unit for name, unit in units.items() if values[name] is not None
        }
        if (test := self.test) is not None and self.phase != "tune":
            values |= {"tolerance": test.tolerance, "tested": tuple(test.values)}
            values["to_gain"] = test.values.get("to_gain")
        values["ranks"] = self.model.ranks
        return Record(**values | from_the_run)


# A solver yields for as long as it is asked; whoever drives it stops at a step that has converged.
Steps = Iterator[Step]


class TuckerIteration(Protocol):
    """A method that works on a core and factors. It need not know what the tensor is that it is handed: the
    data, its coordinates in a subspace, or the data with its gaps imputed.
    """

    model: Tucker

    def step(self, tensor: Source) -> Step: ...
