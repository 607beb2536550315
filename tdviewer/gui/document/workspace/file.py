"""The saved workspace: a versioned .npz with no pickle in it. docs/workspace.md describes the format."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tdviewer.data.damage import Hole, steps_from_json, steps_to_json
from tdviewer.data.geometry import Geometry
from tdviewer.data.storage.archive import read_archive, write_archive
from tdviewer.data.storage.atomic import PathLike
from tdviewer.data.storage.versioned import parsing
from tdviewer.data.volume import MOST_MODES
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.denoising.result import Denoised
from tdviewer.errors import DataError
from tdviewer.gui.document.mask_step import Mask
from tdviewer.gui.document.other_files import OtherFile, Rival
from tdviewer.gui.document.region_step import Region
from tdviewer.gui.document.workspace import held_source, sections, volumes
from tdviewer.gui.document.workspace.checks import NUMBER, amount, typed
from tdviewer.gui.document.workspace.origin import Origin
from tdviewer.gui.document.workspace.view import stored_view, usable_view
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.model_reader import result_from_arrays
from tdviewer.solvers.model_writer import result_to_arrays
from tdviewer.solvers.option_table import OPTIONS
from tdviewer.solvers.options import Options
from tdviewer.solvers.result import Result

MARK = "tdviewer_workspace"
VERSION = 4
SUFFIX = ".tdw"
UNNAMED = "a file"


@dataclass(frozen=True, eq=False)
class SavedRun:
    number: int
    options: Options
    result: Result
    steps: tuple[Any, ...] = ()


@dataclass(frozen=True, eq=False)
class SavedVolume:
    number: int
    result: Denoised | Rival
    error: float | None  # None if it came from Python without its data
    truth_error: float | None
    steps: tuple[Any, ...] = ()


@dataclass(frozen=True, eq=False)
class Workspace:
    origin: Origin
    shape: tuple[int, ...]
    geometry: Geometry | None = None
    steps: tuple[Any, ...] = ()
    method: str = Options().method
    settings: dict[str, Any] = field(default_factory=dict)  # also those that this method has no use for
    linked: bool = False
    runs: tuple[SavedRun | SavedVolume, ...] = ()
    selected: tuple[int, ...] = ()  # the numbers of the runs on show
    view: dict[str, Any] = field(default_factory=dict)  # fields of ViewSettings
    tab: str = ""
    denoise: DenoiseOptions = field(default_factory=DenoiseOptions)
    tools: dict[str, sections.Section] = field(default_factory=dict)
    clean: OtherFile | None = None  # the truth, if it came from a file


@dataclass(frozen=True, eq=False)
class Saved:
    """A file's contents, with the spectra of each of its models."""

    path: str
    workspace: Workspace
    is_model: bool
    spectra: dict[int, tuple[np.ndarray, ...]]

    @classmethod
    def of(cls, path: str, workspace: Workspace, is_model: bool = False) -> Saved:
        models = (run for run in workspace.runs if isinstance(run, SavedRun))
        spectra = {run.number: tuple(run.result.model.spectra()) for run in models}
        return cls(path, workspace, is_model, spectra)


def save_workspace(workspace: Workspace, path: PathLike) -> None:
    write_archive(path, to_arrays(workspace))


def load_workspace(path: PathLike) -> Workspace:
    return from_arrays(read_archive(path), str(path))


def to_arrays(workspace: Workspace) -> dict[str, np.ndarray]:
    masks: list[Mask | Region] = []

    def write_name(name: str) -> str:
        return UNNAMED if workspace.origin.is_private else name  # beside DICOM, it may be the patient's

    def write_step(step: Any) -> dict[str, Any]:
        if not isinstance(step, Mask | Region):
            return steps_to_json([step])[0]
        if step not in masks:
            masks.append(step)
        # A mask lies beside its scan, so its path may name the patient just as well.
        path = None if workspace.origin.is_private else step.path
        stored = {"step": "mask", "array": masks.index(step), "path": path}
        if isinstance(step, Region):
            stored |= {"step": "region", "modes": len(step.shape), "automatic": step.automatic}
        return stored

    def write_run(run: SavedRun | SavedVolume) -> dict[str, Any]:
        entry = {"number": run.number, "damage": [write_step(step) for step in run.steps]}
        if isinstance(run, SavedRun):
            return entry | {"options": run.options.changed()}
        figures = volumes.describe(run.result) | {"error": run.error, "truth_error": run.truth_error}
        if isinstance(run.result, Rival):
            return entry | {"rival": figures | {"name": write_name(run.result.name)}}
        return entry | {"options": run.result.options.changed(), "denoised": figures}

    info = {
        "source": workspace.origin.to_json(),
        "geometry": None if workspace.geometry is None else workspace.geometry.to_json(),
        "damage": [write_step(step) for step in workspace.steps],
        "view": stored_view(workspace.view),
        "runs": [write_run(run) for run in workspace.runs],
        "denoise": workspace.denoise.changed(),
        "truth": None if workspace.clean is None else write_name(workspace.clean.name),
        "tools": {tool: section.info for tool, section in workspace.tools.items()},
    }
    for name in ("shape", "method", "settings", "linked", "selected", "tab"):
        info[name] = getattr(workspace, name)
    arrays = {MARK: np.array(VERSION), "info": np.array(json.dumps(info, default=lambda value: value.item()))}
    arrays |= {f"mask_{place}": np.frombuffer(mask.bits, np.uint8) for place, mask in enumerate(masks)}
    if workspace.origin.given is not None:
        arrays |= held_source.arrays_of(workspace.origin.given)
    if workspace.clean is not None:
        arrays["truth"] = workspace.clean.data
    for run in workspace.runs:
        own = result_to_arrays(run.result) if isinstance(run, SavedRun) else volumes.arrays_of(run.result)
        arrays |= {f"run_{run.number}/{name}": array for name, array in own.items()}
    return arrays | sections.arrays_of(workspace.tools)


