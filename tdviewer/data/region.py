"""A region, such as a brain mask, from whatever a user gives for one."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from tdviewer.data.mask import fitted, read_marks
from tdviewer.data.volume import Volume
from tdviewer.errors import DataError
from tdviewer.tensor.estimate.foreground import foreground
from tdviewer.tensor.region import over_frames

AUTOMATIC = "auto"


def as_region(given: Any, volume: Volume) -> np.ndarray:
    """True inside, as a read-only view of the volume's shape. It shares no memory with what was given.

    `given` is "auto" for the foreground, a path, a volume or an array. Inside is neither zero nor NaN.
    """
    if isinstance(given, str) and given == AUTOMATIC:
        return over_frames(_foreground(volume), volume.shape)
    if isinstance(given, str | os.PathLike):
        name, marks = f"The region {given}", read_marks(given, "region")
    else:
        name, marks = "The region", given if isinstance(given, Volume) else Volume(_numbers(given))
    inside = fitted(marks, volume, name)
    if not inside.any():
        raise DataError(f"{name} is empty: it is zero everywhere.")
    return over_frames(inside, volume.shape)


def _foreground(volume: Volume) -> np.ndarray:
    """Of the undamaged data, so that adding noise does not move it."""
    found = foreground(volume.data if volume.truth is None else volume.truth)
    if found is None:
        raise DataError(
            "The data has no plain background to tell a foreground from. Give the region as a file."
        )
    return found


def _numbers(given: Any) -> np.ndarray:
    try:
        array = np.asanyarray(given)
    except (ValueError, TypeError):
        array = np.empty((), object)
    if array.dtype.kind not in "fiub" or array.ndim == 0:
        raise DataError(
            f'The region must be an array that is True inside, a volume, a path or "{AUTOMATIC}"; '
            f"not a {type(given).__name__}."
        )
    return np.asarray(array.filled(0) if hasattr(array, "filled") else array)
