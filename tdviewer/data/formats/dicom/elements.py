"""The few elements of a DICOM header that listing and checking need, as bytes until they are asked for."""

from __future__ import annotations

import math
import struct
from collections import deque
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, BinaryIO

from tdviewer.data import guarded_imports
from tdviewer.data.wording import printable

pydicom = guarded_imports.pydicom()

Element = tuple[bytes, bytes, str]  # its type, its value and its byte order

# What the images of a series mostly share, and what each has of its own.
COMMON = (
    *("SOPClassUID", "MediaStorageSOPClassUID", "TransferSyntaxUID", "SpecificCharacterSet", "Modality"),
    *("Manufacturer", "SeriesInstanceUID", "SeriesNumber", "SeriesDescription", "ProtocolName"),
    *("PatientName", "PatientID", "ImageType", "FrameType", "ComplexImageComponent", "GEImagePart"),
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "BitsAllocated", "BitsStored"),
    *("PixelRepresentation", "PhotometricInterpretation", "PixelPaddingValue", "ModalityLUTSequence"),
    *("ImageOrientationPatient", "PixelSpacing", "ImagerPixelSpacing", "SliceThickness"),
    *("SpacingBetweenSlices", "GridFrameOffsetVector", "DoseGridScaling", "NumberOfTemporalPositions"),
    *("EchoTime", "EffectiveEchoTime", "EchoNumbers", "RepetitionTime", "FlipAngle", "SpectroscopyData"),
    *("NominalCardiacTriggerDelayTime", "DiffusionBValue", "DiffusionDirectionality", "PhilipsBValue"),
    *("DiffusionGradientOrientation", "PhilipsGradientX", "PhilipsGradientY", "PhilipsGradientZ"),
    *("PhilipsBValueNumber", "PhilipsGradientNumber", "PhilipsPhaseNumber"),
)
_OWN = (
    *("SOPInstanceUID", "InstanceNumber", "ImagePositionPatient", "DimensionIndexValues"),
    *("TemporalPositionIndex", "TemporalPositionIdentifier", "FrameReferenceTime", "AcquisitionNumber"),
    *("AcquisitionDate", "AcquisitionTime", "RescaleSlope", "RescaleIntercept", "PhilipsScaleSlope"),
)
_PRIVATE = {  # their meaning holds only in that maker's files
    "GEImagePart": (0x0043102F, "SS"),
    "PhilipsBValue": (0x20011003, "FL"),
    "PhilipsPhaseNumber": (0x20011008, "IS"),
    "PhilipsScaleSlope": (0x2005100E, "FL"),
    "PhilipsGradientX": (0x200510B0, "FL"),
    "PhilipsGradientY": (0x200510B1, "FL"),
    "PhilipsGradientZ": (0x200510B2, "FL"),
    "PhilipsBValueNumber": (0x20051412, "IS"),
    "PhilipsGradientNumber": (0x20051413, "IS"),
}
_PHILIPS_FRAME_DETAILS = 0x2005140F
_SHARED_GROUPS, _FRAME_GROUPS = 0x52009229, 0x52009230
_PIXELS = (0x7FE00010, 0x7FE00008, 0x7FE00009)  # as integers, floats and doubles
_ITEM_END, _SEQUENCE_END, _UNDEFINED = 0xFFFEE00D, 0xFFFEE0DD, 0xFFFFFFFF
_BINARY = {b"US": "H", b"SS": "h", b"UL": "I", b"SL": "i", b"FL": "f", b"FD": "d"}
_LONG_TYPES = {kind.encode() for kind in pydicom.valuerep.EXPLICIT_VR_LENGTH_32}
_SHORT_TYPES = {kind.encode() for kind in pydicom.valuerep.EXPLICIT_VR_LENGTH_16}
_SKIMMED_BYTES = (2**15, 2**18)  # most headers fit the first, and Siemens' the second


def _entry(name: str) -> tuple[int, tuple[str, bytes]]:
    tag, kind = _PRIVATE.get(name) or (pydicom.tag.Tag(name), pydicom.datadict.dictionary_VR(name))
    return int(tag), (name, kind[:2].encode())


