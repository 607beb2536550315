"""Stack a series picture by picture, where its headers put them.

This is for what dcm2niix refuses or gets wrong: colour, dose grids, lookup tables, pictures with no
position, and multi-frame files that hold several stacks. It knows no maker's special cases.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.data.formats import nifti
from tdviewer.data.formats.common import conversion
from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.data.formats.dicom import dcm2niix
from tdviewer.data.formats.dicom.frames import Frame, Kind
from tdviewer.data.formats.dicom.signature import File
from tdviewer.data.formats.dicom.stack import Stack
from tdviewer.data.geometry import NO_ORIENTATION
from tdviewer.data.storage.streams import opened
from tdviewer.data.volume import Volume
from tdviewer.data.wording import printable
from tdviewer.errors import DataError, TdviewerError

pydicom = guarded_imports.pydicom()

# Named, since pydicom would sooner take GDCM where that is installed, which a damaged stream crashes.
_DECODERS = {
    **dict.fromkeys(pydicom.uid.UncompressedTransferSyntaxes, ""),
    pydicom.uid.RLELossless: "pydicom",
    pydicom.uid.JPEGBaseline8Bit: "pillow",
    pydicom.uid.JPEGExtended12Bit: "pillow",  # if it has 8 bits
}
_BY_DCM2NIIX = (
    *(pydicom.uid.JPEGLossless, pydicom.uid.JPEGLosslessSV1, pydicom.uid.JPEG2000Lossless),
    *(pydicom.uid.JPEG2000, pydicom.uid.JPEGLSLossless, pydicom.uid.JPEGLSNearLossless),
)
_PIXEL_ELEMENTS = (
    *("Rows", "Columns", "SamplesPerPixel", "PhotometricInterpretation", "PlanarConfiguration"),
    *("BitsAllocated", "BitsStored", "HighBit", "PixelRepresentation"),
)
TRACE_NOTE = "The trace image that the scanner derived from the diffusion series was left out."


def check_compression(frame: Frame) -> None:
    if frame.kind.syntax not in _DECODERS and frame.kind.syntax not in _BY_DCM2NIIX:
        raise DataError(
            f"{frame.file.name} uses the compression {printable(frame.kind.syntax.name)!r}, which cannot be "
            "decoded here. Export the series uncompressed."
        )


def is_lossy_jpeg(kind: Kind) -> bool:
    return _DECODERS.get(kind.syntax) == "pillow"


def without_trace(stack: Stack) -> Stack:
    """A series of b = 0 and trace images alone keeps them: it has no directions to derive them from."""
    measured = [[frame for frame in images if not frame.kind.is_trace] for images in stack.slices]
    count = len(measured[0])
    is_derived = count >= 6 * (len(stack.slices[0]) - count) and all(len(each) == count for each in measured)
    return Stack(measured, stack.name) if is_derived else stack


def stack_pictures(whole: Stack, *, tables: bool = True) -> Volume:
    """`tables` says whether a modality lookup table is applied."""
    stack = without_trace(whole)
    conversion.require_room(stack.shape, stack.name)
    geometry = stack.geometry(stack.first.kind.elements.number("RepetitionTime") / 1000 or None)
    data = np.empty(geometry.shape, np.float32, order="F")
    stored = geometry.stored_view(data)
    stored = stored[..., np.newaxis] if stored.ndim == 3 else stored
    converter = conversion.Converter(stack.name)
    for place, time, picture in decoded(stack, tables):
        converter.copy(picture, stored[:, ::-1, place, time].T, *stack.slices[place][time].scaling)
    converter.finish()
    notes = [NO_ORIENTATION] * (not geometry.oriented) + [TRACE_NOTE] * (stack.shape != whole.shape)
    notes += conversion.conversion_notes(picture.dtype)
    return Volume(data, geometry, tuple(notes), stored_type=conversion.type_name(picture.dtype))


def decoded(stack: Stack, tables: bool = True) -> Iterator[tuple[int, int, np.ndarray]]:
    """Each image, unscaled, after its place and its time."""
    by_file: dict[File, list[tuple[int, int, int]]] = defaultdict(list)
    for place, images in enumerate(stack.slices):
        for time, frame in enumerate(images):
            by_file[frame.file].append((frame.index, place, time))
    for cells in map(sorted, by_file.values()):
        pictures = _pictures([stack.slices[place][time] for _, place, time in cells], tables)
        for picture, (_, place, time) in zip(pictures, cells, strict=True):
            stop_if_asked()
            yield place, time, picture


def read_dataset(frame: Frame) -> Any:
    with opened(frame.file.path, verify=True) as stream:
        dataset = pydicom.dcmread(stream, force=True)
    dataset.file_meta.TransferSyntaxUID = frame.kind.syntax  # an old file with no preamble states none
    return dataset


def within_stored_bits(values: np.ndarray, kind: Kind) -> np.ndarray:
    """The bits above BitsStored are no part of a value, but dcm2niix clears them only above 12."""
    spare = 8 * values.itemsize - int(kind.elements.number("BitsStored", 64))
    if values.dtype.kind not in "iu" or not 0 < spare < 8 * values.itemsize:
        return values
    values = values.astype(f"{'i' if kind.elements.number('PixelRepresentation') else 'u'}{values.itemsize}")
    return values << spare >> spare


def _pictures(frames: list[Frame], tables: bool) -> Iterator[np.ndarray]:
    """Frames of one file as stored, but for colour, which comes as records of R, G and B."""
    file, kind, indices = frames[0].file, frames[0].kind, [frame.index for frame in frames]
    try:
        dataset = read_dataset(frames[0])
        if kind.syntax in _DECODERS:
            pictures = pydicom.pixels.iter_pixels(
                dataset, indices=indices, decoding_plugin=_DECODERS[kind.syntax]
            )
        else:
            pictures = _decoded_by_dcm2niix(dataset, frames)
        for _, picture in zip(frames, pictures, strict=True):
            if dataset.PhotometricInterpretation == "PALETTE COLOR":
                picture = pydicom.pixels.apply_color_lut(picture, dataset)
            elif tables and dataset.get("ModalityLUTSequence"):
                picture = pydicom.pixels.apply_modality_lut(picture, dataset)
            if picture.ndim == 3:
                colours = [(name, picture.dtype) for name in "RGB"]
                picture = np.ascontiguousarray(picture[..., :3]).view(colours)[..., 0]
            if picture.shape != kind.size:
                raise ValueError("its picture is not of the size that it states")
            yield picture
    except (TdviewerError, MemoryError):
        raise
    except Exception as error:  # each decoder has errors of its own
        if kind.syntax.is_compressed:
            raise DataError(
                f"The {kind.syntax.name} data in {file.name} cannot be decoded: it is damaged, or of a kind "
                "that the installed decoders do not read."
            ) from error
        raise DataError(f"{file.name} is damaged or cut short: {printable(error).split('. ')[0]}.") from error


def _decoded_by_dcm2niix(dataset: Any, frames: list[Frame]) -> Iterator[np.ndarray]:
    """Each frame goes to it as a series of its own, with nothing in the header that it could act on."""
    kind, count = frames[0].kind, int(dataset.get("NumberOfFrames") or 1)
    streams = list(pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=count))
    bare = pydicom.Dataset()
    bare.update({name: dataset[name].value for name in _PIXEL_ELEMENTS if name in dataset})
    bare.SOPClassUID, bare.SOPInstanceUID = pydicom.uid.SecondaryCaptureImageStorage, "1"
    bare.file_meta = pydicom.FileMetaDataset()
    bare.file_meta.TransferSyntaxUID = kind.syntax
    if kind.is_grey or dataset.PhotometricInterpretation == "PALETTE COLOR":
        bare.PhotometricInterpretation = "MONOCHROME2"
    with dcm2niix.private_folder() as folder:
        paths = [str(Path("in", f"{number}.dcm")) for number in range(1, len(frames) + 1)]
        (folder / "in").mkdir()
        for path, frame in zip(paths, frames, strict=True):
            bare.SeriesNumber = bare.SeriesInstanceUID = Path(path).stem
            bare.PixelData = pydicom.encaps.encapsulate([streams[frame.index]])
            bare.save_as(folder / path, enforce_file_format=True)
        scans = dcm2niix.convert(paths, folder, kind.bytes_each * len(paths), frames[0].file.name)
        for scan in sorted(scans or [], key=lambda scan: int(scan.stem)):
            made = nifti.read_header(scan)
            picture = np.fromfile(scan, made.dtype, offset=made.offset).reshape(kind.size)[::-1]
            if picture.dtype.names:
                picture = np.stack([picture[name] for name in "RGB"], axis=-1)
                if dataset.PhotometricInterpretation == "YBR_FULL":
                    picture = pydicom.pixels.convert_color_space(picture, "YBR_FULL", "RGB")
            yield within_stored_bits(picture, kind)
