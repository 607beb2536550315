"""What every study is: cells, each of them a problem that is solved once a trial."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tdviewer.data.synthetic import Synthetic
from tdviewer.data.volume import Volume
from tdviewer.solvers.options import Options
from tdviewer.solvers.result import Result
from tdviewer.studies.catalogue import STUDIES

if TYPE_CHECKING:
    from tdviewer.studies.mri import NoisyScan
    from tdviewer.studies.plots import Plots, Table
    from tdviewer.studies.results import Results

SCALING = "The signal is a Gaussian core times Gaussian factors, scaled to an RMS of 1."
PAPER_LAM = 100.0

Curves = dict[str, list[float | None]]


@dataclass(frozen=True)
class Cell:
    """One method on one kind of data. `place` has a value for each of the study's `axes`."""

    label: str
    place: tuple[str | int | float, ...]
    data: Synthetic | NoisyScan = field(compare=False)
    options: Options = field(compare=False)

    def problem(self, trial: int) -> tuple[Synthetic | NoisyScan, Options]:
        """The exact data and settings of a trial. Trials count from 0, and each is its own seed."""
        return replace(self.data, seed=trial), replace(self.options, seed=trial)


@dataclass(frozen=True, kw_only=True)
class Study(ABC):
    """The fields of a subclass are its settings."""

    name: str
    full: bool
    trials: int

    @property
    @abstractmethod
    def axes(self) -> tuple[str, ...]:
        """What each value in a cell's place means."""

    @property
    @abstractmethod
    def variants(self) -> Mapping[str, Options]:
        """The methods compared, by label, without what varies from cell to cell."""

    @property
    @abstractmethod
    def caption(self) -> str:
        """The set-up, in a few sentences."""

    @abstractmethod
    def lay_out(self) -> Sequence[Cell]:
        """The cells in the order of work, with those of one tensor together."""

    @abstractmethod
    def plots(self, results: Results) -> Plots:
        """What the figure shows of the results so far."""

    @abstractmethod
    def summary(self, results: Results) -> list[Table]:
        """The main numbers."""

    def curves(self, volume: Volume, result: Result) -> Curves:
        """What else to keep of a run."""
        return {}

    @property
    def success(self) -> float | None:
        """The largest error that counts as a success, if the study counts them."""
        return None

    @property
    def title(self) -> str:
        return STUDIES[self.name].title

    @cached_property
    def cells(self) -> Sequence[Cell]:
        return self.lay_out()

    def settings(self) -> dict[str, Any]:
        """All that decides the numbers of a trial, in a form that JSON takes."""
        own = {each.name: getattr(self, each.name) for each in fields(self) if each.compare}
        del own["trials"]
        methods = {label: {"method": each.method} | each.changed() for label, each in self.variants.items()}
        return own | {"methods": methods}


def given_rank(true_rank: int) -> int:
    """The paper's floor of 1.2 r."""
    return true_rank * 6 // 5
