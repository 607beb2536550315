"""Takes the window through a lesson, with the same actions that the controls use."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer, Slot

from tdviewer.denoising.options import DenoiseOptions
from tdviewer.errors import TdviewerError
from tdviewer.gui.document.dataset import prepare
from tdviewer.gui.document.opening import open_dataset
from tdviewer.gui.export.animation import rank_path
from tdviewer.gui.lessons.facts import as_html, fact
from tdviewer.gui.lessons.tracing import Tracer
from tdviewer.gui.state.kept import KeptRun, ModelRun
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.state.tuning import RunSettings
from tdviewer.gui.state.view import ViewSettings

if TYPE_CHECKING:
    from tdviewer.gui.lessons.lesson import Layout, Lesson, LessonStep
    from tdviewer.gui.state.root import State, Work

TICK_MS = 15
SWEEP_SECONDS = 4.0
SWEEP_FRAMES = 40
AT_THE_CROSSHAIR = ("{entry}", "{index}", "{block_")  # the figures that depend on where it stands
Script = Iterator[None]  # it yields whenever it has to wait


class Interrupted(Exception):
    """The user took over in the middle of "Show me"."""


class Player(QObject):
    """The user's own work is set aside at the first "Show me", and comes back with `leave`."""

    def __init__(self, state: State, lesson: Lesson, arrange: Callable[[Layout], None]) -> None:
        super().__init__(state)
        self._state, self._arrange = state, arrange
        self.lesson, self.place = lesson, 0
        self.tracer = Tracer()
        self.sweep_seconds = SWEEP_SECONDS
        self.staged = False  # the window is set up for this step
        self.seen: str | None = None  # the step's `see` as it was measured, in HTML
        self.problem = ""
        self.runs: dict[str, KeptRun] = {}
        self._measured_on: object = None
        self._iterations = 0
        self._walked: object = None  # the run that "Show me" left waiting
        self._work: Work | None = None
        self._script: Script | None = None
        self._clock = QTimer(self, interval=TICK_MS)
        self._clock.timeout.connect(self._advance)
        state.changed.connect(self._follow)

    @property
    def step(self) -> LessonStep:
        return self.lesson.steps[self.place]

    @property
    def busy(self) -> bool:
        return self._script is not None

    @property
    def walking(self) -> bool:
        """Whether the run is still in the iteration where "Show me" left it waiting."""
        runs = self._state.runs
        waits = self.seen is not None and self.step.lines is not None and runs.paused
        return waits and len(runs.history) == self._iterations

    @property
    def changed_since(self) -> bool:
        """Whether the window has moved on from what `seen` describes."""
        return self.seen is not None and self._measured_on != self._situation()

    def fill(self, words: str) -> str:
        return as_html(words, lambda name: fact(name, self._state, self.runs))

    def open(self, lesson: Lesson) -> None:
        """The user's own work stays on show until she asks for a step. Another lesson's does not."""
        self.lesson, self.place = lesson, 0
        (self._forget if self._work is None else self.show_me)()

    def go_to(self, place: int, lesson: Lesson | None = None) -> None:
        self.lesson, self.place = lesson or self.lesson, place
        self.show_me()

    def show_me(self) -> None:
        self._forget()
        self._script = self._perform(self.step)
        self._clock.start()

    def leave(self) -> None:
        self._forget()
        self._state.changed.disconnect(self._follow)
        if self._work is not None:
            self._state.take_back(self._work)
            self._work = None

    def _forget(self) -> None:
        if self._work is not None and (self.busy or self._state.runs.on_line is not None):
            self._state.runs.cancel()
            self._state.tuning.abandon()
            estimate = self._state.shown.estimate
            if estimate is not None and estimate.kind == "live":
                self._state.tuning.preview()
        self._rest()
        self.staged, self.seen, self.problem, self.runs = False, None, "", {}
        self._walked = None

    def _rest(self) -> None:
        self._script = None
        self._clock.stop()
        self._state.notify(Topic.LESSON)

    def _situation(self) -> object:
        state, see = self._state, self.step.see
        cursor = state.view.settings.cursor if any(name in see for name in AT_THE_CROSSHAIR) else None
        settings = (state.tuning.options, state.denoising.options)
        return (state.data.dataset, state.shown.estimate, settings, cursor)

    @Slot()
    def _advance(self) -> None:
        try:
            next(self._script or iter(()))
        except StopIteration:
            self._rest()
        except Interrupted:
            self.problem = "This was cut short. Press Show me to start it again."
            self._rest()
        except TdviewerError as error:
            self.problem = f"{self.lesson.path.name}, step {self.place + 1}: {error}"
            self._rest()
        except Exception as error:
            self._rest()
            self._state.fail(error)

    @Slot(object)
    def _follow(self, topics: Topic) -> None:
        runs = self._state.runs
        if self.seen is not None and runs.solver.current is self._walked is not None and not runs.overtaken:
            self._measure()  # going on is what such a step asks for, so its figures go along
        mode, model = self.step.follow, self._state.shown.model
        if topics & Topic.ESTIMATE and self.staged and mode is not None and model is not None:
            ranks = enumerate(model.ranks)
            self._state.view.change(component=tuple(rank - 1 if at == mode else None for at, rank in ranks))

    def _perform(self, step: LessonStep) -> Script:
        state = self._state
        yield from self._set_work_aside()
        yield from self._open_data(step)
        self._set_controls(step)
        if step.sweep_from is not None:
            yield from self._sweep(step.sweep_from)
        for name in step.runs:
            yield from self._run(step, name)
        if step.lines is not None:
            yield from self._walk(step.lines)
        state.flush()
        while state.blocks.working:
            yield
        self._measure()

    def _measure(self) -> None:
        self.seen, self._measured_on = self.fill(self.step.see), self._situation()

    def _set_work_aside(self) -> Script:
        state = self._state
        if self._work is None:
            state.tuning.commit(refine=False)
            while state.runs.active or state.denoising.active or state.data.loading or state.data.analysing:
                state.runs.stop()  # which keeps what a run under way has found
                yield
            self._work = state.set_aside()

    def _open_data(self, step: LessonStep) -> Script:
        assert self._work is not None
        data, own = self._state.data, self._work.dataset
        self._state.runs.cancel()
        if step.recipe is not None:
            recipe, damage = step.recipe, step.damage
        elif own is None or own.volume is None:
            raise TdviewerError("This step uses your own data. Leave the lesson, and open some first.")
        else:
            recipe, damage = own.recipe, own.steps + step.damage
        now = data.dataset
        if data.loading or now is None or now.volume is None or (now.recipe, now.steps) != (recipe, damage):
            original = next((each.original for each in (now, own) if each and each.recipe == recipe), None)
            refusals: list[Exception] = []
            read = (
                partial(open_dataset, recipe, damage)
                if original is None
                else partial(prepare, recipe, damage, original)
            )
            data.receive(read, f"Opening {recipe.title}…", None, refusals.append)
            while data.loading:
                yield
            if refusals:
                raise refusals[0]
        while data.analysing:
            yield
        if data.analysis is None or data.dataset is None or data.dataset.steps != damage:
            raise Interrupted

    def _set_controls(self, step: LessonStep) -> None:
        state, tuning, view = self._state, self._state.tuning, self._state.view
        assert state.data.dataset is not None
        for options in (step.settings, *step.runs.values()):
            if not isinstance(options, DenoiseOptions):
                tuning.check(RunSettings.of(options))
        state.runs.cancel()
        state.runs.clear()
        state.runs.set_delay(step.delay)
        traced = step.lines is not None or {"algorithm", "timeline"} & {step.layout.above, *step.layout.below}
        state.runs.on_line = self.tracer if traced else None
        tuning.abandon()
        tuning.begin_with(RunSettings.of(step.settings))
        tuning.set_cold(step.settings.start == "cold")
        state.denoising.change(**vars(DenoiseOptions()))
        tuning.set_refine(bool(step.runs))
        tuning.set_linked(step.follow is None)
        view.reset(state.data.dataset)
        plain = ViewSettings(crosshair=False)
        wanted = {name: getattr(plain, name) for name in ("arrangement", "colormap", "spectrum", "crosshair")}
        wanted |= step.view
        view.move_cursor(dict(enumerate(wanted.pop("cursor", ()))))
        view.change(**wanted)
        tuning.preview()
        self.staged = True
        self._arrange(step.layout)
        state.notify(Topic.LESSON)

    def _sweep(self, first: Sequence[int]) -> Script:
        tuning = self._state.tuning
        last = tuning.ranks or tuning.limits
        tuning.check(RunSettings(values={"ranks": tuple(first)}))
        path = rank_path(tuple(first) * (len(last) if len(first) == 1 else 1), last, SWEEP_FRAMES)
        for ranks in path:
            tuning.drag_ranks(ranks)
            settings, until = tuning.settings, time.monotonic() + self.sweep_seconds / len(path)
            while time.monotonic() < until:
                yield
            if tuning.settings != settings:
                raise Interrupted
        tuning.commit(refine=False)

    def _run(self, step: LessonStep, name: str) -> Script:
        state, before, options = self._state, list(self._state.runs.kept), step.runs[name]
        refusals: list[Exception] = []
        if isinstance(options, DenoiseOptions):
            state.denoising.change(**vars(options))
            state.denoising.run(failed=refusals.append)
        else:
            state.tuning.begin_with(RunSettings.of(options))
            state.tuning.set_cold(options.start == "cold")
            state.runs.start(failed=refusals.append)
        while state.runs.active or state.denoising.active:
            yield
        if refusals:
            raise refusals[0]
        new = [run for run in state.runs.kept if run not in before]
        if not new or new[-1].options != options:
            raise Interrupted
        if isinstance(new[-1], ModelRun) and new[-1].result.stop_reason == "stopped":
            raise Interrupted
        self.runs[name] = new[-1]

    def _walk(self, lines: int) -> Script:
        runs, refusals = self._state.runs, list[Exception]()
        runs.start(paused=True, failed=refusals.append)
        solve = runs.solver.current
        assert solve is not None
        for _ in range(lines):
            solve.gate.step()
        while runs.solver.current is solve and not solve.gate.holding:
            yield
        if refusals:
            raise refusals[0]
        runs.draw_progress()
        self._iterations, self._walked = len(runs.history), solve
