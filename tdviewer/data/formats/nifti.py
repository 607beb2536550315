"""NIfTI-1, NIfTI-2 and Analyze 7.5 files.

nibabel parses the header, but `nibabel.load` is not used: it goes by the file's name, allocates what a
header promises before it reads, and stops short of the gzip checksum.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.data.formats.common import library
from tdviewer.data.formats.common.pairs import header_beside, partner, voxels_beside
from tdviewer.data.formats.common.voxel_file import VoxelFile, check_promise, write_voxels
from tdviewer.data.geometry import NO_ORIENTATION, Geometry, is_usable_affine
from tdviewer.data.storage import streams
from tdviewer.data.storage.slabs import Sliceable
from tdviewer.errors import DataError

_CIFTI_INTENTS = range(3000, 3100)
_SINGLE, _PAIRED = (b"n+1", b"n+2"), (b"ni1", b"ni2")

_QUATERNION = ("quatern_b", "quatern_c", "quatern_d")
_DECIMAL_ROUNDING = 0.02  # of a unit quaternion's squared length, if it was written with two decimals


def is_nifti(path: Path, start: bytes) -> bool:
    return header_size(start) is not None and _magic(start) in _SINGLE + _PAIRED


def is_half_of_pair(path: Path, start: bytes) -> bool:
    """Analyze's header has no magic word. The voxels, of a NIfTI pair too, can only be told by their name."""
    return header_size(start) is not None or header_beside(path, ".img", ".hdr") is not None


def _magic(start: bytes) -> bytes:
    return start[4:7] if header_size(start) == 540 else start[344:347]


def header_size(start: bytes) -> int | None:
    """348 or 540 if these first bytes of a file begin a NIfTI or Analyze header."""
    sizes = {int.from_bytes(start[:4], "little"), int.from_bytes(start[:4], "big")}
    return next((size for size in (348, 540) if size in sizes and len(start) >= 4), None)


def read_header(path: Path) -> VoxelFile:
    path = header_beside(path, ".img", ".hdr") or path
    with streams.opened(path) as stream:
        start = stream.read(540)
    size = header_size(start)
    if size is None:
        raise DataError(f"{path} is not a NIfTI or Analyze header.")
    if len(start) < size:
        raise DataError(f"{path} is cut short: it ends inside its header.")
    nibabel = guarded_imports.nibabel()
    HeaderDataError = nibabel.spatialimages.HeaderDataError
    has_magic, single = is_nifti(path, start), _magic(start) in _SINGLE
    older = nibabel.Nifti1Header if has_magic else nibabel.Spm2AnalyzeHeader
    kind = nibabel.Nifti2Header if size == 540 else older
    repairs = _Repairs()
    try:
        with np.errstate(all="ignore"):
            header = kind(start[:size], "<" if start[0] else ">", check=False)
            if not 1 <= header["dim"][0] <= 7:
                raise HeaderDataError(f"it states {header['dim'][0]} dimensions")
            at_header_end = single and header["vox_offset"] == size
            _mend_slips(header, at_header_end, repairs.notes)
            header.check_fix(repairs, error_level=40)
            shape, dtype = tuple(int(length) for length in header.get_data_shape()), header.get_data_dtype()
            slope, intercept = header.get_slope_inter()
            offset = max(header.get_data_offset(), size + 4 if single else 0)
    except (HeaderDataError, KeyError, ValueError, OverflowError) as error:
        raise DataError(f"The header of {path} is damaged: {error}.") from error
    if has_magic and int(header["intent_code"]) in _CIFTI_INTENTS:
        raise DataError(
            f"{path} is a CIFTI file: it holds values on surfaces or parcels, not a volume. "
            "Connectome Workbench can take its volume part out (wb_command -cifti-separate)."
        )
    voxels = path if single else voxels_beside(path, ".img")
    if at_header_end and streams.length(path) < offset + math.prod(shape) * dtype.itemsize:
        offset = size  # the writer did leave out the four bytes that follow a header
    check_promise(voxels, offset, shape, dtype)
    with np.errstate(all="ignore"):
        geometry, notes = (
            nifti_geometry(header, shape) if has_magic else _analyze_geometry(header, shape, path)
        )
    name = f"NIfTI-{geometry.nifti_version}{'' if single else ' pair'}" if has_magic else "Analyze 7.5"
    return VoxelFile(
        voxels,
        offset,
        dtype,
        shape,
        name,
        geometry,
        slope=1.0 if slope is None else float(slope),
        intercept=float(intercept or 0.0),
        notes=(*repairs.notes, *notes),
        other_files=() if single else (path,),
    )


def write(
    stream: BinaryIO, tensor: Sliceable, geometry: Geometry | None, dtype: np.dtype, fortran: bool
) -> None:
    """With the source's shape, storage order and header geometry, so that it overlays the source."""
    _new_header(tuple(tensor.shape), geometry, dtype).write_to(stream)
    write_voxels(stream, tensor, geometry, dtype)


