"""The one way in for every kind of file. Formats are told apart by content, not by name."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from tdviewer.data.formats.choice import SeveralSeries
from tdviewer.data.formats.raw import RawFile
from tdviewer.data.memory import NotEnoughMemory
from tdviewer.data.storage import streams
from tdviewer.data.storage.atomic import PathLike
from tdviewer.data.volume import Volume, value_range
from tdviewer.data.wording import printable
from tdviewer.errors import DataError

__all__ = ["SeveralSeries", "advice_when_too_large", "is_zarr", "load", "read_header"]

_FORMATS = "NIfTI, Analyze, MGH, DICOM, .npy, .npz, .mat or Zarr"
_ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")
_OTHER_KINDS = {
    b"NRRD": "an NRRD file",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"II*\0": "a TIFF picture",
    b"MM\0*": "a TIFF picture",
    b"\x89HDF": "an HDF5 file",
    b"CDF\x01": "a MINC or NetCDF file",
    b"%PDF": "a PDF document",
    b"version https://git-lfs": "a Git LFS pointer to data that was not fetched",
}


def load(path: PathLike, series: str | int | None = None) -> Volume:
    """Read a scan or an array: NIfTI, Analyze, MGH, DICOM (a folder or a file), .npy, .npz, .mat or Zarr.

    The volume's `data` is float32 with the file's scaling applied. A scan's axes are turned to run as nearly
    as possible to the right, the front and the top, and `affine` matches. `notes` says what was assumed or
    converted. `series` picks one of several DICOM series, or one of several arrays by name.

    Raises a TdviewerError that names the cause if the file cannot be used.
    """
    source = streams.existing_path(path)
    key = None if series is None else str(series)
    try:
        with _plain_errors(source):
            volume = _read(source, key)
            notes = (*volume.notes, *_unknown_notes(volume, source))
    except NotEnoughMemory as error:
        if advice := advice_when_too_large(source, key):
            raise NotEnoughMemory(error.shortage, advice) from error
        otherwise = "As NIfTI, .npy or Zarr it could be decomposed slab by slab, with --cluster local."
        raise NotEnoughMemory(f"{error.shortage} {otherwise}") from error
    return replace(volume, notes=notes, name=volume.name or printable(source.name), path=source.absolute())


def read_header(path: PathLike) -> RawFile | None:
    """Where a file's voxels lie and what they mean, without reading them.

    None for DICOM, .npz, .mat and Zarr, which do not hold their voxels as one plain run.
    """
    source = streams.existing_path(path)
    with _plain_errors(source):
        found = _identify(source)
    return found if isinstance(found, RawFile) else None


def is_zarr(path: Path) -> bool:
    return any(os.path.isfile(path / mark) for mark in _ZARR_MARKS)  # noqa: PTH113 (it never raises)


def advice_when_too_large(path: Path, series: str | None) -> str:
    """The command that decomposes a file slab by slab, or nothing if its format does not allow that."""
    from tdviewer.data.extras import advice_for_file

    with suppress(DataError):
        if is_zarr(path) or read_header(path):
            return advice_for_file(path, series)
    return ""


@contextmanager
def _plain_errors(source: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise NotEnoughMemory(f"The memory ran out while opening {source}.") from error
    except OSError as error:
        raise DataError(f"Cannot read {error.filename or source}: {error.strerror or error}.") from error


def _read(source: Path, series: str | None) -> Volume:
    found = _identify(source)
    if isinstance(found, RawFile):
        if series is not None:
            raise DataError(f"{source} holds one tensor only, so there is no series {series!r} to choose.")
        return found.read()
    if found == "dicom":
        from tdviewer.data.formats.dicom.read import read_dicom

        return read_dicom(source, series)
    if found == "zarr":
        from tdviewer.data.formats.zarr_store import ZarrBlocks

        return ZarrBlocks(source, series).read()
    if found == "npz":
        from tdviewer.data.formats.numpy_files import read_npz

        return read_npz(source, series)
    from tdviewer.data.formats.matlab import read_mat

    return read_mat(source, series, is_hdf5=found == "mat 7.3")


def _identify(source: Path) -> RawFile | str:
    """The header of a file with a plain run of voxels, or else the name of its kind."""
    from tdviewer.data.formats import mgh, nifti
    from tdviewer.data.formats.dicom import is_dicom

    if source.is_dir():
        return "zarr" if is_zarr(source) else "dicom"
    name = source.name.lower().removesuffix(".gz")
    # The voxels of a pair can begin with any bytes at all, so here alone the name has to come first.
    if name.endswith(".img") and (header := nifti.partner(source, ".hdr")):
        return nifti.read_header(header)
    with streams.opened(source) as stream:
        start = stream.read(540)
    if nifti.header_size(start):
        return nifti.read_header(source)
    if start.startswith(b"\x93NUMPY"):
        from tdviewer.data.formats import numpy_files

        return numpy_files.read_header(source)
    if mgh.is_mgh(start):
        return mgh.read_header(source)
    if is_dicom(start):
        return "dicom"
    if not streams.compression(source):
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return "npz"
        if start[124:128] in (b"\0\x02IM", b"\x02\0MI"):
            return "mat 7.3"
        # Version 4 has no signature.
        if start[124:128] in (b"\0\x01IM", b"\x01\0MI") or (name.endswith(".mat") and b"\0" in start[:4]):
            return "mat"
    if name.endswith(".img"):
        raise DataError(f"{source} has no header: the .hdr file that belongs to it is not beside it.")
    with streams.opened(source, verify=source.stat().st_size < 2**26):
        pass  # damage near the start of a .gz looks like an unknown format
    raise DataError(f"{source} is {_looks_like(start)}. tdviewer opens {_FORMATS}.")


def _looks_like(start: bytes) -> str:
    if not start:
        return "empty once it is unpacked"
    for signature, kind in _OTHER_KINDS.items():
        if start.startswith(signature):
            return kind
    if start[257:262] == b"ustar":
        return "a tar archive, which has to be unpacked first"
    if all(byte >= 32 or byte in b"\t\r\n" for byte in start):
        return "text, not an image or an array"
    return "not an image or an array of a known format"


def _unknown_notes(volume: Volume, source: Path) -> tuple[str, ...]:
    unknown = value_range(volume.data)[2]
    if not unknown:
        return ()
    if unknown == volume.data.size:
        raise DataError(f"Every value in {source} is NaN or infinite, so nothing in it is known.")
    infinite = int(np.count_nonzero(np.isinf(volume.data)))
    counts = [
        f"{count:,} {kind}" for count, kind in ((unknown - infinite, "NaN"), (infinite, "infinite")) if count
    ]
    verb = "value is" if unknown == 1 else "values are"
    return (f"{' and '.join(counts)} {verb} treated as unknown. A decomposition fills them in.",)
