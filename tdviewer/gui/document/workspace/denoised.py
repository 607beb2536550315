"""A denoised run as a workspace holds it."""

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
from tdviewer.gui.document.region_step import region_in
from tdviewer.gui.document.workspace.checks import NUMBER, amount, typed
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES
from tdviewer.tensor.estimate.residual_ratio import Removal

if TYPE_CHECKING:
    from tdviewer.data.geometry import Geometry


def describe(result: Denoised) -> dict[str, Any]:
    return asdict(result.removal) | {"seconds": result.seconds, "notes": result.notes}


def arrays_of(result: Denoised) -> dict[str, np.ndarray]:
    return {"data": result.data, "noise_map": result.noise_map}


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
) -> Denoised:
    data, noise, stored = arrays["data"], arrays["noise_map"], entry["denoised"]
    if data.shape != shape or data.dtype not in (np.float32, np.float64):
        raise DataError("a denoised volume in it does not fit the data")
    fits = noise.shape == shape[:SPATIAL_MODES] and noise.dtype == np.float32
    if not (fits and 0 <= noise.min() <= noise.max() < math.inf):
        raise DataError("a noise map in it is not valid")
    doubt = printable(typed(stored["doubt"], (str,), "doubt"))
    removal = Removal(amount(stored["noise"], "noise"), amount(stored["ratio"], "residual ratio"), doubt)
    notes = tuple(printable(typed(note, (str,), "note")) for note in typed(stored["notes"], (list,), "note"))
    region = None if (step := region_in(steps)) is None else step.marks(data)
    seconds = amount(stored["seconds"], "time")
    return Denoised(data, noise, parse_options(entry["options"]), removal, seconds, notes, region, geometry)
