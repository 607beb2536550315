"""Find the DICOM files of a folder, and sort their images into series."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tdviewer.data.formats.dicom.frames import Frame, read_frames
from tdviewer.data.formats.dicom.signature import is_dicom
from tdviewer.data.storage.streams import opened
from tdviewer.errors import DataError

MOST_FILES = 200_000


@dataclass(frozen=True)
class Series:
    """Images that can form one array. A scanner's series splits by echo, complex part, size and plane."""

    title: str
    frames: list[Frame]

    @property
    def summary(self) -> str:
        rows, columns = self.frames[0].size
        count = len(self.frames)
        return ", ".join(filter(None, (self.title, f"{count} image{'s' * (count > 1)} of {columns}x{rows}")))


def find_series(folder: Path, *, descend: bool) -> tuple[dict[str, Series], list[Path]]:
    """The series by their keys, and the files that look like DICOM and cannot be read."""
    frames: list[Frame] = []
    unreadable = []
    for path in _files(folder, descend):
        start = b""
        try:
            with opened(path) as file:
                start = file.read(132)
            if not is_dicom(start):
                raise ValueError("not DICOM")
            frames += read_frames(path)
        except Exception:  # pydicom raises nearly anything on a damaged file
            if start.endswith(b"DICM") or path.suffix.lower() in (".dcm", ".ima"):
                unreadable.append(path)
    return _keyed(_split(frames)), unreadable


def _files(folder: Path, descend: bool) -> Iterator[Path]:
    seen = 0
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if descend and not name.startswith("."))
        seen += len(names)
        if seen > MOST_FILES:
            raise DataError(f"{folder} holds more than {MOST_FILES:,} files. Open the folder of one study.")
        # macOS leaves a "._" twin of each file on disks that it writes.
        paths = (Path(parent, name) for name in sorted(names) if not name.startswith("._"))
        yield from (path for path in paths if path.is_file())


def _split(frames: list[Frame]) -> list[list[Frame]]:
    groups: dict[tuple[object, ...], list[list[Frame]]] = defaultdict(list)
    for frame in frames:
        key = (
            frame.series_number,
            frame.series_uid,
            frame.echo,
            frame.part,
            frame.size,
            frame.position is None,
        )
        for plane in groups[key]:
            if _same_plane(plane[0], frame):
                plane.append(frame)
                break
        else:
            groups[key].append([frame])
    return [plane for key in sorted(groups) for plane in groups[key]]


def _same_plane(one: Frame, other: Frame) -> bool:
    if one.directions is None or other.directions is None:
        return one.directions is other.directions
    return bool(np.abs(one.directions - other.directions).max() < 2e-3)


def _keyed(groups: list[list[Frame]]) -> dict[str, Series]:
    """A series' key is its number: "7", or "7.1" and "7.2" where several share that number."""
    by_number = defaultdict(list)
    for group in groups:
        by_number[group[0].series_number].append(group)
    keyed = {}
    for number, alike in by_number.items():
        echoes = Counter(group[0].echo for group in alike)
        planes = Counter(_plane_name(group[0]) for group in alike)
        for place, group in enumerate(alike, 1):
            first = group[0]
            details = (
                first.description,
                f"echo at {first.echo:g} ms" if len(echoes) > 1 else "",
                first.part,
                _plane_name(first) if len(planes) > 1 else "",
            )
            key = f"{number}.{place}" if len(alike) > 1 else str(number)
            keyed[key] = Series(", ".join(filter(None, details)), group)
    return keyed


def _plane_name(frame: Frame) -> str:
    if frame.directions is None:
        return ""
    return ("sagittal", "coronal", "axial")[np.argmax(np.abs(np.cross(*frame.directions)))]
