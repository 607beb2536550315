"""Choose one DICOM series, and read it into a volume."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from tdviewer.data.formats.common.series_choice import choose
from tdviewer.data.formats.dicom.dcm2niix import private_folder
from tdviewer.data.formats.dicom.frames import Frame
from tdviewer.data.formats.dicom.pictures import check_compression, stack_pictures
from tdviewer.data.formats.dicom.scans import Conversion, suits_dcm2niix
from tdviewer.data.formats.dicom.series import (
    Series,
    files_in,
    find_frames,
    keyed,
    numbered_groups,
    sort_into_series,
)
from tdviewer.data.formats.dicom.signature import File
from tdviewer.data.formats.dicom.stack import Stack, arrange, checked_stack, distinct
from tdviewer.data.formats.dicom.zipped import is_zip, unzip
from tdviewer.data.volume import Volume
from tdviewer.errors import DataError

_PLURAL = "DICOM series"
_MOST_PARTS_LISTED = 12  # among other series. A cine has a part for each phase of the heart


def read_dicom(source: Path, wanted: str | None) -> Volume:
    """Read a series from a zip, from a folder and those below it, or the one that a file belongs to."""
    with _frames_of(source) as (frames, unreadable):
        found, is_one_file = sort_into_series(frames), not (_is_folder(source) or is_zip(source))
        if is_one_file and wanted is None:
            found = {
                key: each
                for key, each in found.items()
                if any(f.file.path == source.absolute() for f in each.frames)
            }
        if not found:
            raise DataError(_no_images(source, is_one_file, unreadable))
        key = _chosen(found, wanted, source)
        series = found[key]
        try:
            stack, notes = _checked(series, key, source)
        except DataError as error:
            raise DataError(
                f"{error} {unreadable[0].short_name} cannot be read." if unreadable else str(error)
            ) from None
        volume = _read(series, stack, key, wanted, source)
    notes += [*volume.notes, *_notes_on_values(stack, volume), *filter(None, [series.remark])]
    if unreadable:
        notes.append(f"The series may be incomplete: {len(unreadable)} of the DICOM files cannot be read.")
    return replace(
        volume,
        notes=tuple(dict.fromkeys(notes)),
        # Not the folder's name, which is often the patient's.
        name=" ".join(filter(None, (f"DICOM series {volume.series}", series.title))),
        file_format="DICOM",
        files=(source,)
        if is_zip(source)
        else tuple(dict.fromkeys(frame.file.path for frame in series.frames)),
    )


def as_first_released(source: Path, key: str) -> np.ndarray | None:
    """A series as the first release read it, rightly or not, by which its workspaces know their source.

    That release split by `numbered_groups` alone, sorted by `Frame.order` alone, and applied neither a lookup
    table nor the scaling of a single dose frame. None for mosaics, which it read as dcm2niix does.
    """
    with suppress(DataError), _frames_of(source) as (frames, _):
        group = sorted(distinct(numbered_groups(frames).get(key, [])), key=lambda frame: frame.order)
        if not group or group[0].kind.is_mosaic:
            return None
        for frame in group:
            check_compression(frame)
            if "DoseGridScaling" in frame.kind.elements and (frame.position is None or not group[1:]):
                frame.scaling = frame.rescale
        stack = arrange(group, str(source))
        if len(set(map(len, stack.slices))) == 1:
            return stack_pictures(stack, tables=False).data
    return None


@contextmanager
def _frames_of(source: Path) -> Iterator[tuple[list[Frame], list[File]]]:
    # pydicom warns about every small breach of the standard, and quotes the value: it may be a name.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if is_zip(source):
            with private_folder() as folder:
                yield find_frames(unzip(source, folder))
        else:
            yield find_frames(
                files_in(source if source.is_dir() else source.parent, descend=_is_folder(source))
            )


def _is_folder(source: Path) -> bool:
    return source.is_dir() or source.name.upper() == "DICOMDIR"


def _no_images(source: Path, is_one_file: bool, unreadable: list[File]) -> str:
    if is_one_file:
        return f"{source} is a DICOM file with no image in it: it is cut short, damaged, or a report."
    if unreadable or not source.is_dir():
        return f"{source} holds no DICOM image that can be read." + "".join(
            f" {file.short_name} is damaged." for file in unreadable[:1]
        )
    return f"{source} is a folder with no DICOM images in it. For any other format, open the file itself."


def _chosen(found: dict[str, Series], wanted: str | None, source: Path) -> str:
    """The key of the series that is wanted, whole or in part. Its description or its UID also names it."""
    if wanted in found:
        return wanted
    whole, _, part = str(wanted).rpartition(".")
    if whole in found and part.isdecimal():
        return whole
    named = {
        key: series
        for key, series in found.items()
        if key.startswith(f"{wanted}.")
        or wanted in (series.title, series.kind.description, series.kind.series_uid)
    }
    exactly = [key for key, series in named.items() if series.title == wanted]
    offered = named or found
    if len(exactly) == 1 or (len(offered) == 1 and (named or wanted is None)):
        return [*exactly, *offered][0]
    choices: dict[str, str] = {}
    for key, series in offered.items():
        titles = _titles_of_parts(series, key, source) if series.is_mixed else []
        choices |= _choices(series, key, titles if len(titles) <= _MOST_PARTS_LISTED else [])
    remarks = dict.fromkeys(series.remark for series in offered.values() if series.remark)
    if named:
        remarks[f"Series {wanted} is read as these {len(named)}."] = None
    return choose(choices, None if named else wanted, source, _PLURAL, " ".join(remarks))


def _titles_of_parts(series: Series, key: str, source: Path) -> list[str]:
    with suppress(DataError), private_folder() as folder:
        stack, _ = _checked(series, key, source)
        if suits_dcm2niix(stack):
            return Conversion(stack, series.relatives, folder).titles()
    return []


def _choices(series: Series, key: str, titles: list[str]) -> dict[str, str]:
    parts = {part: ", ".join(filter(None, (series.title, title))) for part, title in keyed(key, titles)}
    return {key: series.summary + f", all {len(parts)} parts together" * bool(parts)} | parts


def _checked(series: Series, key: str, source: Path) -> tuple[Stack, list[str]]:
    for frame in {frame.kind: frame for frame in series.frames}.values():
        check_compression(frame)
    return checked_stack(series.frames, series.relatives, f"DICOM series {key} in {source}")


def _read(series: Series, stack: Stack, key: str, wanted: str | None, source: Path) -> Volume:
    with private_folder() as folder:
        conversion = Conversion(stack, series.relatives, folder) if suits_dcm2niix(stack) else None
        choices = _choices(series, key, [] if conversion is None else conversion.titles())
        asks_for_part = str(wanted).startswith(f"{key}.") and wanted != series.kind.series_uid
        if asks_for_part or (wanted is None and series.is_mixed):
            part = choose(choices, wanted, source, _PLURAL)
            if conversion is not None and part != key:
                return replace(
                    conversion.volume(conversion.parts[list(choices).index(part) - 1]), series=part
                )
        volume = None if conversion is None else conversion.whole()
    notes = []
    if len(choices) > 1:
        notes.append(
            f"dcm2niix keeps these images apart as {len(choices) - 1} scans, which were stacked here. "
            f"They are series {key}.1 to {list(choices)[-1]}."
        )
    if volume is None and series.kind.is_mosaic:
        if notes:
            choose({part: text for part, text in choices.items() if part != key}, None, source, _PLURAL)
        raise DataError(
            f"{stack.name} is a mosaic whose number of slices is lost, as happens when private tags are "
            "stripped, or one of its files is damaged."
        )
    if volume is None:
        volume = stack_pictures(stack)
        if conversion is not None:
            notes.append(
                "dcm2niix did not make one scan of these images, so they were stacked as their headers place "
                "them. The time step is the TR, and b-values are not read."
            )
    return replace(volume, series=key, notes=(*volume.notes, *notes))


def _notes_on_values(stack: Stack, volume: Volume) -> Iterator[str]:
    first = stack.first
    if first.kind.maker == "Philips" and first.scaling != first.rescale:
        yield "Philips' precise scaling was applied, as dcm2niix does, and not its display scaling."
    if (stated := first.kind.elements.numbers("PixelPaddingValue", 1)) is not None:
        is_negative = first.kind.elements.number("PixelRepresentation") and stated[0] >= 2**15
        padding = (stated[0] - 2**16 * bool(is_negative)) * first.scaling[0] + first.scaling[1]
        if abs(padding) < 1e30 and (count := np.count_nonzero(volume.data == np.float32(padding))):
            yield (
                f"{count:,} voxels have the padding value {padding:g}, which marks what was not scanned. "
                "They are fitted as data unless a region leaves them out."
            )
