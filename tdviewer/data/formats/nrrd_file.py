"""NRRD, with its header attached (.nrrd) or apart (.nhdr).

pynrrd parses the header. It does not read the voxels, as it unpacks them without any limit.
"""

from __future__ import annotations

import math
import re
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from tdviewer.data.formats.common import conversion
from tdviewer.data.formats.common.library import blamed
from tdviewer.data.formats.common.new_scan import MILLIMETRES, SECONDS, NewScan, checked_geometry
from tdviewer.data.formats.common.series_choice import refuse_series
from tdviewer.data.formats.common.text_header import decoded, split_lines
from tdviewer.data.formats.common.voxel_file import check_promise, read_voxels
from tdviewer.data.geometry import Geometry
from tdviewer.data.storage import streams
from tdviewer.data.volume import Volume
from tdviewer.data.wording import printable
from tdviewer.errors import DataError

_LPS = (-1, -1, 1)
_SPACES = {
    **dict.fromkeys(("right-anterior-superior", "ras", "rast"), (1, 1, 1)),
    **dict.fromkeys(("left-anterior-superior", "las", "last"), (-1, 1, 1)),
    **dict.fromkeys(("left-posterior-superior", "lps", "lpst"), _LPS),
}
_PACKINGS = {"raw": None, "gzip": "gzip", "gz": "gzip", "bzip2": "bzip2", "bz2": "bzip2"}
_TEXT = ("ascii", "text", "txt")
_COLOURS = {("rgb-color", 3): "RGB", ("3-color", 3): "RGB", ("rgba-color", 4): "RGBA"}
_MAYBE_SPACE = ("domain", "space", "none", "???", "")
_WORDS = ("type", "encoding", "endian", "kinds", "space")  # in which the letter case means nothing
_ALIASES = {"datafile": "data file", "lineskip": "line skip", "byteskip": "byte skip"}
_LONGEST_HEADER = 2**24

Header = dict[str, Any]


def is_nrrd(path: Path, start: bytes) -> bool:
    return decoded(start).startswith("NRRD")


def read_nrrd(path: Path, series: str | None) -> Volume:
    from nrrd.reader import _determine_datatype, read_header  # its table of types has no public door

    refuse_series(series, path)
    with blamed(f"The NRRD header of {path}"):
        lines, start = _fields(path)
        header = read_header(lines)
        sizes, encoding = header["sizes"].tolist(), header["encoding"]
        if header["dimension"] != len(sizes):
            raise ValueError(f"it states {header['dimension']} axes and {len(sizes)} sizes")
        if encoding not in (*_PACKINGS, *_TEXT):
            raise DataError(f"{path} has the NRRD encoding {encoding!r:.40}, which is not read.")
        dtype = number = _determine_datatype(header)
        axes = list(range(len(sizes)))
        if colours := _COLOURS.get((_of_axis(header, "kinds", 0), sizes[0])):
            dtype, axes = np.dtype([(name, number) for name in colours]), axes[1:]
        shape = tuple(sizes[axis] for axis in axes)
        voxels, start = (_data_file(path, header["data file"]), 0) if "data file" in header else (path, start)
        start, offset = _first_voxel(header, voxels, start, math.prod(shape) * dtype.itemsize)
        check_promise(voxels, offset, shape, np.dtype(np.uint8) if encoding in _TEXT else dtype, start)
        order, geometry = _placed(header, axes, path)

    def fill(out: np.ndarray) -> None:
        with streams.opened(voxels, verify=True, start=start) as stream:
            stream.seek(offset, 1)
            if encoding in _TEXT:
                with blamed(voxels):
                    stream = BytesIO(
                        np.fromstring(stream.read().replace(b",", b" "), number, sep=" ").tobytes()
                    )
            read_voxels(stream, out, dtype, voxels)

    files = tuple(dict.fromkeys((voxels, path)))
    if geometry is None:
        conversion.require_room(shape, path)
        fill(data := np.empty(shape, np.float32, order="F"))
        notes, stored_type = conversion.conversion_notes(dtype), conversion.type_name(dtype)
        return Volume(data, notes=notes, file_format="NRRD", stored_type=stored_type, files=files)
    scan = NewScan(geometry, dtype, path)
    stored = scan.stored if scan.stored.ndim == len(order) else scan.stored[:, :, 0]
    fill(stored.transpose(np.argsort(order)))
    return scan.volume("NRRD", files)