_WANTED = dict(map(_entry, COMMON + _OWN))
_LAST_PRIVATE = {tag >> 16: tag for tag, _ in sorted(_PRIVATE.values())}
_ends: dict[int, deque[tuple[int, bytes]]] = {}


class Elements(dict[str, Element]):
    """By keyword. One that is empty or cannot be parsed is as good as absent."""

    def numbers(self, name: str, count: int | None = None) -> tuple[float, ...] | None:
        found = _numbers(self[name]) if name in self else ()
        return found if found and count in (None, len(found)) else None

    def number(self, name: str, default: float = 0.0) -> float:
        found = _numbers(self[name]) if name in self else ()
        return found[0] if found else default

    def code(self, name: str) -> str:
        """A UID, a time or a term of the standard's, which are all ASCII."""
        return self[name][1].decode("latin-1").strip(" \0") if name in self else ""

    def codes(self, name: str) -> list[str]:
        return [word.strip() for word in self.code(name).upper().split("\\")] if name in self else []

    def text(self, name: str) -> str:
        if name not in self:
            return ""
        encodings = pydicom.charset.convert_encodings(self.codes("SpecificCharacterSet"))
        return printable(
            pydicom.charset.decode_bytes(self[name][1], encodings, pydicom.valuerep.TEXT_VR_DELIMS)
        )


@lru_cache(4096)
def _numbers(element: Element) -> tuple[float, ...]:
    kind, value, order = element
    try:
        if letter := _BINARY.get(kind):
            found = struct.unpack(f"{order}{len(value) // struct.calcsize(letter)}{letter}", value)
        else:
            found = tuple(map(float, value.strip(b"\0").split(b"\\")))
    except (ValueError, struct.error):
        return ()
    return found if all(map(math.isfinite, found)) else ()


@dataclass
class Header:
    elements: Elements
    pixels: tuple[int, int] | None  # where they start, and their stated length
    frames: list[Elements] = field(default_factory=list)  # of an enhanced file: all that holds for each


def read_header(stream: BinaryIO) -> Header:
    """Reads no pixel. Raises nearly anything if the file is damaged."""
    start = b""
    for length in _SKIMMED_BYTES:
        start += stream.read(length - len(start))
        try:
            if header := skim(start):
                return header
            break
        except struct.error:  # the header goes on
            continue
    stream.seek(0)
    return parse(stream)


