"""What the study window shows, and all that it can be asked to do."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal, Slot

from tdviewer.data.volume import Volume
from tdviewer.gui.studies.runner import Runner
from tdviewer.gui.threads.workers import Jobs
from tdviewer.studies.catalogue import make_study
from tdviewer.studies.cell import Cell
from tdviewer.studies.saving import prepare_folder, save_results
from tdviewer.studies.study import Outcome, Results, Study


@dataclass
class _Kept:
    """All that has been run at one study's settings, whatever number of trials is on show."""

    trials: int
    outcomes: dict[tuple[Cell, int], Outcome] = field(default_factory=dict)
    folder: Path | None = None


class StudyModel(QObject):
    """Main thread only. `results` is None while a study is being prepared, or if that failed."""

    replaced = Signal()  # another study, or other settings
    grew = Signal()  # more results
    changed = Signal()  # the progress or the message
    failed = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.results: Results | None = None
        self.message = ""
        self._every: dict[str, _Kept] = {}
        self._kept = _Kept(1)
        self._jobs = Jobs(self._fail)
        self._runner = Runner(self)
        self._runner.advanced.connect(self._advanced)
        self._runner.ended.connect(self._ended)

    @property
    def running(self) -> bool:
        return self._runner.active

    @property
    def saving(self) -> bool:
        return self._jobs.pending("save")

    @property
    def idle(self) -> bool:
        return not (self.running or self._jobs.pending())

    @property
    def folder(self) -> Path | None:
        """Where the study on show keeps its checkpoint and its files, if anywhere."""
        return self._kept.folder

    @property
    def status(self) -> str:
        results, latest = self.results, self._runner.latest
        if results is None or self.message:
            return self.message
        if self.running:
            return "Starting…" if latest is None else results.status(latest.cell, latest.iteration)
        if results.complete:
            return f"Finished: {results.total:,} runs"
        return f"Stopped at {results.done:,} of {results.total:,} runs" if results.done else "Not yet run"

    def choose(self, name: str, full: bool, volume: Volume | None = None, start: bool = False) -> None:
        """Show a study, with what has been run of it before."""
        self.stop()
        self.results, self.message = None, "Preparing…"
        making = partial(make_study, name, full=full, volume=volume)
        self._jobs.submit("study", making, partial(self._prepared, start))
        self.replaced.emit()

    def set_trials(self, trials: int) -> None:
        if self.results is not None and trials != self._kept.trials:
            running = self.running
            self.stop()
            self._kept.trials = trials
            if not self._show(self.results.study).complete and running:
                self.start()

    def start(self, folder: Path | None = None) -> None:
        """Go on with the study, or run it afresh if it has finished."""
        if self.results is not None and self.results.complete:
            self._kept.outcomes.clear()
            self._show(self.results.study)
        if self.results is not None:
            self._kept.folder, self.message = folder or self.folder, ""
            self._runner.start(self.results, self.folder)
            self.changed.emit()

    def stop(self) -> None:
        self._runner.stop()

    def leave(self) -> None:
        """Stop, and do not start a study that is still being prepared."""
        self._jobs.cancel("study")
        self.stop()

    def save(self, folder: Path) -> None:
        """Write what there is now."""
        if self.results is not None:
            results = self.results.copy()
            self._jobs.submit(
                "save",
                lambda: save_results(results, prepare_folder(folder, results.study)),
                lambda paths: self._say(f"Saved {paths[-1].name} and its numbers in {folder}"),
            )
            self._say("Saving…")

    def close(self) -> None:
        self._runner.close()
        self._jobs.close()

    def _prepared(self, start: bool, study: Study) -> None:
        self._kept = self._every.setdefault(json.dumps(study.settings()), _Kept(study.trials))
        results = self._show(study)
        if start and not results.complete:
            self.start()

    def _show(self, study: Study) -> Results:
        self.results, self.message = Results(replace(study, trials=self._kept.trials)), ""
        for (cell, trial), outcome in self._kept.outcomes.items():
            if trial < self._kept.trials:
                self.results.add(cell, trial, outcome)
        self.replaced.emit()
        return self.results

    @Slot(object)
    def _advanced(self, trials: list[tuple[Cell, int, Outcome]]) -> None:
        if trials and self.results is not None:
            for cell, trial, outcome in trials:
                self._kept.outcomes[cell, trial] = outcome
                self.results.add(cell, trial, outcome)
            if self.running and not self.saving:  # the progress takes a message's place again
                self.message = ""
            self.grew.emit()
        self.changed.emit()

    @Slot(object)
    def _ended(self, error: Exception | None) -> None:
        if error is not None:
            self._kept.folder = None  # it may be the cause
            self._fail(error)
        elif self.folder is not None:
            self._say(f"Finished, and saved in {self.folder}")

    def _say(self, message: str) -> None:
        self.message = message
        self.changed.emit()

    def _fail(self, error: Exception) -> None:
        self._say("")
        self.failed.emit(error)