def _fields(path: Path) -> tuple[list[str], int]:
    """The header's lines as pynrrd wants them, and where it ends. Free `key:=value` pairs are left out."""
    if streams.compression(path):
        raise DataError(f"{path} is an NRRD file that was packed whole. Unpack it first.")
    with path.open("rb") as file:
        start = file.read(_LONGEST_HEADER)
    end = re.search(rb"\n[ \t\r]*\n|\r\r(?!\n)", start)
    magic, *lines = split_lines(start[: end.start()] if end else start)
    fields = [magic]
    for line in filter(None, lines):
        name, _, value = line.partition(":")
        if line.startswith("#") or value.startswith("="):
            continue
        name, value = " ".join(name.lower().split()), value.strip()
        name = _ALIASES.get(name, name)
        if name == "data file" and re.match(r"LIST\b|\S*%\d*d\S* +-?\d", value):
            raise DataError(f"{path} spreads its voxels over several files. That kind of NRRD is not read.")
        if name.startswith("space "):  # pynrrd takes a space inside a vector for its end
            value = re.sub(r"\([^)]*\)", lambda vector: "".join(vector[0].split()), value)
        fields.append(f"{name}: {value.lower() if name in _WORDS else value}")
    return fields, end.end() if end else len(start)


def _data_file(path: Path, name: str) -> Path:
    named = path.parent / name
    if not named.exists():
        raise DataError(f"{path} is only a header, and its data file {printable(named)} is not there.")
    return streams.existing_file(named)


def _first_voxel(header: Header, voxels: Path, start: int, size: int) -> tuple[int, int]:
    """Where the data starts in the file, and where the voxels start in it once it is unpacked."""
    with voxels.open("rb") as file:
        file.seek(start)
        for _ in range(header.get("line skip", 0)):
            if not file.readline():
                break
        start = file.tell()
    stated = header["encoding"]
    if stated != "raw" and _PACKINGS.get(stated) != streams.compression(voxels, start):
        raise DataError(
            f"{voxels} is damaged or cut short: it does not hold the {stated} data that is stated."
        )
    skip = header.get("byte skip", 0)
    return start, skip if skip >= 0 else max(streams.length(voxels, start) - size, 0)


def _of_axis(header: Header, field: str, axis: int, default: Any = "") -> Any:
    values = header.get(field, ())
    value = values[axis] if axis < len(values) else None
    return default if value is None or np.any(value != value) else value


def _placed(header: Header, axes: list[int], path: Path) -> tuple[list[int], Geometry | None]:
    """The order of the axes that puts space first and then time, and their geometry if the file gives one."""
    directed = "space directions" in header
    spatial, affine = (_by_directions if directed else _by_spacings)(header, axes)
    if len(spatial) < 2:
        return axes, None
    steps = {axis: _time_step(header, axis) for axis in axes if axis not in spatial}
    further = sorted(steps, key=lambda axis: not steps[axis])
    shape = [int(header["sizes"][axis]) for axis in (*spatial, *further)]
    if len(spatial) == 2:
        normal = np.cross(affine[:3, 0], affine[:3, 1])
        affine[:3, 2] = normal / np.linalg.norm(normal)
        shape[2:2] = [1] * bool(further)
    oriented = directed and _space(header) in _SPACES
    step = steps[further[0]] if further else None
    return [*spatial, *further], checked_geometry(affine, shape, path, oriented=oriented, time_step=step)


def _space(header: Header) -> str:
    return header.get("space", "").removesuffix("-time")


def _by_directions(header: Header, axes: list[int]) -> tuple[list[int], np.ndarray]:
    vectors = {
        axis: np.append(_of_axis(header, "space directions", axis, ()), [0, 0, 0])[:3] for axis in axes
    }
    spatial, affine = [axis for axis in axes if vectors[axis].any()], np.eye(4)
    if len(spatial) > 3:
        raise ValueError("more than three axes have a direction in space")
    for column, axis in enumerate(spatial):
        affine[:3, column] = vectors[axis]
    affine[:3, 3] = np.nan_to_num(np.append(header.get("space origin", ()), [0, 0, 0])[:3])
    # ITK names no space when it writes a slice or a series, and means its own.
    for row, sign in enumerate(_SPACES.get(_space(header), _LPS)):
        affine[row] *= sign * MILLIMETRES.get(_of_axis(header, "space units", row), 1.0)
    return spatial, affine


def _by_spacings(header: Header, axes: list[int]) -> tuple[list[int], np.ndarray]:
    spacings = {axis: _of_axis(header, "spacings", axis, 0) for axis in axes}
    spatial = [axis for axis in axes if spacings[axis] and _of_axis(header, "kinds", axis) in _MAYBE_SPACE][
        :3
    ]
    edges = [spacings[axis] * MILLIMETRES.get(_of_axis(header, "units", axis), 1.0) for axis in spatial]
    return spatial, np.diag([*edges, 1.0, 1.0, 1.0, 1.0][:4])


def _time_step(header: Header, axis: int) -> float:
    """In seconds, or 0. Time is a fourth direction of the space, or an axis with a spacing of its own."""
    direction = _of_axis(header, "space directions", axis, ())
    if len(direction) > 3:
        return direction[3] * SECONDS.get(_of_axis(header, "space units", 3), 1.0)
    is_time = _of_axis(header, "kinds", axis) == "time"
    return _of_axis(header, "spacings", axis, 0) * SECONDS.get(_of_axis(header, "units", axis), is_time)
