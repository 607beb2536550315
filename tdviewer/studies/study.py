"""What every study is, and the results that it has gathered so far."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from statistics import fmean
from typing import Any

from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.solvers.options import Options
from tdviewer.solvers.result import Result
from tdviewer.studies.cell import Cell, Curves
from tdviewer.studies.plots import Plots, Table, error_text, seconds_text

SCALING = "The signal is a Gaussian core times Gaussian factors, scaled to an RMS of 1."
PAPER_LAM = 100.0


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


@dataclass(frozen=True)
class Outcome:
    """One trial of one cell. `error` is relative, against the truth.

    `seconds` (on the clock) and `cpu_seconds` (of all the process's threads) are what the solve takes by
    itself. `spent` is what the trial added to the study's own time, making data and measuring included.
    """

    error: float
    seconds: float
    cpu_seconds: float
    spent: float
    iterations: int
    converged: bool
    ranks: tuple[int, ...]
    lam: float | None
    curves: Curves = field(default_factory=dict)


class Results:
    """One thread at a time may use it."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.notes: list[str] = []
        self.done = 0
        self._trials: dict[Cell, dict[int, Outcome]] = {cell: {} for cell in study.cells}

    @property
    def total(self) -> int:
        return len(self._trials) * self.study.trials

    @property
    def complete(self) -> bool:
        return self.done == self.total

    @property
    def extent(self) -> str:
        """The size and the number of trials, in words."""
        study = self.study
        words = "full size" if study.full else "quick size"
        words += f", {study.trials} trial{'' if study.trials == 1 else 's'}"
        return words if self.complete else f"{words}; unfinished, {self.done:,} of {self.total:,} runs"

    def add(self, cell: Cell, trial: int, outcome: Outcome) -> None:
        self.done += trial not in self._trials[cell]
        self._trials[cell][trial] = outcome

    def copy(self) -> Results:
        twin = Results(self.study)
        twin.notes, twin.done = list(self.notes), self.done
        twin._trials = {cell: dict(trials) for cell, trials in self._trials.items()}
        return twin

    def trials(self, cell: Cell) -> dict[int, Outcome]:
        return self._trials[cell]

    def __iter__(self) -> Iterator[tuple[Cell, int, Outcome]]:
        for cell, trials in self._trials.items():
            for trial in sorted(trials):
                yield cell, trial, trials[trial]

    def missing(self) -> list[tuple[Cell, int]]:
        """The work that is left, trial by trial, so that the whole picture shows early."""
        return [
            (cell, trial)
            for trial in range(self.study.trials)
            for cell, trials in self._trials.items()
            if trial not in trials
        ]

    def mean(self, cell: Cell, quantity: str) -> float:
        """The mean of a field of the cell's outcomes; NaN before the first."""
        trials = self._trials[cell].values()
        return fmean(getattr(outcome, quantity) for outcome in trials) if trials else math.nan

    def success(self, cell: Cell) -> float:
        """The share of the cell's trials that succeeded; NaN before the first."""
        trials, limit = self._trials[cell].values(), self.study.success
        return fmean(each.error <= limit for each in trials) if trials and limit is not None else math.nan

    def seconds_left(self) -> float | None:
        """A cell that has not run yet is taken to cost what its method has cost elsewhere."""
        costs = {cell: self.mean(cell, "spent") for cell, trials in self._trials.items() if trials}
        if not costs:
            return None
        by_label = defaultdict(list)
        for cell, cost in costs.items():
            by_label[cell.label].append(cost)
        usual, overall = {label: fmean(each) for label, each in by_label.items()}, fmean(costs.values())
        return sum(
            (self.study.trials - len(trials)) * costs.get(cell, usual.get(cell.label, overall))
            for cell, trials in self._trials.items()
        )

    def status(self, cell: Cell, iteration: int) -> str:
        """How far the study has come, while that cell is being run."""
        count = f"{self.done:,} of {self.total:,} runs"
        if self.complete:
            return count
        left = time_left_text(self.seconds_left())
        timed = {each.label for each, trials in self._trials.items() if trials}
        if timed and len(timed) < len(self.study.variants):
            left += " at a first guess"
        return f"{count}, {left}; now {cell.label}, iteration {iteration}"

    def describe(self, cell: Cell) -> str:
        """One cell's numbers, in a line."""
        place = (
            f"{axis.replace('_', ' ')} {at}" for axis, at in zip(self.study.axes, cell.place, strict=True)
        )
        trials, facts = self._trials[cell], []
        if trials and self.study.success is not None:
            facts.append(f"{round(self.success(cell) * len(trials))} of {len(trials)} succeed")
        if len(trials) > 1:
            facts.append(f"mean error {error_text(self.mean(cell, 'error'))}")
        if first := trials.get(0):
            cost = f"{seconds_text(first.seconds)} s"
            facts.append(
                f"seed 0 has error {error_text(first.error)} and ranks {shape_text(first.ranks)} in {cost}"
            )
        return f"{', '.join([cell.label, *place])}: {'; '.join(facts) or 'not yet run'}"


def time_left_text(seconds: float | None) -> str:
    if seconds is None:
        return "time left not yet known"
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"about {seconds / length:.0f} {unit} left"
    return f"about {5 * math.ceil(seconds / 5)} s left"
