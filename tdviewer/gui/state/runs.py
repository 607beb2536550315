"""The run under way, and the runs that are kept."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING
from weakref import WeakSet

from PySide6.QtCore import QTimer

from tdviewer.errors import TdviewerError
from tdviewer.gui.state.estimate import Estimate
from tdviewer.gui.state.kept import DenoisedRun, KeptRun, ModelRun
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.threads.solving import Ending, Gate, Snapshot, Solve, Solver
from tdviewer.solvers.catalogue import METHODS

if TYPE_CHECKING:
    from tdviewer.gui.state.root import State
    from tdviewer.solvers.options import Options
    from tdviewer.solvers.record import Record
    from tdviewer.solvers.result import Result
    from tdviewer.solvers.run import Run
    from tdviewer.tensor.tucker import Tucker

MEMORY_BUDGET = 512 * 2**20
REPAINT_MS = 33
SPEEDS = {"Full speed": 0.0, "Slow motion": 0.25, "Very slow": 1.0}  # least seconds an iteration


class Runs:
    def __init__(self, state: State) -> None:
        self._state = state
        self.solver = Solver()
        self.kept: list[KeptRun] = []
        self.selected: tuple[KeptRun, ...] = ()  # one is on show; two are side by side
        self.budget = MEMORY_BUDGET
        self.delay = 0.0
        self.running: Options | None = None
        self.on_line: Callable[[Gate, str], None] | None = None  # called on the solving thread; may wait
        self.refining = False  # the run under way began by itself, from a drag or a study's cell
        self.refinements: WeakSet[KeptRun] = WeakSet()
        self._settings_at_start: Options | None = None
        self._count = 0
        self._queue: list[Options] = []
        self._queued = 0  # how many there were at first
        self._stopped_at: tuple[int, int] | None = None  # how many of how many were done
        self._after_queue: Callable[[], None] | None = None
        self._drawn: tuple[Snapshot | None, int] = (None, 0)
        self._repaint = QTimer(state, interval=REPAINT_MS)
        self._repaint.timeout.connect(self.draw_progress)
        self.solver.ended.connect(self._ended)

    @property
    def active(self) -> bool:
        return self.solver.current is not None

    @property
    def paused(self) -> bool:
        return self.solver.current is not None and self.solver.current.gate.paused

    @property
    def overtaken(self) -> bool:
        """Whether the settings have changed since the run under way began."""
        return self.active and self._settings_at_start != self._state.tuning.options

    @property
    def place_in_queue(self) -> str:
        """Such as "4 of 6: ", while several run in turn."""
        return f"{self._queued - len(self._queue)} of {self._queued}: " if self._queued > 1 else ""

    @property
    def can_start(self) -> bool:
        dataset = self._state.data.dataset
        return dataset is not None and dataset.volume is not None

    @property
    def history(self) -> list[Record]:
        """The records of the run under way, or else of the run on show."""
        if self.solver.current is not None:
            return list(self.solver.current.history)
        return list(self.selected[0].history) if self.selected else []

    def run(self) -> None:
        """The Run button: go on from a pause, or else start afresh."""
        if self.paused and not self.overtaken:
            self.pause(False)
        else:
            self._state.tuning.commit(refine=False)
            self.start()

    def run_quickly(self) -> None:
        """One run from the warm start, whichever start is set."""
        self._state.tuning.commit(refine=False)
        self.start(warm=True)

    def start(
        self,
        init: Tucker | Result | None = None,
        paused: bool = False,
        failed: Callable[[Exception], None] | None = None,
        warm: bool = False,
        refining: bool = False,
    ) -> None:
        """Run the present settings, in place of any older run."""
        self.cancel()
        tuning, self.refining = self._state.tuning, refining
        self._begin(tuning.options if warm else tuning.with_start(tuning.options), init, paused)
        if self.solver.current is not None:
            self.solver.current.failed = failed

    def pause(self, paused: bool = True) -> None:
        if self.solver.current is not None:
            self.solver.current.gate.set(paused=paused)
            self._state.shown.measure_soon()
            self._state.notify(Topic.PROGRESS)

    def step(self) -> None:
        """Do one iteration and wait."""
        if not self.active or self.overtaken:
            self._state.tuning.commit(refine=False)
            self.start(paused=True)
        if self.solver.current is not None:
            self.solver.current.gate.step()
            self._state.notify(Topic.PROGRESS)

    def stop(self) -> None:
        """End the run after its present iteration, and keep what it has found."""
        self._state.denoising.stop()
        if self._queued:
            self._stopped_at = (self._queued - len(self._queue) - 1, self._queued)
        self._forget_queue()
        if self.solver.current is not None:
            self.solver.current.gate.stop()
            self._state.notify(Topic.PROGRESS)

    def cancel(self) -> None:
        """End the run, or the denoising, and keep nothing of it."""
        self._state.denoising.cancel()
        self._forget_queue()
        self.refining, self._stopped_at = False, None
        if self.active:
            self.solver.cancel()
            self._rest()

    def set_delay(self, seconds: float) -> None:
        self.delay = seconds
        if self.solver.current is not None:
            self.solver.current.gate.set(delay=seconds)
        self._state.notify(Topic.PROGRESS)

    def run_each(self, settings: Sequence[Options], then: Callable[[], None] | None = None) -> None:
        """Run these one after another, and call `then` unless they are stopped."""
        self.cancel()
        self._queue, self._queued, self._after_queue = list(settings), len(settings), then
        self._next()

    def compare_methods(self, names: Sequence[str]) -> None:
        """Run these methods on the present settings, and end on the present one if it is among them."""
        tuning = self._state.tuning
        tuning.commit(refine=False)
        names = sorted(names, key=lambda name: name == tuning.options.method)
        try:
            self.run_each(
                [tuning.with_start(replace(tuning.settings, method=name).options()) for name in names],
                lambda: self.select(self.selected),
            )
        except TdviewerError as error:
            self._state.fail(error)

    def keep(self, make: Callable[[int], KeptRun]) -> None:
        """Add and show the run that `make` gives for the next number. The oldest go if they no longer fit."""
        self._count += 1
        self.kept.append(make(self._count))
        while len(self.kept) > 1 and sum(kept.nbytes for kept in self.kept) > self.budget:
            self._state.say(f"{self.kept.pop(0).label} was dropped to save memory.")
        self._show((self.kept[-1],))

    def swap(self, old: KeptRun, new: KeptRun) -> None:
        """Put a run that was measured again in its own place, if it is still kept."""
        state = self._state
        self.kept = [new if run is old else run for run in self.kept]
        self.selected = tuple(new if run is old else run for run in self.selected)
        if old in state.data.safe:
            state.data.safe.add(new)
        if self.selected[:1] == (new,):
            state.shown.show(new.estimate)
        state.notify(Topic.RUNS)

    def restore(self, runs: Sequence[KeptRun]) -> None:
        """Take the runs of a saved file in place of those kept, under their own numbers."""
        self.kept, self._count = list(runs), max((run.number for run in runs), default=0)
        self._state.notify(Topic.RUNS)

    def select(self, runs: Sequence[KeptRun]) -> None:
        """Bring back one run with its data and settings, or put two side by side."""
        state, runs = self._state, tuple(runs[:2])
        if not runs or state.data.dataset is None:
            return
        if runs[0].steps != state.data.dataset.steps and state.data.dataset.original is not None:
            state.data.set_steps(runs[0].steps, then=partial(self.select, runs))
            return
        self.cancel()
        if isinstance(runs[0], ModelRun):
            state.tuning.set_options(runs[0].options)
        else:
            state.tuning.commit(refine=False)  # or a rank typed a moment ago would settle later, and win
        if isinstance(runs[0], DenoisedRun):
            state.denoising.change(**vars(runs[0].options))
        state.say("")
        self._show(runs)

    def bring_back(self) -> bool:
        """Show the latest finished run of the present settings on this data, if one is kept."""
        dataset, are_present = self._state.data.dataset, self._state.tuning.are_present
        for run in (run for run in reversed(self.kept) if isinstance(run, ModelRun)):
            if dataset and are_present(run.options) and run.steps == dataset.steps and run.result.converged:
                self._show((run,))
                return True
        return False

    def deselect(self) -> None:
        if self.selected:
            self.selected = ()
            self._state.notify(Topic.RUNS | Topic.PROGRESS)

    def remove(self, runs: Sequence[KeptRun]) -> None:
        self.kept = [run for run in self.kept if run not in runs]
        if any(run in runs for run in self.selected):
            self.deselect()
            self._state.tuning.preview()
        self._state.notify(Topic.RUNS)

    def clear(self) -> None:
        self.kept, self.selected, self._count = [], (), 0
        self.solver.workers.forget()
        self._state.notify(Topic.RUNS | Topic.PROGRESS)

    def close(self) -> None:
        self.cancel()
        self.solver.close()

    def _begin(self, options: Options, init: Tucker | Result | None = None, paused: bool = False) -> None:
        dataset = self._state.data.dataset
        if dataset is None or dataset.volume is None:
            return
        volume, workers, gate = dataset.volume, self.solver.workers, Gate(paused, self.delay)
        on_line = None if self.on_line is None else partial(self.on_line, gate)
        analysis = self._state.data.analysis

        def build() -> Run:
            from tdviewer.solvers.problem import Groundwork
            from tdviewer.solvers.run import Run

            return Run(
                volume,
                options,
                region=dataset.run_region,
                init=init,
                truth=volume.truth,
                workers=workers,
                on_line=on_line,
                groundwork=None if analysis is None else Groundwork(analysis.hosvd, analysis.gauge),
            )

        self.running, self._drawn = options, (None, 0)
        self._settings_at_start = self._state.tuning.options
        self.selected = self.selected[:1]
        self.solver.start(Solve(build, gate), dataset.order)
        self._repaint.start()
        self._state.say("")
        self._state.notify(Topic.PROGRESS | Topic.RUNS)

    def _next(self) -> None:
        if self._queue:
            self._begin(self._queue.pop(0))
            return
        then = self._after_queue
        self._forget_queue()
        if then is not None:
            then()

    def _forget_queue(self) -> None:
        self._queue, self._queued, self._after_queue = [], 0, None

    def _leave_queue(self, done: int, count: int) -> None:
        """The run that was cut short had settings of its own. Show what the present ones give."""
        self._stopped_at = None
        if self._state.shown.outdated and not self.bring_back():
            self._state.tuning.preview()
        self._state.say(f"Stopped, with {done} of {count} methods done." if count > 1 else "Stopped.")

    def _rest(self) -> None:
        self._repaint.stop()
        self.running = None
        self._state.shown.measure_soon()
        self._state.notify(Topic.PROGRESS)

    def _show(self, runs: tuple[KeptRun, ...]) -> None:
        self.selected = runs
        self._state.shown.show(runs[0].estimate)
        self._state.notify(Topic.RUNS | Topic.PROGRESS)

    def draw_progress(self) -> None:
        solve, options = self.solver.current, self.running
        if solve is None or options is None:
            return
        snapshot, count = solve.snapshot, len(solve.history)
        if snapshot is not None and snapshot is not self._drawn[0]:
            record = snapshot.record
            label = f"{METHODS[options.method].label}, iteration {record.iteration}"
            self.deselect()
            self._state.shown.show(
                Estimate(
                    "live",
                    label,
                    snapshot.model,
                    record.error,
                    snapshot.removal,
                    record.truth_error,
                    snapshot.spectra,
                    options,
                )
            )
        if count != self._drawn[1]:
            self._state.notify(Topic.PROGRESS)
        self._drawn = (snapshot, count)

    def _ended(self, ending: Ending) -> None:
        state, options, dataset = self._state, self.running, self._state.data.dataset
        self._rest()
        if ending.result is not None and options is not None and dataset is not None:
            result = ending.result
            self.keep(lambda number: ModelRun(number, options, result, ending.spectra, dataset.steps))
            if self.refining:
                self.refinements.add(self.kept[-1])
        elif state.shown.estimate is not None and state.shown.estimate.kind == "live":
            state.tuning.preview()
        if ending.error is not None:
            self._after_queue = None
            (ending.solve.failed or state.fail)(ending.error)
        if self._stopped_at is not None:
            self._leave_queue(*self._stopped_at)
        self._next()
