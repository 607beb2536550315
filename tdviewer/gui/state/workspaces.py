"""Between the window's state and a workspace."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

from tdviewer.errors import DataError
from tdviewer.gui.document.other_files import Rival
from tdviewer.gui.document.workspace.file import SavedRun, SavedVolume, Workspace
from tdviewer.gui.document.workspace.origin import Origin
from tdviewer.gui.state.kept import DenoisedRun, KeptRun, ModelRun, RivalRun
from tdviewer.gui.state.tuning import RunSettings
from tdviewer.gui.style.colour_maps import COLORMAPS

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.document.workspace.file import Saved
    from tdviewer.gui.state.root import State


def capture(state: State, dataset: Dataset, tab: str) -> Workspace:
    """All that is worth keeping, but for the origin of open data, whose fingerprint takes a while."""
    tuning, runs = state.tuning, state.runs
    settings = tuning.settings.values | {
        name: getattr(tuning.options, name) for name in tuning.options.changed() if name != "method"
    }
    settings["start"] = "cold" if tuning.cold else "warm"
    return Workspace(
        dataset.origin or Origin(),
        dataset.shape,
        dataset.geometry,
        dataset.steps,
        tuning.settings.method,
        settings,
        tuning.linked,
        tuple(map(_saved, runs.kept)),
        tuple(run.number for run in runs.selected if run in runs.kept),
        asdict(state.view.settings),
        tab,
        state.denoising.options,
        {name: section for name, tool in state.tools.items() if (section := tool.section()) is not None},
        dataset.clean,
    )


def _saved(run: KeptRun) -> SavedRun | SavedVolume:
    if isinstance(run, ModelRun):
        return SavedRun(run.number, run.options, run.result, run.steps)
    return SavedVolume(run.number, run.result, run.error, run.truth_error, run.steps)


def _kept(run: SavedRun | SavedVolume, saved: Saved) -> KeptRun:
    if isinstance(run, SavedRun):
        return ModelRun(run.number, run.options, run.result, saved.spectra[run.number], run.steps)
    if isinstance(run.result, Rival):
        return RivalRun(run.number, run.result, run.error, run.truth_error, run.steps)
    return DenoisedRun(run.number, run.result, run.error, run.truth_error, run.steps)


def restore(state: State, saved: Saved) -> None:
    """Bring back the runs, the settings and the view, once their dataset has been adopted."""
    workspace = saved.workspace
    runs = {run.number: _kept(run, saved) for run in workspace.runs}
    state.runs.restore(list(runs.values()))
    state.data.safe.update(runs.values())
    state.runs.select([runs[number] for number in workspace.selected])
    if saved.is_model or state.data.array is None:
        state.tuning.begin_with(state.tuning.settings)
    else:
        settings = dict(workspace.settings)
        state.tuning.set_cold(settings.pop("start", "cold") != "warm")
        state.tuning.begin_with(RunSettings(workspace.method, settings))
        state.tuning.set_linked(workspace.linked)
        state.denoising.change(**vars(workspace.denoise))
    view = dict(workspace.view)
    if view.get("colormap") not in COLORMAPS:
        view.pop("colormap", None)
    state.view.change(**view)
    for name, tool in state.tools.items():
        if name in workspace.tools:
            try:
                tool.restore(workspace.tools[name])
            except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, DataError):
                state.data.document = None  # or Save would write over what could not be read
                state.fail(DataError(f"{saved.path} is open, but its part “{name}” is damaged and left out."))