def parse(stream: BinaryIO) -> Header:
    dataset = pydicom.dcmread(stream, stop_before_pixels=True, force=True)
    top = Elements(_picked(dataset.file_meta) | _picked(dataset))
    shared = Elements(top | _grouped(dataset[_SHARED_GROUPS].value[:1] if _SHARED_GROUPS in dataset else []))
    frames = dataset[_FRAME_GROUPS].value if _FRAME_GROUPS in dataset else []
    # Philips repeats these for each frame, with other values.
    of_file = {
        name: top[name] for name in ("SOPInstanceUID", "InstanceNumber", "SeriesNumber") if name in top
    }
    each = [Elements(shared | _grouped([groups]) | of_file) for groups in frames]
    if top.code("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian:
        return Header(shared, (0, 0), each)
    pixels = stream.read(8)
    if pixels[4:6] in _LONG_TYPES:  # some files are not of the encoding that they state
        pixels = stream.read(4)
    length = int.from_bytes(pixels[-4:], "little" if dataset.original_encoding[1] else "big")
    return Header(shared, (stream.tell(), length) if pixels else None, each)


def _picked(dataset: Any) -> dict[str, Element]:
    picked = {}
    for tag in _WANTED.keys() & set(map(int, dataset.keys())):
        (name, usual), element = _WANTED[tag], dataset.get_item(tag, keep_deferred=True)
        if not element.value:
            continue
        if element.is_raw:
            kind = usual if element.VR in (None, "UN") else element.VR.encode()
            picked[name] = (kind, element.value, "<" if element.is_little_endian else ">")
        else:  # pydicom has had to parse it: a UID, the character sets or a sequence
            words = element.value if element.VM > 1 else [element.value]
            picked[name] = (b"LO", b"?" if usual == b"SQ" else "\\".join(map(str, words)).encode(), "<")
    return picked


def _grouped(items: Any) -> dict[str, Element]:
    """The elements of an enhanced file's functional groups. Those of the standard count before Philips'."""
    found: dict[str, Element] = {}
    for groups in items:
        for group in groups:
            if (
                group.VR == "SQ"
                and group.value
                and (not group.is_private or group.tag == _PHILIPS_FRAME_DETAILS)
            ):
                found = _picked(group.value[0]) | found
    return found


def skim(start: bytes) -> Header | None:
    """`parse` for the commonest files, several times as fast: pydicom takes longer than dcm2niix does.

    None for an enhanced, big-endian, deflated or irregular file. Raises struct.error if `start` is too short.
    """
    if start[128:132] != b"DICM":
        return None
    found = Elements()
    unpack, unpack_length = struct.Struct("<HH2sH").unpack_from, struct.Struct("<I").unpack_from
    at, depth, in_meta, is_explicit = 132, 0, True, True
    unwanted = first = last = passed = (
        0  # the tag and the bounds of a stretch to remember; the last such group
    )
    while True:
        group, number, kind, length = unpack(start, at)
        tag = group << 16 | number
        began, at = at, at + 8
        if in_meta and group != 2:
            syntax = found.code("TransferSyntaxUID")
            in_meta, is_explicit = False, syntax != pydicom.uid.ImplicitVRLittleEndian
            if syntax.endswith((".1.2.2", ".99")) or is_explicit != (kind in _SHORT_TYPES | _LONG_TYPES):
                return None
        if not is_explicit or group == 0xFFFE:
            kind, (length,) = b"UN", unpack_length(start, at - 4)
        elif kind not in _SHORT_TYPES:
            if kind not in _LONG_TYPES:
                return None
            (length,) = unpack_length(start, at)
            at += 4
        if not depth:
            if unwanted and group != passed:
                _ends.setdefault(unwanted, deque(maxlen=8)).appendleft((last - first, start[last : last + 6]))
                unwanted = 0
            last = began
            if not unwanted and group % 2 and tag > _LAST_PRIVATE.get(group, 0) and group != passed:
                passed = group
                if distance := _distance_to_end(start, began, tag):
                    at = began + distance
                    continue
                unwanted, first = tag, began
            elif tag in _WANTED and length:
                name, usual = _WANTED[tag]
                value = b"?" if length == _UNDEFINED else start[at : at + length]
                found[name] = (usual if kind == b"UN" else kind, value, "<")
            elif tag >= _SHARED_GROUPS:
                if tag in _PIXELS:
                    return Header(found, (at, length))
                if tag <= _FRAME_GROUPS:
                    return None
        if length == _UNDEFINED:
            depth += 1
        elif group == 0xFFFE and tag in (_ITEM_END, _SEQUENCE_END):
            depth -= 1
        else:
            at += length


def _distance_to_end(start: bytes, at: int, tag: int) -> int:
    """To the last element of a private group, if that lies where it did in an earlier file; or else 0.

    Most of a GE header is such groups, and files of a series differ little in their lengths.
    """
    return next((far for far, mark in tuple(_ends.get(tag, ())) if start.startswith(mark, at + far)), 0)


def has_whole_pixels(stream: BinaryIO, pixels: tuple[int, int], frames: int, bytes_each: float) -> bool:
    """Whether the file goes on to the end of its frames, which take `bytes_each` unless compressed."""
    (at, length), needed = pixels, int(frames * bytes_each)
    if at == 0:  # deflated, and so checked when it was inflated
        return True
    if length != _UNDEFINED:
        stream.seek(at + needed - 1)
        return length >= needed and bool(stream.read(1))
    stream.seek(at)
    while (item := stream.read(8)).startswith(b"\xfe\xff\x00\xe0"):  # a table, then one or more a frame
        frames -= 1
        stream.seek(int.from_bytes(item[4:], "little"), 1)
    return frames < 0 and item.startswith(b"\xfe\xff\xdd\xe0")
