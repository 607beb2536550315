"""From what a program hands to `td.view` to a dataset that carries its results as runs. Loads no Qt."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tdviewer.data.formats.common import conversion
from tdviewer.data.geometry import Geometry
from tdviewer.data.intake import converted
from tdviewer.data.load import load, with_unknowns_noted
from tdviewer.data.mask import on_grid_of
from tdviewer.data.storage.archive import MODEL_MARK, has_array
from tdviewer.data.storage.slabs import slabs
from tdviewer.data.storage.streams import existing_path
from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.denoising.result import Denoised
from tdviewer.errors import DataError
from tdviewer.gui.document.dataset import Dataset, prepare
from tdviewer.gui.document.mask_step import Mask
from tdviewer.gui.document.opening import open_dataset
from tdviewer.gui.document.other_files import OtherFile, Rival, as_rival, relative_error
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.document.region_step import Region
from tdviewer.gui.document.reopening import without_source
from tdviewer.gui.document.workspace.file import Saved, SavedRun, SavedVolume, Workspace
from tdviewer.gui.document.workspace.origin import Origin
from tdviewer.solvers.model_reader import load_result
from tdviewer.solvers.request import as_tensor
from tdviewer.solvers.result import Result
from tdviewer.tensor.layout import packed
from tdviewer.tensor.region import one_frame

Made = Result | Denoised
Run = SavedRun | SavedVolume
_SOURCE = "the data"
# A result's own figure and the one measured here differ by float32's rounding, and by sampling.
_SAME = {"rel_tol": 0.02, "abs_tol": 1e-3}


def dataset_of(things: Sequence[Any]) -> Dataset:
    """The first thing that is not a result is the data, wherever it stands."""
    if len(things) == 1 and _is_path(things[0]):
        return open_dataset(Recipe.file(existing_path(things[0])))
    results: list[Any] = [load_result(thing) if _is_model(thing) else thing for thing in things]
    place = next((place for place, each in enumerate(results) if not isinstance(each, Made)), None)
    if place is None:
        return _without_data(results)
    data = results.pop(place)
    recipe = Recipe.file(existing_path(data)) if _is_path(data) else Recipe(given=_own_volume(data))
    volume = recipe.read()
    if not results:
        return prepare(recipe, (), volume)
    runs = [_run(number, each, recipe, volume) for number, each in enumerate(results, 1)]
    return replace(prepare(recipe, runs[0].steps, volume), saved=_saved(runs, volume.geometry))


def _is_path(thing: Any) -> bool:
    return isinstance(thing, str | os.PathLike)


def _is_model(thing: Any) -> bool:
    return _is_path(thing) and has_array(existing_path(thing), MODEL_MARK)


def _own_volume(given: Any) -> Volume:
    """A float32 copy, since the caller may change hers while the window is open."""
    source = converted(given)
    values, known = as_tensor(source)
    if not isinstance(values, np.ndarray):
        raise DataError("The window needs the data in memory. If the Dask array fits, pass its .compute().")
    conversion.check_tensor(values.shape, values.dtype, _SOURCE)
    conversion.require_room(values.shape, _SOURCE)
    data = np.empty(values.shape, np.float32, order="F" if values.flags.f_contiguous else "C")
    converter = conversion.Converter(_SOURCE)
    for index in slabs(data.shape):
        converter.copy(values[index], data[index])
    converter.finish()
    if known is not None:
        data[~known] = np.nan
    if not isinstance(source, Volume):
        source = Volume(data, notes=conversion.conversion_notes(values.dtype), stored_type=values.dtype.name)
    truth = None if source.truth is None else np.array(source.truth, np.float32)
    volume = with_unknowns_noted(replace(source, data=data, truth=truth), _SOURCE)
    return replace(volume, notes=tuple(dict.fromkeys(volume.notes)))


def _saved(runs: Sequence[Run], geometry: Geometry | None) -> Saved:
    shape = _values(runs[0].result).shape
    selected = tuple(run.number for run in runs[:2])
    workspace = Workspace(Origin(), shape, geometry, runs[0].steps, runs=tuple(runs), selected=selected)
    return Saved.of("", workspace, is_model=True)


def _without_data(results: Sequence[Made]) -> Dataset:
    runs: list[Run] = []
    for number, result in enumerate(results, 1):
        _check_shape(_values(result).shape, _values(results[0]).shape, "the first")
        steps = _region_steps(result)
        if isinstance(result, Result):
            runs.append(SavedRun(number, result.options, replace(result, measure=result.removal), steps))
        else:
            runs.append(SavedVolume(number, replace(result, data=result.data.copy("K")), None, None, steps))
    return replace(
        without_source(_saved(runs, results[0].geometry)),
        recipe=Recipe(label="A result from Python"),
        notice="Opened without its data. td.view(data, result) shows the residual too, and can run again.",
    )


def _run(number: int, result: Any, recipe: Recipe, volume: Volume) -> Run:
    if not isinstance(result, Made):
        other = load(result) if _is_path(result) else _own_volume(result)
        values = on_grid_of(volume, other, "A result")
        _check_shape(values.shape, volume.shape, _SOURCE)
        return _rival_run(number, other.name or "from Python", values, prepare(recipe, (), volume))
    _check_shape(_values(result).shape, volume.shape, _SOURCE)
    dataset = prepare(recipe, (*_mask_steps(result, volume), *_region_steps(result)), volume)
    given, truth = dataset.array, dataset.truth
    assert given is not None
    error = relative_error(_values(result), given)
    if isinstance(result, Result):
        if math.isclose(error, result.relative_error, **_SAME):
            return SavedRun(number, result.options, replace(result, measure=result.removal), dataset.steps)
        return _rival_run(number, "of other data", result.to_tensor(), dataset)
    result = replace(result, data=result.data.copy("K"))
    judged = Rival("", result.data, result.removal, region=result.region)
    ratio = judged.against_map(given, result.noise_map, "").residual_ratio
    if not math.isclose(ratio or 0.0, result.residual_ratio, **_SAME):
        return _rival_run(number, "of other data", result.data, dataset)
    off_truth = None if truth is None else relative_error(result.data, truth)
    return SavedVolume(number, result, error, off_truth, dataset.steps)


def _rival_run(number: int, name: str, values: np.ndarray, dataset: Dataset) -> SavedVolume:
    assert dataset.array is not None
    other = OtherFile(name, packed(values, like=dataset.array))
    return SavedVolume(number, *as_rival(other, dataset.array, dataset.region, dataset.truth), dataset.steps)


def _values(result: Made | Rival) -> Any:
    return result.model if isinstance(result, Result) else result.data


def _check_shape(shape: tuple[int, ...], wanted: tuple[int, ...], other: str) -> None:
    if shape != wanted:
        raise DataError(f"A result is {shape_text(shape)}, and {other} is {shape_text(wanted)}.")


def _region_steps(result: Made) -> tuple[Region, ...]:
    if result.region is None:
        return ()
    marks = one_frame(result.region)
    return (Region(marks.shape, np.packbits(marks).tobytes()),)


def _mask_steps(result: Made, volume: Volume) -> tuple[Mask, ...]:
    """Only if the run was kept from entries that the data has."""
    if not isinstance(result, Result) or result.mask is None:
        return ()
    hidden = ~result.mask & np.isfinite(volume.data)
    if result.region is not None:
        hidden &= result.region
    return (Mask(volume.shape, np.packbits(~hidden).tobytes()),) if hidden.any() else ()
