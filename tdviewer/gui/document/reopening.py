"""From a saved model or workspace to a dataset that carries its runs. Slow: not for the main thread."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tdviewer.data import memory
from tdviewer.data.storage.archive import MODEL_MARK, has_array
from tdviewer.data.volume import Volume, mode_names
from tdviewer.data.wording import listed, printable, shape_text
from tdviewer.errors import DataError, SeveralSeries
from tdviewer.gui.document.dataset import SAMPLED_VALUES, Dataset, SourceLost, prepare, sample_values
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.document.workspace.file import MARK, Saved, SavedRun, Workspace, load_workspace
from tdviewer.gui.document.workspace.origin import Origin, fingerprint
from tdviewer.solvers.model_reader import load_result

if TYPE_CHECKING:
    from tdviewer.tensor.tucker import Tucker

BYTES_A_PIXEL = 24  # a slice, its shades and its image


def open_saved(recipe: Recipe) -> Dataset | None:
    """None if the file is neither a model nor a workspace."""
    path = str(recipe.path)
    is_model = has_array(path, MODEL_MARK)
    if not (is_model or has_array(path, MARK)):
        return None
    if recipe.series is not None:
        raise DataError(f"{path} was saved by tdviewer, and has no series {recipe.series!r} to choose.")
    if is_model:
        result = load_result(path)
        run = SavedRun(1, result.options, result)
        workspace = Workspace(Origin(), result.shape, result.geometry, runs=(run,), selected=(1,))
        return without_source(Saved.of(path, workspace, is_model=True))
    saved = Saved.of(path, load_workspace(path))
    origin = saved.workspace.origin
    return with_source(saved, origin.candidates(Path(path))) if origin.known else without_source(saved)


def with_chosen_source(saved: Saved, path: str) -> Dataset:
    """Try a file or folder that the user has pointed to, whichever of its series the data is."""
    recipe = Recipe.file(path, saved.workspace.origin.series)
    return with_source(saved, dict.fromkeys([recipe, replace(recipe, series=None)]), chosen=True)


def with_source(saved: Saved, candidates: Iterable[Recipe], chosen: bool = False) -> Dataset:
    """Open the first candidate that holds the very data, or raise SourceLost."""
    workspace, waiting = saved.workspace, list(candidates)
    origin, name = workspace.origin, Path(saved.path).name
    problem, changed = "", None
    for recipe in waiting:
        try:
            volume = recipe.read()
        except SeveralSeries as error:
            if _was_misread(origin, recipe):
                return _read_differently(saved, recipe, error)
            waiting += [replace(recipe, series=key) for key, _ in error.choices if chosen]
            continue
        except DataError as error:
            if workspace.runs and _was_misread(origin, recipe):
                return _read_differently(saved, recipe, error)
            if chosen or not origin.trails:  # a trail may lead to folders that were never the source
                problem = problem or f"The source of {name} cannot be read. {error}"
            continue
        same_shape = volume.shape == workspace.shape
        if same_shape and origin.fingerprint in (None, fingerprint(volume.data)):
            return _opened(saved, recipe, volume)
        if _was_misread(origin, recipe):
            return _read_differently(saved, recipe, volume)
        if changed is None:
            how = "its values differ"
            if not same_shape:
                how = f"it is {shape_text(volume.shape)}, not {shape_text(workspace.shape)}"
            verb = "is not the data that was saved in" if chosen else "has changed since it was saved in"
            problem = f"{recipe.file_path} {verb} {name}: {how}."
            if origin.trails and not chosen:  # another patient's folder may have the same marks
                problem = f"The source of {name} was not found. {recipe.path} may be it, but {how}."
            changed = recipe if same_shape else None
    missing = f"The source of {name}, {printable(origin.title)}, has been moved or removed."
    raise SourceLost(problem or missing, saved, changed)


def _was_misread(origin: Origin, recipe: Recipe) -> bool:
    """Whether these are the very DICOM files of a workspace from a release that read them otherwise."""
    if not origin.trails or recipe.path is None or recipe.series is None:
        return False
    from tdviewer.data.formats.dicom.read import as_first_released

    values = as_first_released(Path(recipe.path), recipe.series)
    return values is not None and fingerprint(values) == origin.fingerprint


def _read_differently(saved: Saved, recipe: Recipe, now: Volume | DataError) -> Dataset:
    """The runs are of the wrong reading, so they are never shown beside the right one."""
    notice = f"Its source, DICOM series {recipe.series}, is now read differently"
    if isinstance(now, SeveralSeries):
        notice += f", as series {listed((key for key, _ in now.choices), 'and')}"
    notice += ": an earlier tdviewer misread it."
    if saved.workspace.runs:
        advice = "These runs are of the old reading. Open the DICOM files to run on the new one."
        return replace(without_source(saved), notice=f"{notice} {advice}")
    if isinstance(now, Volume) and now.shape == saved.workspace.shape:
        return _opened(saved, recipe, replace(now, notes=(notice, *now.notes)))
    raise DataError(f"{Path(saved.path).name} holds no run. {notice} Open the DICOM files themselves.")


def with_changed_source(saved: Saved, recipe: Recipe) -> Dataset:
    """The settings, damage and view on other values. The runs are not of this data, and stay behind."""
    volume = recipe.read()
    if volume.shape != saved.workspace.shape:
        raise DataError(f"{recipe.file_path} is no longer {shape_text(saved.workspace.shape)}.")
    bare = replace(saved, workspace=replace(saved.workspace, runs=(), selected=()))
    return replace(_opened(bare, recipe, volume), document=None)  # so that Save cannot lose those runs


def without_source(saved: Saved) -> Dataset:
    """The runs alone. Their models may be far larger than memory, and are only ever sliced."""
    workspace, shape = saved.workspace, saved.workspace.shape
    if not workspace.runs:
        raise DataError(f"{saved.path} holds neither a source nor a run, so there is nothing to show.")
    memory.require(BYTES_A_PIXEL * math.prod(sorted(shape)[-2:]), f"Drawing a slice of {saved.path}")
    selected = workspace.selected or (workspace.runs[-1].number,)
    run = next(run for run in workspace.runs if run.number == selected[0])
    tensor = run.result.model if isinstance(run, SavedRun) else run.result.data
    values = _coarse_values(tensor, is_scan=workspace.geometry is not None)
    view = {name: value for name, value in workspace.view.items() if name not in ("panes", "solo")}
    return Dataset(
        Recipe.file(saved.path),
        shape,
        workspace.geometry,
        mode_names(len(shape), workspace.geometry),
        values,
        largest=float(np.abs(values).max(initial=0.0)),
        steps=workspace.steps,
        clean=workspace.clean,
        document=None if saved.is_model else saved.path,
        origin=workspace.origin,
        saved=replace(saved, workspace=replace(workspace, selected=selected, view=view)),
    )


def _opened(saved: Saved, recipe: Recipe, volume: Volume) -> Dataset:
    dataset = prepare(recipe, saved.workspace.steps, volume, saved.workspace.clean)
    return replace(dataset, document=saved.path, saved=saved)


def _coarse_values(model: Tucker | np.ndarray, is_scan: bool) -> np.ndarray:
    """Values from a coarse grid; of a series, from its first frame, which is the one on show."""
    spread = min(model.ndim, 3) if is_scan else model.ndim
    strides = [1] * spread
    while (
        math.prod(counts := [-(-n // s) for n, s in zip(model.shape, strides, strict=False)]) > SAMPLED_VALUES
    ):
        strides[int(np.argmax(counts))] *= 2
    grid: tuple[int | slice, ...] = (
        *(slice(stride // 2, None, stride) for stride in strides),
        *[0] * (model.ndim - spread),
    )
    return sample_values(np.asarray(model[grid]))
