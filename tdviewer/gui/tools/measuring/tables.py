"""The figures as CSV. They are worked out afresh as the file is written, so none is behind the picture."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tdviewer.data.storage.csv import write_csv
from tdviewer.errors import DataError
from tdviewer.gui.document.places import millimetres, write_index
from tdviewer.gui.document.time_axis import TimeAxis
from tdviewer.gui.state.tools.measure_figures import Subject, measure

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.tools.measure_shapes import Shape

Row = dict[str, Any]


def write_means(dataset: Dataset, shapes: Sequence[Shape], subject: Subject, path: Path) -> None:
    """A row for each shape in each frame."""
    _write(path, [row for shape in shapes for row in _means(dataset, shape, subject)])


def write_profile(dataset: Dataset, line: Shape, subject: Subject, frame: int, path: Path) -> None:
    """A row for each voxel of a line, in one frame."""
    reading, rows = measure(line, subject), []
    modes = dataset.mode_names if dataset.geometry is None else "ijk"
    for place, (voxel, distance) in enumerate(zip(line.path().tolist(), reading.distances, strict=True)):
        row = {_in_mm(dataset, "distance"): distance, **dict(zip(modes, voxel, strict=False))}
        if dataset.geometry is not None:
            row |= {f"{name}_mm": at for name, at in zip("xyz", millimetres(dataset, voxel), strict=True)}
        row |= _when(dataset, frame)
        for name in subject.names:
            row[name] = reading.profiles[name][place, frame] if name in reading.profiles else None
        rows.append(row | {"note": subject.whose})
    _write(path, rows)


def _means(dataset: Dataset, shape: Shape, subject: Subject) -> Iterator[Row]:
    reading = measure(shape, subject)
    if reading.refusal:
        raise DataError(f"{shape.name} is {reading.refusal}.")
    where = {
        "shape": shape.name,
        "start": f"({write_index(shape.start)})",
        "end": f"({write_index(shape.end)})",
    }
    figures = {name: (each.mean, each.deviation) for name, each in reading.moments.items()}
    for frame in range(subject.frames):
        row: Row = where | {_in_mm(dataset, "radius"): shape.radius if shape.kind == "ball" else ""}
        row |= _when(dataset, frame)
        row |= {"voxels": reading.counted[frame], "unknown": reading.unknown[frame]}
        if subject.region is not None:
            row["outside_region"] = reading.outside[frame]
        for name in subject.names:
            mean, deviation = (each[frame] for each in figures[name]) if name in figures else (None, None)
            row |= {f"{name}_mean": mean, f"{name}_sd": deviation}
        yield row | {"note": subject.whose}


def _in_mm(dataset: Dataset, name: str) -> str:
    return name if dataset.geometry is None else f"{name}_mm"


def _when(dataset: Dataset, frame: int) -> Row:
    if (axis := TimeAxis.of(dataset)) is None:
        return {}
    if axis.b_values:
        return {axis.noun: frame, "b_value": axis.b_values[frame]}
    return {axis.noun: frame} | ({"seconds": frame * axis.step} if axis.step else {})


def _write(path: Path, rows: Sequence[Row]) -> None:
    write_csv(path, rows[0], (map(_cell, row.values()) for row in rows))


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.9g}" if math.isfinite(value) else None
    return value
