"""Read one DICOM series into a volume."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.data.formats.common import conversion
from tdviewer.data.formats.common.series_choice import choose
from tdviewer.data.formats.dicom.frames import Frame
from tdviewer.data.formats.dicom.series import Series, find_series
from tdviewer.data.formats.dicom.stack import Stack, build_stack
from tdviewer.data.storage.streams import opened
from tdviewer.data.volume import Volume
from tdviewer.data.wording import printable
from tdviewer.errors import DataError, TdviewerError

pydicom = guarded_imports.pydicom()


def read_dicom(source: Path, wanted: str | None) -> Volume:
    """Read a series from a folder and those below it, or the series that one file belongs to."""
    # pydicom warns about every small breach of the standard, and quotes the value: it may be a name.
    with warnings.catch_warnings(action="ignore"):
        whole_folder = source.is_dir() or source.name.upper() == "DICOMDIR"
        folder = source if source.is_dir() else source.parent
        found, unreadable = find_series(folder, descend=whole_folder)
        if not whole_folder and wanted is None:
            found = {
                key: series for key, series in found.items() if any(f.path == source for f in series.frames)
            }
        if not found:
            raise DataError(_no_images(source, whole_folder, unreadable))
        key = choose(
            {key: series.summary for key, series in found.items()},
            _key_of(wanted, found),
            source,
            "DICOM series",
        )
        try:
            stack = build_stack(found[key].frames, f"DICOM series {key} in {folder}")
        except DataError as error:
            raise DataError(
                f"{error} {unreadable[0].name} cannot be read." if unreadable else str(error)
            ) from None
        data, dtype = _read_pixels(stack, source)
    notes = (*stack.notes, *conversion.conversion_notes(dtype))
    if unreadable:
        notes += (
            f"The series may be incomplete: {len(unreadable)} of the folder's DICOM files cannot be read.",
        )
    return Volume(
        data,
        stack.geometry,
        notes,
        # Not the folder's name, which is often the patient's.
        name=" ".join(filter(None, (f"DICOM series {key}", found[key].title))),
        file_format="DICOM",
        stored_type=conversion.type_name(dtype),
        series=key,
        files=tuple(dict.fromkeys(frame.path for frame in found[key].frames)),
    )


def _no_images(source: Path, whole_folder: bool, unreadable: list[Path]) -> str:
    if not whole_folder:
        return f"{source} is a DICOM file with no image in it: it is cut short, damaged, or a report."
    if unreadable:
        return f"{source} holds no DICOM image that can be read. {unreadable[0].name} is damaged."
    return f"{source} is a folder with no DICOM images in it. For any other format, open the file itself."


def _key_of(wanted: str | None, found: dict[str, Series]) -> str | None:
    """A series may also be asked for by its description or its UID."""
    named = [key for key, series in found.items() if wanted in (series.title, series.frames[0].series_uid)]
    return named[0] if wanted not in found and len(named) == 1 else wanted


def _read_pixels(stack: Stack, source: Path) -> tuple[np.ndarray, np.dtype]:
    conversion.require_room(stack.geometry.shape, source)
    data = np.empty(stack.geometry.shape, np.float32, order="F")
    stored = stack.geometry.stored_view(data)
    if stored.ndim == 3:
        stored = stored[..., np.newaxis]
    targets: dict[Path, dict[int, list[tuple[Frame, np.ndarray]]]] = defaultdict(lambda: defaultdict(list))
    for place, images in enumerate(stack.slices):
        for time, frame in enumerate(images):
            targets[frame.path][frame.index].append((frame, stored[:, ::-1, place, time].T))
    converter = conversion.Converter(source)
    for path, by_index in targets.items():
        indices = sorted(by_index)
        for index, picture in zip(indices, _pictures(path, indices), strict=True):
            for frame, target in by_index[index]:
                (top, left), (rows, columns) = frame.corner, frame.size
                converter.copy(
                    picture[top : top + rows, left : left + columns], target, frame.slope, frame.intercept
                )
    converter.finish()
    return data, picture.dtype


def _pictures(path: Path, indices: list[int]) -> Iterator[np.ndarray]:
    """The file's frames as stored, but for colour, which comes as records of R, G and B."""
    syntax = None
    try:
        with opened(path, verify=True) as stream:
            dataset = pydicom.dcmread(stream, force=True)
        syntax = _transfer_syntax(dataset, path)
        if not any(key in dataset for key in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")):
            raise DataError(f"{path} is cut short or has had its pixels removed.")
        for picture in pydicom.pixels.iter_pixels(dataset, indices=indices):
            if dataset.PhotometricInterpretation == "PALETTE COLOR":
                picture = pydicom.pixels.apply_color_lut(picture, dataset)
            if picture.ndim == 3:
                colours = [(name, picture.dtype) for name in "RGB"]
                picture = np.ascontiguousarray(picture[..., :3]).view(colours)[..., 0]
            yield picture
    except (TdviewerError, MemoryError):
        raise
    except Exception as error:  # each decoder has errors of its own
        if syntax is not None and syntax.is_compressed:
            raise DataError(
                f"The {syntax.name} data in {path} cannot be decoded: it is damaged, or of a kind that the "
                "installed decoders do not read."
            ) from error
        raise DataError(f"{path} is damaged or cut short: {printable(error).split('. ')[0]}.") from error


def _transfer_syntax(dataset: Any, path: Path) -> Any:
    if not dataset.file_meta.get("TransferSyntaxUID"):  # an old file with no preamble
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    syntax = dataset.file_meta.TransferSyntaxUID
    try:
        decodable = pydicom.pixels.get_decoder(syntax).is_available
    except NotImplementedError:
        decodable = False
    if not decodable:
        raise DataError(
            f"{path} uses the compression {printable(syntax.name)!r}, which cannot be decoded here. "
            "Export the series uncompressed, or convert it with dcm2niix."
        )
    return syntax