def _new_header(shape: tuple[int, ...], geometry: Geometry | None, dtype: np.dtype) -> Any:
    nibabel = guarded_imports.nibabel()
    second = max(shape) >= 2**15 or (geometry is not None and geometry.nifti_version == 2)
    header = (nibabel.Nifti2Header if second else nibabel.Nifti1Header)(endianness="<")
    header.set_data_dtype(dtype)
    header.set_data_shape(shape if geometry is None else geometry.stored_shape)
    header.set_slope_inter(1, 0)
    if geometry is None:
        # Stated, because readers take a file with no form as flipped left to right.
        header.set_sform(np.eye(4), code="aligned")
    else:
        for name, value in geometry.header.items():
            header[name] = value
    return header


def _mend_slips(header: Any, at_header_end: bool, notes: list[str]) -> None:
    """What nibabel refuses, though writers do it and NIfTI's own C library reads it."""
    if at_header_end:
        header["vox_offset"] += 4
    further = header["dim"][4 : header["dim"][0] + 1]
    if not further.all():
        further[further == 0] = 1
        notes.append("The header gives an axis the length 0, which was taken as 1.")
    slope = header["scl_slope"]
    if np.isfinite(slope) and slope and not np.isfinite(header["scl_inter"]):
        header["scl_inter"] = 0
        notes.append("The header's intercept is not a number, and was taken as 0.")


class _Repairs:
    """Stands in for nibabel's logger, so that a repair that matters becomes a note and is not printed."""

    def __init__(self) -> None:
        self.notes: list[str] = []

    def log(self, level: int, message: str) -> None:
        if level >= 30 and "SPM" not in message:
            self.notes.append(f"The header had to be repaired: {message}.")


def nifti_geometry(header: Any, shape: tuple[int, ...]) -> tuple[Geometry, list[str]]:
    notes = []
    forms = {}
    turn = np.array([header[name] for name in _QUATERNION], float)
    if 1 + abs(header.quaternion_threshold) < turn @ turn < 1 + _DECIMAL_ROUNDING:
        for name, part in zip(_QUATERNION, turn / np.linalg.norm(turn), strict=True):
            header[name] = part
    for name in ("sform", "qform"):
        if not header[f"{name}_code"]:
            continue
        try:
            affine = _completed(getattr(header, f"get_{name}")(), shape)
        except (guarded_imports.nibabel().spatialimages.HeaderDataError, ValueError):
            affine = np.zeros((4, 4))
        if is_usable_affine(affine):
            forms[name] = affine
        else:
            header[f"{name}_code"] = 0
            notes.append(f"The file's {name} is not valid, and was ignored.")
    if len({np.linalg.det(affine) > 0 for affine in forms.values()}) > 1:
        notes.append("The file's sform and qform disagree about left and right. The sform was used.")
    if forms:
        return Geometry.from_header(header, next(iter(forms.values())), shape, oriented=True), notes
    if not is_usable_affine(header.get_base_affine()):
        header["pixdim"][1:4] = 1
        notes.append("The file's voxel size is not valid, and was taken as 1.")
    geometry = Geometry.from_header(header, header.get_base_affine(), shape, oriented=False)
    return geometry, [*notes, NO_ORIENTATION]


def _completed(affine: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Give a single slice the third direction that some programs leave at zero."""
    if (*shape, 1)[2] == 1 and not affine[:3, 2].any():
        normal = np.cross(affine[:3, 0], affine[:3, 1])
        affine[:3, 2] = normal / np.linalg.norm(normal)
    return affine


def _analyze_geometry(header: Any, shape: tuple[int, ...], path: Path) -> tuple[Geometry, list[str]]:
    step = float(header["pixdim"][4])
    placed = _spm_affine(path)
    affine = header.get_best_affine() if placed is None else placed
    if not is_usable_affine(affine):
        raise DataError(f"The header of {path} is damaged: its voxel size is not valid.")
    # Analyze has no unit of time, so the step is passed on without one.
    geometry = Geometry.from_affine(
        affine, shape, oriented=placed is not None, time_step=step, time_unit=None
    )
    return geometry, [NO_ORIENTATION if placed is None else "The orientation comes from SPM's .mat file."]


def _spm_affine(path: Path) -> np.ndarray | None:
    """The affine that SPM keeps in a .mat file beside an Analyze pair, if there is one."""
    beside = partner(path, ".mat")
    try:
        return None if beside is None else library.read_apart(_read_spm_affine, beside)
    except DataError:  # any other MATLAB file may share the name
        return None


def _read_spm_affine(path: Path) -> np.ndarray | None:
    from scipy.io import loadmat

    with library.blamed(path):
        stored = loadmat(path, variable_names=["mat", "M"])
        affine = stored["mat"] if "mat" in stored else np.diag([-1, 1, 1, 1]) @ stored["M"]
        affine = np.array(np.atleast_3d(affine)[:, :, 0], dtype=float).reshape(4, 4)
    affine[:3, 3] += affine[:3, :3].sum(axis=1)  # MATLAB counts voxels from 1
    return affine if is_usable_affine(affine) else None
