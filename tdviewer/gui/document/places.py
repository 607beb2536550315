"""A place in the data, as a voxel's index and in millimetres: how it is written, and read back."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tdviewer.data.setting_checks import parse_numbers
from tdviewer.errors import OptionError

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset

_IN_BRACKETS = re.compile(r"\((.*?)\)(?!\s*mm)")  # how the readout begins
_BEFORE_MM = re.compile(r"(.*?)mm(?![^a-z]*mm)", re.IGNORECASE)


def spatial_order(dataset: Dataset) -> int:
    """How many of the leading modes a place has. The others of a scan count its frames."""
    return dataset.order if dataset.geometry is None else 3


def to_millimetres(dataset: Dataset) -> np.ndarray:
    """The affine from an index to the readout's millimetres. For data with no geometry it changes nothing."""
    geometry = dataset.geometry
    if geometry is None:
        return np.eye(dataset.order + 1)
    if not geometry.oriented:
        return np.diag([*geometry.voxel_size, 1.0])
    return geometry.affine_mm


def millimetres(dataset: Dataset, voxel: Sequence[float]) -> np.ndarray:
    return np.asarray(to_millimetres(dataset) @ [*voxel[: spatial_order(dataset)], 1])[:-1]


def write_index(voxel: Sequence[int]) -> str:
    return ", ".join(map(str, voxel))


def write_millimetres(place: Sequence[float] | np.ndarray) -> str:
    return ", ".join(f"{round(at, 1) + 0.0:.1f}" for at in place)


def read_place(dataset: Dataset, typed: str, in_millimetres: bool = False) -> tuple[int, ...]:
    """An index for each spatial mode, and for as many frame modes as were typed.

    A whole readout counts by its index, and numbers before "mm" as millimetres, whatever `in_millimetres` is.
    """
    index, before_mm = _IN_BRACKETS.search(typed), _BEFORE_MM.match(typed)
    if index is not None and not (in_millimetres and index[0] == typed.strip()):
        return _from_index(dataset, index[1])
    if before_mm is not None:
        return _from_millimetres(dataset, re.sub("(?i)mm", "", before_mm[1]))
    return _from_millimetres(dataset, typed) if in_millimetres else _from_index(dataset, typed)


def _from_index(dataset: Dataset, typed: str) -> tuple[int, ...]:
    numbers, least = parse_numbers(typed, "An index") or (), spatial_order(dataset)
    if not least <= len(numbers) <= dataset.order:
        names = ", ".join(dataset.mode_names[:least])
        more = ", and may have the frame" * (least < dataset.order)
        raise OptionError(f"A place needs {least} numbers ({names}){more}. This has {len(numbers)}.")
    hint = " For millimetres, end with “mm”." * (dataset.geometry is not None)
    for name, at, length in zip(dataset.mode_names, numbers, dataset.shape, strict=False):
        if not at.is_integer():
            raise OptionError(f"An index is a whole number, and {at:g} is not.{hint}")
        if not 0 <= at < length:
            outside = f"{at:g} is outside the {'data' if dataset.geometry is None else 'scan'}"
            raise OptionError(f"{outside}: {name} runs from 0 to {length - 1}.{hint * (at < 0)}")
    return tuple(map(int, numbers))


def _from_millimetres(dataset: Dataset, typed: str) -> tuple[int, ...]:
    if dataset.geometry is None:
        raise OptionError("This data is not a scan, and has no millimetres. Type an index.")
    place = parse_numbers(typed, "A coordinate") or ()
    if len(place) != 3 or not all(abs(at) < 1e30 for at in place):
        raise OptionError("A place in millimetres needs 3 finite numbers, such as -12, 30.5, 8.")
    voxel = [math.floor(at + 0.5) for at in np.linalg.solve(to_millimetres(dataset), [*place, 1])[:3]]
    nearest = [min(max(at, 0), length - 1) for at, length in zip(voxel, dataset.shape, strict=False)]
    if nearest != voxel:
        raise OptionError(
            f"{write_millimetres(place)} mm is outside the scan. The nearest voxel is "
            f"({write_index(nearest)}), at {write_millimetres(millimetres(dataset, nearest))} mm."
        )
    return tuple(voxel)
