"""What a workspace holds whole: a denoised run, another tool's result, and a truth from a file."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from tdviewer.data.wording import printable
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.denoising.result import Denoised
from tdviewer.errors import DataError
from tdviewer.gui.document.other_files import OtherFile, Rival
from tdviewer.gui.document.region_step import region_in
from tdviewer.gui.document.workspace.checks import NUMBER, amount, typed
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES
from tdviewer.tensor.estimate.residual_ratio import Removal

if TYPE_CHECKING:
    from tdviewer.data.geometry import Geometry


def describe(result: Denoised | Rival) -> dict[str, Any]:
    return asdict(result.removal) | {"seconds": result.seconds, "notes": result.notes}


def arrays_of(result: Denoised | Rival) -> dict[str, np.ndarray]:
    return {"data": result.data} | ({} if result.noise_map is None else {"noise_map": result.noise_map})


def parse_options(stored: Any) -> DenoiseOptions:
    for name, value in stored.items():
        typed(value, NUMBER if name == "strength" else (bool,), f"setting {name}")
    return DenoiseOptions(**stored)


def parse(
    entry: Any,
    arrays: Mapping[str, np.ndarray],
    shape: tuple[int, ...],
    geometry: Geometry | None,
    steps: tuple[Any, ...],
) -> Denoised | Rival:
    data, stored = _fitting(arrays["data"], shape), entry["rival" if "rival" in entry else "denoised"]
    doubt = _words(stored["doubt"], "doubt")
    removal = Removal(amount(stored["noise"], "noise"), amount(stored["ratio"], "residual ratio"), doubt)
    notes = tuple(_words(note, "note") for note in typed(stored["notes"], (list,), "note"))
    region = None if (step := region_in(steps)) is None else step.marks(data)
    if "rival" in entry:
        borrowed = _noise_map(arrays["noise_map"], shape) if "noise_map" in arrays else None
        return Rival(_words(stored["name"], "name"), data, removal, notes, region, borrowed)
    noise, seconds = _noise_map(arrays["noise_map"], shape), amount(stored["seconds"], "time")
    return Denoised(data, noise, parse_options(entry["options"]), removal, seconds, notes, region, geometry)


def parse_truth(name: Any, arrays: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> OtherFile | None:
    return None if name is None else OtherFile(_words(name, "truth"), _fitting(arrays["truth"], shape))


def _words(stored: Any, what: str) -> str:
    return printable(typed(stored, (str,), what))


def _fitting(data: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if data.shape != shape or data.dtype not in (np.float32, np.float64):
        raise DataError("a volume in it does not fit the data")
    return data


def _noise_map(noise: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    fits = noise.shape == shape[:SPATIAL_MODES] and noise.dtype == np.float32
    if not (fits and 0 <= noise.min() <= noise.max() < math.inf):
        raise DataError("a noise map in it is not valid")
    return noise
