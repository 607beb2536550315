"""What one DICOM file says about each 2-D image in it, whichever way it is packed."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.data.storage.streams import opened
from tdviewer.data.wording import printable

pydicom = guarded_imports.pydicom()

# Private elements. Their meaning holds only for that maker's files.
_SIEMENS_IMAGES_IN_MOSAIC = (0x0019, 0x100A)
_PHILIPS_SCALE_SLOPE = (0x2005, 0x100E)
_PHILIPS_FRAME_DETAILS = (0x2005, 0x140F)
_PHILIPS_B_VALUE = (0x2001, 0x1003)
_PHILIPS_GRADIENT = ((0x2005, 0x10B0), (0x2005, 0x10B1), (0x2005, 0x10B2))
_PARTS = {
    "P": "phase",
    "PHASE": "phase",
    "R": "real",
    "REAL": "real",
    "I": "imaginary",
    "IMAGINARY": "imaginary",
}


@dataclass(frozen=True, eq=False)
class Frame:
    """One slice at one time. Positions and directions are in DICOM's patient space (LPS, mm)."""

    path: Path
    index: int  # among the frames of its file
    size: tuple[int, int]  # rows, columns
    series_uid: str
    series_number: int
    description: str
    instance_uid: str
    instance_number: int
    order: tuple[Any, ...]  # sorts the frames of one place through time
    position: np.ndarray | None  # of the first pixel
    directions: np.ndarray | None  # 2x3: along a row, then down a column
    spacing: tuple[float, float]  # between rows, between columns
    thickness: float
    echo: float
    part: str  # of a complex image; empty for the magnitude
    slope: float
    intercept: float
    time_step: float | None
    is_trace: bool  # a mean over diffusion directions that the scanner appended
    notes: tuple[str, ...] = ()
    corner: tuple[int, int] = (0, 0)  # of its tile in a mosaic
    problem: str = ""  # why its series cannot be read


def read_frames(path: Path) -> list[Frame]:
    """The images in a file: none for a report or an index. Reads no pixel, and raises if it is damaged."""
    with opened(path) as stream:
        dataset = pydicom.dcmread(stream, stop_before_pixels=True, force=True)
    kind = dataset.get("SOPClassUID") or dataset.file_meta.get("MediaStorageSOPClassUID")
    if not dataset.get("Rows") or not dataset.get("Columns"):
        if not kind or "Image Storage" in kind.name:
            raise ValueError("the header ends before the size of its image")
        return []
    if "SpectroscopyData" in dataset:
        return []
    shared = _grouped(dataset.get("SharedFunctionalGroupsSequence"))
    if per_frame := dataset.get("PerFrameFunctionalGroupsSequence"):
        return [
            _frame(path, index, dataset, _Tags(*_grouped([groups]), *shared, dataset))
            for index, groups in enumerate(per_frame)
        ]
    tags = _Tags(*shared, dataset)
    first = _frame(path, 0, dataset, tags)
    image_type = tags.words("ImageType")
    if "MOSAIC" in image_type:
        return _mosaic_tiles(first, dataset, tags)
    if "VFRAME" in image_type:
        return [replace(first, problem="is a UIH grid image, which is not read. Convert it with dcm2niix")]
    count = int(tags.number("NumberOfFrames", 1))
    return _plain_frames(first, count, tags) if count > 1 else [first]


_tag = cache(pydicom.tag.Tag)


class _Tags:
    """Looks an element up in several data sets in turn: a frame's own, the shared ones, the file's."""

    def __init__(self, *sources: Any) -> None:
        self._sources = sources

    def value(self, key: Any) -> Any:
        tag = _tag(key)
        for source in self._sources:
            try:
                if tag in source.keys() and not (element := source[tag]).is_empty:  # noqa: SIM118 (faster)
                    return element.value
            except (ValueError, pydicom.errors.BytesLengthException):
                continue  # an element that cannot be parsed is as good as absent
        return None

    def numbers(self, key: Any, count: int | None = None) -> np.ndarray | None:
        value = self.value(key)
        if value is None:
            return None
        try:
            if isinstance(value, bytes):  # a private element in a file with implicit types
                value = np.frombuffer(value, "<u2" if len(value) == 2 else "<f4")
            found = np.array(value, dtype=float).reshape(count or -1)
        except (TypeError, ValueError):
            return None
        return found if np.isfinite(found).all() else None

    def number(self, key: Any, default: float = 0.0) -> float:
        found = self.numbers(key)
        return default if found is None else float(found[0])

    def text(self, key: Any) -> str:
        return printable(self.value(key) or "")

    def words(self, key: Any) -> list[str]:
        value = self.value(key) or []
        return [str(word).upper() for word in ([value] if isinstance(value, str) else value)]


def _grouped(groups: Any) -> list[Any]:
    """The data sets of an enhanced file's functional groups, the standard ones first."""
    if not groups:
        return []
    return [
        group.value[0]
        for group in groups[0]
        if group.VR == "SQ" and group.value and (not group.is_private or group.tag == _PHILIPS_FRAME_DETAILS)
    ]


