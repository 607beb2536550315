"""Drives one solver at a time on a pool thread, at the pace that the user asks for."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, Signal, Slot

from tdviewer.gui.threads.workers import ModeWorkers, give_way, new_pool

if TYPE_CHECKING:
    import numpy as np

    from tdviewer.solvers.record import Record
    from tdviewer.solvers.result import Result
    from tdviewer.solvers.run import Run
    from tdviewer.tensor.estimate.residual_ratio import Removal
    from tdviewer.tensor.tucker import Tucker


class Gate:
    """Pause, step, stop and slow motion. The main thread sets it; the solving thread waits at it."""

    def __init__(self, paused: bool = False, delay: float = 0.0) -> None:
        self._changed = threading.Condition()
        self._steps = 0
        self._waiting = False
        self._passed_at = float("-inf")
        self.paused = paused
        self.delay = delay
        self.stopped = False

    @property
    def holding(self) -> bool:
        """Whether the solver stands at the gate, with no step left to take."""
        with self._changed:
            return self._waiting and self.paused and not self._steps

    def set(self, *, paused: bool | None = None, delay: float | None = None) -> None:
        with self._changed:
            if paused is not None:
                self.paused, self._steps = paused, 0
            if delay is not None:
                self.delay = delay
            self._changed.notify_all()

    def step(self) -> None:
        """Pause, and let the solver through once more."""
        with self._changed:
            self.paused = True
            self._steps += 1
            self._changed.notify_all()

    def stop(self) -> None:
        with self._changed:
            self.stopped = True
            self._changed.notify_all()

    def wait(self) -> bool:
        """Block until the solver may go on. False means stop."""
        with self._changed:
            self._waiting = True
            while not self.stopped:
                remaining = self._passed_at + self.delay - time.monotonic()
                if self.paused and self._steps:
                    self._steps -= 1
                    break
                if not self.paused and remaining <= 0:
                    break
                self._changed.wait(None if self.paused else remaining)
            self._waiting, self._passed_at = False, time.monotonic()
            return not self.stopped


@dataclass(frozen=True)
class Snapshot:
    """The estimate after one iteration, ready to draw."""

    record: Record
    model: Tucker
    spectra: tuple[np.ndarray, ...]
    removal: Removal


@dataclass
class Solve:
    """One solver at work. Its thread appends to `history` and replaces `snapshot`; the window only reads."""

    build: Callable[[], Run]
    gate: Gate
    history: list[Record] = field(default_factory=list)
    snapshot: Snapshot | None = None
    cancelled: bool = False
    failed: Callable[[Exception], None] | None = None  # takes its error, in place of a dialog


@dataclass(frozen=True)
class Ending:
    """How a solve ended: with a result, with an error, or with neither if stopped before it began."""

    solve: Solve
    result: Result | None = None
    spectra: tuple[np.ndarray, ...] = ()
    error: Exception | None = None


class Solver(QObject):
    """Owns the pool for runs, apart from the mode workers that a run waits for. Call from the main thread."""

    ended = Signal(object)
    _ended = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.workers = ModeWorkers()
        self.current: Solve | None = None
        self._pool = new_pool(1)  # a cancelled run ends its iteration before the next one begins
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def start(self, solve: Solve, order: int) -> None:
        self.cancel()
        self.workers.prepare(order)
        self.current = solve
        self._pool.start(partial(self._execute, solve))

    def cancel(self) -> None:
        """Stop the current solve and drop whatever it has found."""
        if self.current is not None:
            self.current.cancelled = True
            self.current.gate.stop()
            self.current = None

    def close(self) -> None:
        self.cancel()
        self._pool.waitForDone()
        self.workers.close()

    def _execute(self, solve: Solve) -> None:
        give_way()
        try:
            self._ended.emit(self._iterate(solve))
        except Exception as error:
            self._ended.emit(Ending(solve, error=error))

    def _iterate(self, solve: Solve) -> Ending:
        if not solve.gate.wait():
            return Ending(solve)
        self.workers.forget()
        run = solve.build()
        next_snapshot_at = 0.0
        with closing(iter(run)) as records:
            for record in records:
                solve.history.append(record)
                if solve.gate.stopped or run.finished:
                    break
                began = time.monotonic()
                if solve.gate.paused or solve.gate.delay or began >= next_snapshot_at:
                    solve.snapshot = Snapshot(record, run.model(), run.spectra(), run.removal())
                    # At full speed, pictures may take a quarter of the time and come 25 times a second.
                    next_snapshot_at = began + max(0.04, 4 * (time.monotonic() - began))
                if not solve.gate.wait():
                    break
            if solve.cancelled:
                return Ending(solve)
            result = run.result()
        # The window shows the ranks that the shrinkage has left, and must find the verdict ready.
        model = result.model if result.lam is None else result.model.occupied(result.relative_error)
        result = replace(result, model=model, measure=result.removal)
        return Ending(solve, result, tuple(result.model.spectra()))

    @Slot(object)
    def _deliver(self, ending: Ending) -> None:
        if ending.solve is self.current:
            self.current = None
            self.ended.emit(ending)
