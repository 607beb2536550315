"""Another tool's result as a kept run, and a clean file as the truth."""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from tdviewer.gui.document.dataset import Dataset, prepare
from tdviewer.gui.document.other_files import OtherFile, as_rival, relative_error
from tdviewer.gui.document.region_step import damage_in
from tdviewer.gui.state.kept import DenoisedRun, KeptRun, ModelRun, RivalRun
from tdviewer.gui.state.topics import Topic

if TYPE_CHECKING:
    from collections.abc import Callable

    from tdviewer.gui.state.root import State

TruthErrors = tuple[float | None, float | None]  # on all entries, and on the hidden ones
_readings = itertools.count()


class Comparing:
    def __init__(self, state: State) -> None:
        self._state = state
        state.changed.connect(self._follow)

    def open_rival(self, path: str, then: Callable[[], object]) -> None:
        state, dataset, analysis = self._state, self._state.data.dataset, self._state.data.analysis
        if dataset is None or dataset.original is None or dataset.array is None:
            return
        original, given = dataset.original, dataset.array
        gauge = None if analysis is None else analysis.gauge

        def read() -> RivalRun:
            other = OtherFile.read(path, original, "result")
            return RivalRun(0, *as_rival(other, given, dataset.region, dataset.truth, gauge), dataset.steps)

        def keep(run: RivalRun) -> None:
            state.say("")
            if (now := state.data.dataset) is dataset:
                then()
                state.runs.keep(lambda number: replace(run, number=number))
            elif now is not None and now.original is original:
                self.open_rival(path, then)

        def refuse(error: Exception) -> None:
            state.say("")
            state.fail(error)

        state.say(f"Reading {Path(path).name}…")
        state.jobs.submit(f"rival {next(_readings)}", read, keep, refuse)

    def open_truth(self, path: str | None) -> None:
        """With no path, forget the file. The kept runs stay, and are measured again."""
        state, dataset = self._state, self._state.data.dataset
        if dataset is None or (original := dataset.original) is None:
            return
        selected, steps = [run.number for run in state.runs.selected], state.data.steps

        def read() -> Dataset:
            clean = None if path is None else OtherFile.read(path, original, "truth")
            return prepare(dataset.recipe, steps, original, clean)

        def measure_again() -> None:
            for run in list(state.runs.kept):
                state.runs.swap(run, _with_truth(run, (None, None)))
            runs = {run.number: run for run in state.runs.kept}
            state.runs.select([runs[number] for number in selected if number in runs])
            if (now := state.data.dataset) is not None:
                work = partial(_truth_errors, list(runs.values()), now)
                state.jobs.submit("truth errors", work, partial(self._take_truth_errors, now))

        state.data.receive(read, "Reading the truth…" if path else "Changing the data…", measure_again)

    def _take_truth_errors(self, of: Dataset, errors: dict[int, TruthErrors]) -> None:
        runs, dataset = self._state.runs, self._state.data.dataset
        if dataset is not None and dataset.original is of.original and dataset.clean is of.clean:
            for run in [run for run in runs.kept if run.number in errors]:
                runs.swap(run, _with_truth(run, errors[run.number]))

    def _follow(self, topics: Topic) -> None:
        """Once Denoise has mapped the noise, a rival is measured against that map too."""
        state, dataset = self._state, self._state.data.dataset
        if (
            not topics & Topic.RUNS
            or dataset is None
            or dataset.array is None
            or state.jobs.pending("rivals")
        ):
            return
        runs = [run for run in state.runs.kept if run.steps == dataset.steps]
        denoised = next((run.result for run in runs if isinstance(run, DenoisedRun)), None)
        rival = next(
            (run for run in runs if isinstance(run, RivalRun) and run.result.noise_map is None), None
        )
        if denoised is not None and rival is not None:
            work = partial(
                rival.result.against_map, dataset.array, denoised.noise_map, denoised.removal.doubt
            )
            state.jobs.submit("rivals", work, lambda new: state.runs.swap(rival, replace(rival, result=new)))


def _with_truth(run: KeptRun, errors: TruthErrors) -> KeptRun:
    """Of a model's history only the last iteration can be measured again."""
    if not isinstance(run, ModelRun):
        return replace(run, truth_error=errors[0])
    history = [replace(record, truth_error=None, hidden_error=None) for record in run.history]
    history[-1:] = [replace(last, truth_error=errors[0], hidden_error=errors[1]) for last in history[-1:]]
    return replace(run, result=replace(run.result, history=tuple(history)))


def _truth_errors(runs: list[KeptRun], dataset: Dataset) -> dict[int, TruthErrors]:
    errors: dict[int, TruthErrors] = {}
    original = dataset.original
    assert original is not None
    for run in runs:
        truth = original.truth if dataset.clean is None else dataset.clean.data
        if truth is None and not damage_in(run.steps):
            continue
        values = run.result.model if isinstance(run, ModelRun) else run.result.data
        off = partial(relative_error, values, original.data if truth is None else truth)
        region, hidden = run.result.region, None
        if isinstance(run, ModelRun) and run.result.mask is not None:
            hidden = ~run.result.mask if region is None else region & ~run.result.mask
        errors[run.number] = (off(region), (off(hidden) or None) if hidden is not None else None)
    return errors
