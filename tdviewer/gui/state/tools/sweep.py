"""A range of ranks or of lambda, run in the background."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.errors import TdviewerError
from tdviewer.gui.state.kept import ModelRun
from tdviewer.gui.state.runs import MEMORY_BUDGET
from tdviewer.gui.state.tools import sweep_plan, sweep_section
from tdviewer.gui.state.tools.sweep_plan import ALL_RANKS, LAMBDA, Over, Plan, Point, data_key, settings_at
from tdviewer.gui.state.tools.tool import ToolState
from tdviewer.gui.state.topics import Topic

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.document.workspace.sections import Section
    from tdviewer.gui.state.analysis import Analysis
    from tdviewer.gui.state.root import State

CHANNEL = "sweep"
OF_A_SWEEP = "From a sweep. A run on its own may differ by up to 1 % of the error, and in its lambda."


class Sweep(ToolState):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.budget = MEMORY_BUDGET
        self.shows = "reconstruction"
        self.typed = ""  # with nothing, the suggested values count
        self.plan: Plan | None = None
        self.points: tuple[Point, ...] = ()
        self._over: Over = ALL_RANKS

    @property
    def over(self) -> Over:
        """What the next sweep varies."""
        unused = self._over == LAMBDA and not self._state.tuning.settings.applies("lam")
        return ALL_RANKS if unused else self._over

    @property
    def running(self) -> bool:
        return self._state.jobs.pending(CHANNEL)

    @property
    def can_start(self) -> bool:
        return self._state.runs.can_start and self._state.data.analysis is not None

    @property
    def chosen(self) -> Point | None:
        """The point whose settings are the present ones."""
        plan, are_present = self.plan, self._state.tuning.are_present
        return next((each for each in self.points if plan and are_present(plan.settings[each.place])), None)

    @property
    def other_data(self) -> bool:
        dataset = self._state.data.dataset
        return self.plan is not None and (dataset is None or self.plan.data != data_key(dataset))

    @property
    def other_settings(self) -> bool:
        """Whether any setting has changed but the one that was varied."""
        plan, tuning = self.plan, self._state.tuning
        if plan is None or not self.can_start or self.chosen is not None:
            return False
        unused = plan.over == LAMBDA and not tuning.settings.applies("lam")
        return unused or settings_at(tuning, plan.over, plan.values[0]) != plan.settings[0]

    def set_over(self, over: Over) -> None:
        if over != self.over:
            self._over, self.typed = over, ""
            self._state.notify(Topic.SWEEP)

    def set_typed(self, typed: str) -> None:
        self._over, self.typed = self.over, typed
        self._state.notify(Topic.SWEEP)

    @property
    def typed_for_over(self) -> str:
        """What was typed, unless that was for a lambda which the method has no use for."""
        return self.typed if self.over == self._over else ""

    def show(self, shows: str) -> None:
        self.shows = shows
        self._state.notify(Topic.SWEEP)

    def start(self) -> None:
        """Sweep the typed or the suggested values, in place of any earlier sweep."""
        state, tuning, over, typed = self._state, self._state.tuning, self.over, self.typed_for_over
        dataset, analysis = state.data.dataset, state.data.analysis
        if dataset is None or analysis is None or not self.can_start:
            return
        try:
            values = (
                sweep_plan.typed_values(typed, over, tuning.limits)
                if typed.strip()
                else sweep_plan.suggested_values(state, over)
            )
            settings = tuple(settings_at(tuning, over, value) for value in values)
        except TdviewerError as error:
            state.fail(error)
            return
        self.plan, self.points = Plan(over, values, settings, data_key(dataset)), ()
        self._go_on(_points(dataset, analysis, self.plan, self.budget))

    def stop(self) -> None:
        """Keep the values that are done."""
        self._state.jobs.cancel(CHANNEL)
        self._state.notify(Topic.SWEEP)

    def take(self, point: Point) -> None:
        """Make a point's settings the present ones, and show its result, or else run it again."""
        runs, tuning, dataset = self._state.runs, self._state.tuning, self._state.data.dataset
        if self.plan is None or dataset is None or not self.can_start:
            return
        options, result = self.plan.settings[point.place], None if self.other_data else point.result
        runs.cancel()
        tuning.set_options(options)
        self._state.say("")
        if kept := [run for run in runs.kept if run.result is result]:
            runs.select(kept)
        elif result is not None:
            runs.keep(lambda number: ModelRun(number, options, result, point.spectra, dataset.steps))
        elif not runs.bring_back():
            tuning.preview()
            runs.run_quickly()

    def step(self, steps: int) -> None:
        """Take a neighbour of the chosen point, or with none chosen the first or the last."""
        chosen = self.chosen
        place = chosen.place if chosen is not None else -1 if steps > 0 else len(self.points)
        if self.points:
            self.take(self.points[min(max(place + steps, 0), len(self.points) - 1)])

    def reset(self, dataset: Dataset, same_source: bool) -> None:
        self.stop()
        if not same_source:
            self.plan, self.points, self._over, self.typed = None, (), ALL_RANKS, ""

    def interrupt(self) -> None:
        self.stop()

    def section(self) -> Section | None:
        if self.plan is None and not self.typed:
            return None
        stored = sweep_section.Stored(self._over, self.typed, self.shows, self.plan, self.points)
        return sweep_section.write(stored, self.other_data)

    def restore(self, section: Section) -> None:
        self._over, self.typed, self.shows, self.plan, self.points = sweep_section.read(section, self._state)
        self.stop()

    def _go_on(self, points: Iterator[Point]) -> None:
        self._state.jobs.submit(CHANNEL, partial(next, points), partial(self._arrived, points), self._failed)
        self._state.notify(Topic.SWEEP)

    def _arrived(self, points: Iterator[Point], point: Point) -> None:
        self.points = (*self.points, point)
        self._state.notify(Topic.SWEEP)
        if self.plan is not None and len(self.points) < len(self.plan.values):
            self._go_on(points)

    def _failed(self, error: Exception) -> None:
        self.stop()
        self._state.fail(error)


def _points(dataset: Dataset, analysis: Analysis, plan: Plan, room: int) -> Iterator[Point]:
    """Slow: not for the main thread. Results are kept for as long as there is room, in bytes."""
    from tdviewer.solvers.problem import Groundwork
    from tdviewer.solvers.sweep.sweeper import Sweeper

    assert dataset.volume is not None
    groundwork, place = Groundwork(analysis.hosvd, analysis.gauge), 0
    for outcome in Sweeper(
        dataset.volume,
        plan.settings,
        region=dataset.run_region,
        truth=dataset.volume.truth,
        groundwork=groundwork,
    ):
        stop_if_asked()
        if outcome is None:
            continue
        row, result = outcome
        run = ModelRun(0, plan.settings[place], result, ())
        point = Point(place, row, run.truth_error, result.converged)
        if run.nbytes <= room:
            room -= run.nbytes
            result = replace(result, measure=result.removal, notes=(*result.notes, OF_A_SWEEP))
            point = replace(point, model=result.model, result=result, spectra=result.model.spectra())
        del outcome, run, result
        place += 1
        yield point