def from_arrays(arrays: Mapping[str, np.ndarray], source: str = "The workspace") -> Workspace:
    """The inverse of `to_arrays`. Anything that it could not have given raises DataError."""
    version = arrays.get(MARK)
    if version is None:
        raise DataError(f"{source} is not a tdviewer workspace.")
    with parsing(source, version, VERSION):
        return _parse(arrays)


def _parse(arrays: Mapping[str, np.ndarray]) -> Workspace:
    info = json.loads(arrays["info"].item())
    shape = tuple(typed(length, (int,), "shape") for length in info["shape"])
    if not 2 <= len(shape) <= 2 * MOST_MODES or min(shape) < 1:
        raise DataError("its shape is not valid")
    origin = Origin.from_json(info["source"])
    geometry = None if info["geometry"] is None else Geometry.from_json(info["geometry"])
    if "held" in info["source"]:
        held = sections.under("source/", arrays)
        origin = Origin(given=held_source.parse(info["source"]["held"], held, shape, geometry))
    entries = typed(info["runs"], (list,), "list of runs")
    runs = tuple(_parse_run(entry, arrays, shape, geometry) for entry in entries)
    parts = (geometry, origin.synthetic, *(run.result for run in runs if isinstance(run, SavedRun)))
    if any(part.shape != shape for part in parts if part is not None):
        raise DataError("its parts do not all have one shape")
    numbers, selected = {run.number for run in runs}, tuple(dict.fromkeys(info["selected"]))
    if len(numbers) < len(runs) or not numbers >= set(selected):
        raise DataError("the numbers of its runs are not valid")
    if info["method"] not in METHODS:
        raise DataError("its method is not known")
    return Workspace(
        origin,
        shape,
        geometry,
        _parse_steps(info["damage"], arrays, shape),
        info["method"],
        {name: _parse_setting(name, value, len(shape)) for name, value in info["settings"].items()},
        typed(info["linked"], (bool,), "link of the ranks"),
        runs,
        selected,
        usable_view(info["view"], shape),
        typed(info["tab"], (str,), "tab"),
        volumes.parse_options(info["denoise"] if arrays[MARK] >= 3 else {}),
        sections.parse(info["tools"] if arrays[MARK] >= 4 else {}, arrays),
        volumes.parse_truth(info.get("truth"), arrays, shape),
    )


def _parse_run(
    entry: Any, arrays: Mapping[str, np.ndarray], shape: tuple[int, ...], geometry: Geometry | None
) -> SavedRun | SavedVolume:
    number = typed(entry["number"], (int,), "run number")
    own = sections.under(f"run_{number}/", arrays)
    steps = _parse_steps(entry["damage"], arrays, shape)
    if kind := next((kind for kind in ("rival", "denoised") if kind in entry), None):
        result, figures = volumes.parse(entry, own, shape, geometry, steps), entry[kind]
        error, off_truth = (
            None if figures[name] is None else amount(figures[name], "error")
            for name in ("error", "truth_error")
        )
        return SavedVolume(number, result, error, off_truth, steps)
    options = Options(**entry["options"])
    for name in ("ranks", "weights"):
        _check_count(getattr(options, name), len(shape))
    return SavedRun(number, options, result_from_arrays(own, f"run {number}"), steps)


def _parse_steps(stored: Any, arrays: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> tuple[Any, ...]:
    steps: list[Any] = []
    for entry in typed(stored, (list,), "damage"):
        if entry["step"] not in ("mask", "region"):
            steps += steps_from_json([entry])
            continue
        path = typed(entry["path"], (str, type(None)), entry["step"])
        bits = arrays[f"mask_{entry['array']}"].tobytes()
        if entry["step"] == "mask":
            steps.append(Mask(shape, bits, path))
        elif typed(entry["modes"], (int,), "region") >= 2:
            steps.append(
                Region(shape[: entry["modes"]], bits, typed(entry["automatic"], (bool,), "region"), path)
            )
        else:
            raise DataError("its region is not valid")
    if any(isinstance(step, Hole) and len(step.radii) != len(shape) for step in steps):
        raise DataError("a hole in it is for another number of modes")
    return tuple(steps)


def _parse_setting(name: str, value: Any, order: int) -> Any:
    """One setting, of the right type. Whether it suits the others is told when they are used together."""
    kind, what = OPTIONS[name].kind, f"setting {name}"
    if kind in ("ranks", "floats") and isinstance(value, list):
        each = tuple(typed(number, (int,) if kind == "ranks" else NUMBER, what) for number in value)
        _check_count(each, order)
        return each
    kinds = {"ranks": (int,), "int": (int,), "flag": (bool,), "choice": (str,)}.get(kind, NUMBER)
    return typed(value, kinds, what)


def _check_count(each: Any, order: int) -> None:
    if isinstance(each, tuple) and len(each) not in (1, order):
        raise DataError("its settings are for another number of modes")
