"""A study on a thread of its own."""

from __future__ import annotations

import threading
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal, Slot

from tdviewer.gui.threads.workers import give_way, new_pool
from tdviewer.studies.cell import Cell
from tdviewer.studies.checkpoint import Checkpoint
from tdviewer.studies.conduct import Progress, conduct
from tdviewer.studies.saving import prepare_folder, save_results
from tdviewer.studies.study import Outcome, Results

_LOOK_MS = 200


@dataclass
class _Job:
    """What the two threads share. The worker adds to its own copy of the results."""

    results: Results
    folder: Path | None
    stop: threading.Event = field(default_factory=threading.Event)
    finished: deque[tuple[Cell, int, Outcome]] = field(default_factory=deque)
    latest: Progress | None = None
    error: Exception | None = None
    ended: bool = False


class Runner(QObject):
    """Main thread only. It looks in on the worker by a timer, so that no worker can flood the window."""

    advanced = Signal(object)  # a list of the (cell, trial, outcome) that have finished; it may be empty
    ended = Signal(object)  # an exception, or None. Not sent after `stop`

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = new_pool(1)
        self._job: _Job | None = None
        self._timer = QTimer(self, interval=_LOOK_MS)
        self._timer.timeout.connect(self._look)

    @property
    def active(self) -> bool:
        return self._job is not None

    @property
    def latest(self) -> Progress | None:
        return None if self._job is None else self._job.latest

    def start(self, results: Results, folder: Path | None) -> None:
        """Run what is missing. With a folder it resumes from there, and saves there, as the command does."""
        self.stop()
        self._job = _Job(results.copy(), folder)
        self._pool.start(partial(_work, self._job))
        self._timer.start()

    def stop(self) -> None:
        """Hand over what has finished. The worker ends by itself after its present iteration."""
        job, self._job = self._job, None
        self._timer.stop()
        if job is not None:
            job.stop.set()
            self._hand_over(job)

    def close(self) -> None:
        self.stop()
        self._pool.waitForDone()

    def _hand_over(self, job: _Job) -> None:
        self.advanced.emit([job.finished.popleft() for _ in range(len(job.finished))])

    @Slot()
    def _look(self) -> None:
        job = self._job
        if job is not None and job.ended:
            self.stop()
            self.ended.emit(job.error)
        elif job is not None:
            self._hand_over(job)


def _work(job: _Job) -> None:
    give_way()
    try:
        if not job.stop.is_set():
            _conduct(job)
    except Exception as error:
        job.error = error
    job.ended = True


def _conduct(job: _Job) -> None:
    results = job.results
    checkpoint = None if job.folder is None else _resume(job, job.folder)
    for progress in conduct(results.study, results.missing()):
        job.latest = progress
        if progress.outcome is not None:
            trial = (progress.cell, progress.trial, progress.outcome)
            results.add(*trial)
            job.finished.append(trial)
            if checkpoint is not None:
                checkpoint.add(trial)
        if job.stop.is_set():
            return
    if checkpoint is not None:
        save_results(results, checkpoint.path.parent)
        checkpoint.retire()


def _resume(job: _Job, folder: Path) -> Checkpoint:
    """Bring the checkpoint and the results in memory level with each other."""
    results = job.results
    checkpoint = Checkpoint(results.study, prepare_folder(folder, results.study))
    stored = checkpoint.resume()
    results.notes += stored.notes
    if unstored := [(cell, trial, each) for cell, trial, each in results if trial not in stored.trials(cell)]:
        checkpoint.add(*unstored)
    for trial in stored:
        results.add(*trial)
        job.finished.append(trial)
    return checkpoint
