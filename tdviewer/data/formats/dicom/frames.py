"""What one DICOM file says about each image in it. Positions are in DICOM's patient space (LPS, mm)."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, BinaryIO

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.data.formats.dicom.elements import COMMON, Element, Elements, has_whole_pixels, read_header
from tdviewer.data.formats.dicom.signature import File

pydicom = guarded_imports.pydicom()

_MOST_FRAMES = 2**18
_PARTS = {
    "P": "phase",
    "PHASE": "phase",
    "R": "real",
    "REAL": "real",
    "I": "imaginary",
    "IMAGINARY": "imaginary",
}
GE_PARTS = ("", "phase", "real", "imaginary")
# dcm2niix keeps the images of a series apart if one of these differs.
_SETTINGS = (
    *("ImageType", "FrameType", "RepetitionTime", "FlipAngle", "EchoNumbers", "ProtocolName"),
    "NominalCardiacTriggerDelayTime",
)


@dataclass(frozen=True, eq=False)
class Kind:
    """All that an image shares with others of its series."""

    series_uid: str
    series_number: int
    description: str
    maker: str  # "GE", "Philips", or empty
    modality: str
    size: tuple[int, int]  # rows, columns
    directions: np.ndarray | None  # 2x3: along a row, then down a column
    spacing: tuple[float, float]  # between rows, between columns
    thickness: float
    echo: float
    part: str  # of a complex image, as the standard states it; empty for the magnitude
    ge_part: str
    settings: tuple[Element | None, ...]
    is_mosaic: bool  # the slices of a volume side by side, as Siemens and UIH store them
    is_scout: bool
    is_trace: bool  # a mean over diffusion directions that the scanner appended
    volume_index: tuple[float, ...]  # Philips' own numbering
    syntax: Any  # pydicom's UID
    is_grey: bool
    bytes_each: float
    notes: tuple[str, ...]
    elements: Elements


@dataclass(eq=False, slots=True)
class Frame:
    """One slice at one time, or one mosaic."""

    file: File
    index: int  # among the frames of its file
    kind: Kind
    instance_uid: str
    instance_number: int
    time_point: float  # counted from 1; 0 if it is not stated
    moment: tuple[Any, ...]  # the place in time, as far as the header states it outright
    order: tuple[Any, ...]  # what sorts the frames of one place, failing that
    position: tuple[float, ...] | None  # of the first pixel
    rescale: tuple[float, float]  # the standard's slope and intercept
    scaling: tuple[float, float]  # those that are applied
    is_whole: bool = True  # all its pixels are in the file
    is_passed_over: bool = False  # the file has no pixels, and is not meant to


def read_frames(file: File, stream: BinaryIO) -> list[Frame]:
    """The images in a file: none for a report or an index. Decodes no pixel, and raises if it is damaged."""
    header = read_header(stream)
    elements = header.elements
    stated = elements.code("SOPClassUID") or elements.code("MediaStorageSOPClassUID")
    if min(elements.number("Rows"), elements.number("Columns")) < 1:
        if _is_image_class(stated):
            raise ValueError("the header ends before the size of its image")
        return []
    if "SpectroscopyData" in elements:
        return []
    frames = [_frame(file, index, each) for index, each in enumerate(header.frames or [elements])]
    kind, count = frames[0].kind, len(header.frames) or max(1, int(elements.number("NumberOfFrames")))
    is_whole = header.pixels is not None and has_whole_pixels(stream, header.pixels, count, kind.bytes_each)
    if count > len(frames) and not kind.is_mosaic:
        frames = _unplaced_frames(frames[0], count if is_whole else 2)  # the count may be what is damaged
    if not is_whole:
        for frame in frames:
            frame.is_whole, frame.is_passed_over = False, not (header.pixels or _is_image_class(stated))
    return frames


def _is_image_class(uid: str) -> bool:
    return not uid or "Image Storage" in pydicom.uid.UID(uid).name


def _frame(file: File, index: int, elements: Elements) -> Frame:
    kind, number = _kind(tuple(map(elements.get, COMMON))), elements.number
    slope, intercept = rescale = scaling = number("RescaleSlope", 1.0) or 1.0, number("RescaleIntercept")
    if kind.maker == "Philips" and (scale := number("PhilipsScaleSlope")):
        scaling = 1 / scale, intercept / (slope * scale)
    instance, acquired = (
        number("InstanceNumber"),
        elements.code("AcquisitionDate") + elements.code("AcquisitionTime"),
    )
    time_point = number("TemporalPositionIndex") or number("TemporalPositionIdentifier")
    dimensions = elements.numbers("DimensionIndexValues") or ()
    return Frame(
        file,
        index,
        kind,
        elements.code("SOPInstanceUID"),
        int(instance),
        time_point,
        (number("FrameReferenceTime"), acquired) if kind.modality == "PT" else (time_point, ""),
        (time_point, instance, dimensions, number("AcquisitionNumber"), acquired, index),
        elements.numbers("ImagePositionPatient", 3),
        rescale,
        (number("DoseGridScaling") or scaling[0], scaling[1]),
    )


@lru_cache(256)
def _kind(common: tuple[Element | None, ...]) -> Kind:
    elements = Elements({name: each for name, each in zip(COMMON, common, strict=True) if each})
    number, manufacturer = elements.number, elements.code("Manufacturer").upper()
    maker = "Philips" if "PHILIPS" in manufacturer else "GE" if manufacturer.startswith("GE") else ""
    image_type, colours = elements.codes("ImageType"), elements.code("PhotometricInterpretation")
    parts = [*elements.codes("ComplexImageComponent"), *(elements.codes("FrameType") or image_type)[2:]]
    notes = []
    if colours == "MONOCHROME1":
        notes.append(
            "The file asks for low values to be shown bright. They are kept as stored, and shown dark."
        )
    spacing = elements.numbers("PixelSpacing", 2) or elements.numbers("ImagerPixelSpacing", 2)
    if spacing is None or min(spacing) <= 0:
        spacing = (1.0, 1.0)
        notes.append("The file states no pixel size, so 1 mm was assumed.")
    rows, columns = int(number("Rows")), int(number("Columns"))
    samples = 2 if colours == "YBR_FULL_422" else number("SamplesPerPixel", 1)
    numbering = ("PhilipsBValueNumber", "PhilipsGradientNumber", "PhilipsPhaseNumber")
    return Kind(
        series_uid=elements.code("SeriesInstanceUID"),
        series_number=int(number("SeriesNumber")),
        description=_description(elements),
        maker=maker,
        modality=elements.code("Modality"),
        size=(rows, columns),
        directions=_directions(elements),
        spacing=(spacing[0], spacing[1]),
        thickness=abs(number("SpacingBetweenSlices") or number("SliceThickness")) or 1.0,
        echo=round(number("EffectiveEchoTime") or number("EchoTime"), 2),
        part=next((_PARTS[word] for word in parts if word in _PARTS), ""),
        ge_part=dict(enumerate(GE_PARTS)).get(int(number("GEImagePart")), "") if maker == "GE" else "",
        settings=tuple(map(elements.get, _SETTINGS)),
        is_mosaic="MOSAIC" in image_type or "VFRAME" in image_type,
        is_scout="LOCALIZER" in image_type,
        is_trace=maker == "Philips" and _is_philips_trace(elements),
        volume_index=tuple(map(number, numbering)) if maker == "Philips" else (),
        syntax=pydicom.uid.UID(elements.code("TransferSyntaxUID") or pydicom.uid.ImplicitVRLittleEndian),
        is_grey=samples == 1 and colours != "PALETTE COLOR",
        bytes_each=rows * columns * samples * max(number("BitsAllocated"), 1) / 8,
        notes=tuple(notes),
        elements=elements,
    )


def _description(elements: Elements) -> str:
    """The series' description, unless someone typed the patient's name or ID into it."""
    text = elements.text("SeriesDescription") or elements.text("ProtocolName")
    patient = f"{elements.text('PatientName')} {elements.text('PatientID')}"
    is_personal = any(word in text.casefold() for word in re.findall(r"[^\W_]{2,}", patient.casefold()))
    return elements.text("Modality") if is_personal or not text else text


def _directions(elements: Elements) -> np.ndarray | None:
    cosines = elements.numbers("ImageOrientationPatient", 6)
    if cosines is None or not 0.5 <= np.linalg.norm(np.cross(cosines[:3], cosines[3:])) < 1e6:
        return None
    directions = np.reshape(cosines, (2, 3))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _is_philips_trace(elements: Elements) -> bool:
    if not (elements.number("DiffusionBValue") or elements.number("PhilipsBValue")) > 50:
        return False
    if directionality := elements.code("DiffusionDirectionality"):
        return directionality == "ISOTROPIC"
    private = [elements.number(f"PhilipsGradient{axis}", 1.0) for axis in "XYZ"]
    return not any(elements.numbers("DiffusionGradientOrientation", 3) or private)


def _unplaced_frames(first: Frame, count: int) -> list[Frame]:
    """Those of an older multi-frame file, which places them only if it is a dose grid."""
    if count > _MOST_FRAMES:
        raise ValueError("too many frames")
    offsets, directions = first.kind.elements.numbers("GridFrameOffsetVector", count), first.kind.directions
    positions: list[Any] = [None] * count
    if offsets is not None and first.position is not None and directions is not None:
        steps = np.outer(np.subtract(offsets, offsets[0]), np.cross(*directions))
        positions = list(map(tuple, (first.position + steps).tolist()))
    return [
        replace(first, index=index, order=(*first.order[:-1], index), position=position)
        for index, position in enumerate(positions)
    ]
