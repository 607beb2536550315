"""NIfTI-1, NIfTI-2 and Analyze 7.5 files.

nibabel parses the header, but `nibabel.load` is not used: it goes by the file's name, allocates what a
header promises before it reads, and stops short of the gzip checksum.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.data.formats.common.voxel_file import VoxelFile, check_promise, write_voxels
from tdviewer.data.geometry import NO_ORIENTATION, Geometry, is_usable_affine
from tdviewer.data.storage import streams
from tdviewer.data.storage.slabs import Sliceable
from tdviewer.errors import DataError

_CIFTI_INTENTS = range(3000, 3100)
_SINGLE, _PAIRED = (b"n+1", b"n+2"), (b"ni1", b"ni2")


def is_nifti(path: Path, start: bytes) -> bool:
    return header_size(start) is not None and _magic(start) in _SINGLE + _PAIRED


def is_half_of_pair(path: Path, start: bytes) -> bool:
    """Analyze's header has no magic word. The voxels, of a NIfTI pair too, can only be told by their name."""
    return header_size(start) is not None or _header_beside(path) is not None


def is_named_img(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(".img")


def _header_beside(path: Path) -> Path | None:
    return partner(path, ".hdr") if is_named_img(path) and path.is_file() else None


def _magic(start: bytes) -> bytes:
    return start[4:7] if header_size(start) == 540 else start[344:347]


def header_size(start: bytes) -> int | None:
    """348 or 540 if these first bytes of a file begin a NIfTI or Analyze header."""
    sizes = {int.from_bytes(start[:4], "little"), int.from_bytes(start[:4], "big")}
    return next((size for size in (348, 540) if size in sizes and len(start) >= 4), None)


def partner(path: Path, suffix: str) -> Path | None:
    """The other file of a pair, such as scan.hdr for scan.img, in any letter case and packed or not."""
    stem = re.sub(r"\.[^.]*(\.gz)?$", "", path.name.lower().removesuffix(".gz"))
    found = [
        other
        for other in path.parent.iterdir()
        if other.name.lower() in (stem + suffix, stem + suffix + ".gz") and other.is_file() and other != path
    ]
    packed = path.name.lower().endswith(".gz")
    return max(
        sorted(found),
        key=lambda other: (other.name.startswith(path.name[: len(stem)]), (other.suffix == ".gz") == packed),
        default=None,
    )


def read_header(path: Path) -> VoxelFile:
    path = _header_beside(path) or path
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
    voxels = path if single else partner(path, ".img")
    if voxels is None:
        raise DataError(f"{path} is only a header, and the .img file with its voxels is not beside it.")
    check_promise(voxels, offset, shape, dtype)
    with np.errstate(all="ignore"):
        geometry, notes = (
            _nifti_geometry(header, shape) if has_magic else _analyze_geometry(header, shape, path)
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


class _Repairs:
    """Stands in for nibabel's logger, so that a repair that matters becomes a note and is not printed."""

    def __init__(self) -> None:
        self.notes: list[str] = []

    def log(self, level: int, message: str) -> None:
        if level >= 30 and "SPM" not in message:
            self.notes.append(f"The header had to be repaired: {message}.")


def _nifti_geometry(header: Any, shape: tuple[int, ...]) -> tuple[Geometry, list[str]]:
    notes = []
    forms = {}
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
    if beside is None:
        return None
    from scipy.io import loadmat

    try:
        stored = loadmat(beside, variable_names=["mat", "M"])
        affine = stored["mat"] if "mat" in stored else np.diag([-1, 1, 1, 1]) @ stored["M"]
        affine = np.array(np.atleast_3d(affine)[:, :, 0], dtype=float).reshape(4, 4)
    except Exception:  # any other MATLAB file may share the name
        return None
    affine[:3, 3] += affine[:3, :3].sum(axis=1)  # MATLAB counts voxels from 1
    return affine if is_usable_affine(affine) else None