def _frame(path: Path, index: int, dataset: Any, tags: _Tags) -> Frame:
    top = _Tags(dataset)
    is_philips = "PHILIPS" in top.text("Manufacturer").upper()
    slope, intercept = tags.number("RescaleSlope", 1.0) or 1.0, tags.number("RescaleIntercept")
    notes = []
    if is_philips and (scale := tags.number(_PHILIPS_SCALE_SLOPE)):
        slope, intercept = 1 / scale, intercept / (slope * scale)
        notes.append("Philips' precise scaling was applied, as dcm2niix does, and not its display scaling.")
    if top.text("PhotometricInterpretation") == "MONOCHROME1":
        notes.append(
            "The file asks for low values to be shown bright. They are kept as stored, and shown dark."
        )
    spacing = tags.numbers("PixelSpacing", 2)
    if spacing is None:
        spacing = tags.numbers("ImagerPixelSpacing", 2)
    if spacing is None or spacing.min() <= 0:
        spacing = np.ones(2)
        notes.append("The file states no pixel size, so 1 mm was assumed.")
    kinds = [*tags.words("ComplexImageComponent"), *(tags.words("FrameType") or tags.words("ImageType"))[2:]]
    dimensions = tags.numbers("DimensionIndexValues")
    return Frame(
        path=path,
        index=index,
        size=(int(dataset.Rows), int(dataset.Columns)),
        series_uid=top.text("SeriesInstanceUID"),
        series_number=int(top.number("SeriesNumber")),
        description=_description(top),
        instance_uid=top.text("SOPInstanceUID"),
        instance_number=int(top.number("InstanceNumber")),
        order=(
            tags.number("TemporalPositionIndex") or tags.number("TemporalPositionIdentifier"),
            top.number("InstanceNumber"),
            () if dimensions is None else tuple(dimensions),
            top.number("AcquisitionNumber"),
            top.text("AcquisitionDate") + top.text("AcquisitionTime"),
            index,
        ),
        position=tags.numbers("ImagePositionPatient", 3),
        directions=_directions(tags),
        spacing=(float(spacing[0]), float(spacing[1])),
        thickness=abs(tags.number("SpacingBetweenSlices") or tags.number("SliceThickness")) or 1.0,
        echo=round(tags.number("EffectiveEchoTime") or tags.number("EchoTime"), 2),
        part=next((_PARTS[kind] for kind in kinds if kind in _PARTS), ""),
        slope=slope,
        intercept=intercept,
        time_step=tags.number("RepetitionTime") / 1000 or None,
        is_trace=is_philips and _is_philips_trace(tags),
        notes=tuple(notes),
    )


def _description(tags: _Tags) -> str:
    """The series' description, unless someone typed the patient's name or ID into it."""
    text = tags.text("SeriesDescription") or tags.text("ProtocolName")
    private = re.findall(r"[^\W_]{2,}", f"{tags.text('PatientName')} {tags.text('PatientID')}".casefold())
    return tags.text("Modality") if not text or any(word in text.casefold() for word in private) else text


def _directions(tags: _Tags) -> np.ndarray | None:
    cosines = tags.numbers("ImageOrientationPatient", 6)
    if cosines is None or np.linalg.norm(np.cross(cosines[:3], cosines[3:])) < 0.5:
        return None
    directions = cosines.reshape(2, 3)
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _is_philips_trace(tags: _Tags) -> bool:
    if not (tags.number("DiffusionBValue") or tags.number(_PHILIPS_B_VALUE)) > 50:
        return False
    if directionality := tags.text("DiffusionDirectionality"):
        return directionality == "ISOTROPIC"
    gradient = tags.numbers("DiffusionGradientOrientation", 3)
    return not any([tags.number(tag, 1.0) for tag in _PHILIPS_GRADIENT] if gradient is None else gradient)


def _mosaic_tiles(whole: Frame, dataset: Any, tags: _Tags) -> list[Frame]:
    """Siemens packs the slices of one volume side by side in one picture."""
    guarded_imports.nibabel()
    from nibabel.nicom import csareader

    try:
        private = csareader.get_csa_header(dataset)
    except Exception:  # a damaged private header raises nearly anything
        private = None
    count = int((private and csareader.get_n_mosaic(private)) or tags.number(_SIEMENS_IMAGES_IN_MOSAIC))
    across = math.ceil(math.sqrt(max(count, 1)))
    if count < 1 or across > min(whole.size):
        lost = "is a Siemens mosaic whose number of slices is lost, as happens when private tags are stripped"
        return [replace(whole, problem=lost)]
    rows, columns = whole.size[0] // across, whole.size[1] // across
    tiles = [
        replace(whole, size=(rows, columns), corner=(tile // across * rows, tile % across * columns))
        for tile in range(count)
    ]
    if whole.position is None or whole.directions is None:
        return tiles
    # The stated position is that of one huge slice with the same centre as the first tile.
    margins = np.subtract(whole.size, (rows, columns)) / 2 * whole.spacing
    first = whole.position + margins[::-1] @ whole.directions
    normal = np.cross(*whole.directions)
    stated = csareader.get_slice_normal(private) if private else None
    notes = whole.notes
    if stated is None:
        # Siemens numbers slices towards the left, the back or the head.
        stated = np.eye(3)[np.argmax(np.abs(normal))]
        notes += ("The mosaic does not state the order of its slices, so Siemens' usual one was assumed.",)
    step = math.copysign(whole.thickness, normal @ stated) * normal
    return [replace(tile, position=first + place * step, notes=notes) for place, tile in enumerate(tiles)]


def _plain_frames(first: Frame, count: int, tags: _Tags) -> list[Frame]:
    """An older multi-frame file, which places its frames only if it is a dose grid."""
    if count > 2**20:
        return [replace(first, problem=f"is damaged: it promises {count:,} frames")]
    frames = [replace(first, index=index, order=(*first.order[:-1], index)) for index in range(count)]
    offsets = tags.numbers("GridFrameOffsetVector", count)
    if offsets is None or first.position is None or first.directions is None:
        return [replace(frame, position=None) for frame in frames]
    positions = first.position + np.outer(offsets - offsets[0], np.cross(*first.directions))
    slope = tags.number("DoseGridScaling", first.slope)
    return [replace(frame, position=at, slope=slope) for frame, at in zip(frames, positions, strict=True)]
