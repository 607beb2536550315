"""What a denoising refuses before any work, and what it has to say about the data."""

import numbers
import os
from contextlib import suppress
from typing import Any

import numpy as np

from tdviewer.data.mask import on_grid_of, read_marks
from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.denoising.scan import space_of
from tdviewer.denoising.stages import LEAST_SIDE
from tdviewer.errors import DataError, OptionError
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES
from tdviewer.tensor.layout import Array

_MOST_NEGATIVE = 0.01  # of the entries: interpolation leaves a few in a magnitude image


def check_size(shape: tuple[int, ...]) -> None:
    if sorted(space_of(shape))[-2] < LEAST_SIDE:
        raise DataError(
            f"The data is {shape_text(shape)}, too small for a block: two of its spatial modes "
            f"(the first three) must have at least {LEAST_SIDE} entries."
        )


def check_scan(array: Array, region: Array | None, options: DenoiseOptions) -> list[str]:
    """Raises if the array cannot be denoised. Returns notes."""
    check_size(array.shape)
    return check_counts(entry_counts(array, region), region, options)


def entry_counts(array: Array, region: Array | None) -> Array:
    """Of the entries inside the region, the known ones, and the negative ones. Those of blocks add up."""
    counted = np.isfinite(array) if region is None else np.isfinite(array) & region
    entries = array.size if region is None else np.count_nonzero(region)
    return np.array([entries, np.count_nonzero(counted), np.count_nonzero((array < 0) & counted)], np.int64)


def check_counts(counts: Array, region: Array | None, options: DenoiseOptions) -> list[str]:
    entries, known, negative = counts.tolist()
    if not known:
        where = "of the data" if region is None else "inside the region"
        raise DataError(f"No entry {where} is known: all are NaN, infinite or masked.")
    if options.rician and negative > _MOST_NEGATIVE * known:
        raise DataError(
            f"The Rician correction is for magnitude images, but {100 * negative / known:.0f} % "
            "of these values are negative."
        )
    return [f"Unknown entries ({entries - known:,} of {entries:,}) stay unknown."] * bool(known < entries)


def as_noise_map(given: Any, volume: Volume) -> Array:
    """A number, an array, a volume or a path, as a float32 map of the spatial modes."""
    space = volume.shape[:SPATIAL_MODES]
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        if not 0 <= float(given) <= float(np.finfo(np.float32).max):
            raise OptionError(f"The noise level must be a finite number of at least 0, not {given}.")
        return np.full(space, given, np.float32, order="F")
    if isinstance(given, str | os.PathLike):
        name, found = f"The noise map {given}", read_marks(given, "noise map")
    else:
        name, found = "The noise map", given if isinstance(given, Volume) else Volume(_numbers(given))
    if found.data.ndim == 0:
        return as_noise_map(found.data.item(), volume)
    levels = on_grid_of(volume, found, name)
    if levels.shape != space:
        raise DataError(f"{name} has frames. It must be {shape_text(space)}, and serves them all.")
    with np.errstate(over="ignore"):
        levels = np.array(levels, np.float32, order="F")
    if not (np.isfinite(levels) & (levels >= 0)).all():
        raise DataError(f"{name} has negative, NaN or infinite values. Use 0 where nothing is to be removed.")
    return levels


def _numbers(given: Any) -> Array:
    with suppress(ValueError, TypeError):
        if (array := np.asarray(given)).dtype.kind in "fiu":
            return array
    raise OptionError(f"noise must be a number, an array, a volume or a path; not a {type(given).__name__}.")
