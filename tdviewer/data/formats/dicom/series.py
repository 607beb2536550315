"""Find the DICOM files of a folder, and sort their images into series."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.data.formats.dicom.frames import GE_PARTS, Frame, Kind, read_frames
from tdviewer.data.formats.dicom.signature import MOST_FILES, File, is_dicom
from tdviewer.data.formats.dicom.stack import separate_stacks
from tdviewer.data.storage.streams import opened
from tdviewer.errors import DataError

Thing = TypeVar("Thing")
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Series:
    """Images that can form one array. A scanner's series splits by echo, part, size, plane and stack."""

    title: str
    frames: list[Frame]
    relatives: list[Frame]  # all the images of the scanner's series
    remark: str = ""

    @property
    def kind(self) -> Kind:
        return self.frames[0].kind

    @property
    def summary(self) -> str:
        (rows, columns), count = self.kind.size, len(self.frames)
        images = f"{count} {'mosaic' if self.kind.is_mosaic else 'image'}{'s' * (count > 1)}"
        return ", ".join(filter(None, (self.title, f"{images} of {columns}x{rows}")))

    @property
    def is_mixed(self) -> bool:
        """Whether dcm2niix may well make several scans of it."""
        return len({frame.kind.settings for frame in self.frames}) > 1


def files_in(folder: Path, *, descend: bool) -> Iterator[File]:
    seen = 0
    for parent, folders, names in os.walk(folder):
        stop_if_asked()
        folders[:] = sorted(name for name in folders if descend and not name.startswith("."))
        seen += len(names)
        if seen > MOST_FILES:
            raise DataError(f"{folder} holds more than {MOST_FILES:,} files. Open the folder of one study.")
        absolute = Path(parent).absolute()
        for name in sorted(names):
            # macOS leaves a "._" twin of each file on disks that it writes.
            if not name.startswith("._") and os.path.isfile(path := absolute / name):  # noqa: PTH113 (it never raises)
                yield File(path, f"{parent}{os.sep}{name}")


def find_frames(files: Iterable[File]) -> tuple[list[Frame], list[File]]:
    """Their images, and the files that look like DICOM and cannot be read."""
    frames: list[Frame] = []
    unreadable = []
    for file in files:
        stop_if_asked()
        start = b""
        try:
            with file.path.open("rb") as stream:
                if (start := stream.read(132))[128:] == b"DICM":
                    stream.seek(0)
                    frames += read_frames(file, stream)
                    continue
            with opened(file.path) as stream:
                if not is_dicom(start := stream.read(132)):
                    raise ValueError("not DICOM")
                stream.seek(0)
                frames += read_frames(file._replace(is_bare=False), stream)
        except Exception:  # pydicom raises nearly anything on a damaged file
            if start.endswith(b"DICM") or file.name.lower().endswith((".dcm", ".ima")):
                unreadable.append(file)
    return frames, unreadable


def numbered_groups(frames: list[Frame]) -> dict[str, list[Frame]]:
    """By series number: "7", or "7.1" and "7.2" where several share it.

    Scripts and workspaces hold these keys, so this must not change. A finer split adds to them: "7.2.1".
    """

    def traits(frame: Frame) -> tuple[int, str, float, str, tuple[int, int], bool]:
        kind = frame.kind
        return kind.series_number, kind.series_uid, kind.echo, kind.part, kind.size, frame.position is None

    alike = _grouped(frames, traits)
    planes = [plane for key in sorted(alike) for plane in _by_plane(alike[key])]
    by_number = _grouped(planes, lambda plane: plane[0].kind.series_number)
    return {key: group for number, groups in by_number.items() for key, group in keyed(str(number), groups)}


def keyed(key: str, things: list[Thing]) -> list[tuple[str, Thing]]:
    return [(f"{key}.{place}" if things[1:] else key, thing) for place, thing in enumerate(things, 1)]


def sort_into_series(frames: list[Frame]) -> dict[str, Series]:
    groups = {key: group for key, group in numbered_groups(frames).items() if _has_pixels(group)}
    found = {}
    for alike in _grouped(groups.items(), lambda item: item[1][0].kind.series_number).values():
        kinds = [group[0].kind for _, group in alike]
        echoes, planes = {kind.echo for kind in kinds}, set(map(_plane_name, kinds))
        relatives = _grouped(
            (frame for _, group in alike for frame in group), lambda frame: frame.kind.series_uid
        )
        remark = _remark_on_uids([group for _, group in alike])
        for (key, group), kind in zip(alike, kinds, strict=True):
            for finer_key, (part, stack, members) in keyed(key, _split_further(group)):
                details = (
                    kind.description,
                    f"echo at {kind.echo:g} ms" if len(echoes) > 1 else "",
                    kind.part or part,
                    _plane_name(kind) if len(planes) > 1 else "",
                    stack,
                )
                title = ", ".join(filter(None, details))
                found[finer_key] = Series(title, members, relatives[kind.series_uid], remark)
    return found


def _has_pixels(group: list[Frame]) -> bool:
    return not all(frame.is_passed_over for frame in group)


def _split_further(group: list[Frame]) -> list[tuple[str, str, list[Frame]]]:
    """Each piece with GE's name for its part, and which stack it is."""
    by_part = _grouped(
        (frame for frame in group if not frame.is_passed_over), lambda frame: frame.kind.ge_part
    )
    pieces = []
    for part in sorted(by_part, key=GE_PARTS.index):
        stacks = separate_stacks(by_part[part])
        for place, stack in enumerate(stacks, 1):
            pieces.append((part, f"stack {place} of {len(stacks)}" if stacks[1:] else "", stack))
    return pieces


def _remark_on_uids(groups: list[list[Frame]]) -> str:
    """For single images that are alike, and would otherwise have been one series."""
    kinds = [group[0].kind for group in groups]
    uids, looks = {kind.series_uid for kind in kinds}, {(kind.description, kind.size) for kind in kinds}
    if not 1 < len(uids) == sum(map(len, groups)) or len(looks) > 1:
        return ""
    return (
        f"Each of the {len(uids)} images of series {groups[0][0].kind.series_number} has a Series Instance "
        "UID of its own, as some anonymisers leave them, so they are not stacked. If they belong together, "
        "export them again with one UID."
    )


def _grouped(things: Iterable[Thing], key: Callable[[Thing], Key]) -> dict[Key, list[Thing]]:
    groups = defaultdict(list)
    for thing in things:
        groups[key(thing)].append(thing)
    return groups


def _by_plane(frames: list[Frame]) -> list[list[Frame]]:
    planes: list[list[Frame]] = []
    plane_of: dict[Kind, list[Frame]] = {}
    for frame in frames:
        if frame.kind not in plane_of:
            stop_if_asked()
            plane_of[frame.kind] = next(
                (each for each in planes if _same_plane(each[0].kind, frame.kind)), []
            )
            if not plane_of[frame.kind]:
                planes.append(plane_of[frame.kind])
        plane_of[frame.kind].append(frame)
    return planes


def _same_plane(one: Kind, other: Kind) -> bool:
    if one.directions is None or other.directions is None:
        return one.directions is other.directions
    return bool(np.abs(one.directions - other.directions).max() < 2e-3)


def _plane_name(kind: Kind) -> str:
    if kind.directions is None:
        return ""
    return ("sagittal", "coronal", "axial")[np.argmax(np.abs(np.cross(*kind.directions)))]
