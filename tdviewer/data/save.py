"""Write a tensor as NIfTI or .npy, slab by slab, so that a model never has to be expanded whole."""

from __future__ import annotations

import math
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from tdviewer.data import imports
from tdviewer.data.geometry import Geometry
from tdviewer.data.storage.atomic import PathLike, replacing
from tdviewer.data.storage.slabs import slabs
from tdviewer.data.wording import bytes_text, shape_text
from tdviewer.errors import DataError

ARRAY_SUFFIXES = (".nii", ".nii.gz", ".npy")
_SLAB_ENTRIES = 2**22


class Sliceable(Protocol):
    """An array, a Tucker model, or anything else that gives a block for a tuple of slices."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> Any: ...

    def __getitem__(self, index: Any, /) -> Any: ...


@dataclass(frozen=True, eq=False)
class Residual:
    """Data less its estimate, worked out a block at a time. It is NaN where the data is unknown,
    and zero outside a region.
    """

    data: Sliceable
    estimate: Sliceable
    known: np.ndarray | None = None
    region: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape

    @property
    def dtype(self) -> Any:
        return self.estimate.dtype

    def __getitem__(self, index: Any) -> np.ndarray:
        block = np.asarray(self.data[index]) - self.estimate[index]
        known = np.isfinite(block) if self.known is None else np.isfinite(block) & self.known[index]
        block = np.where(known, block, np.nan)
        return block if self.region is None else np.where(self.region[index], block, 0)


def check_array_path(path: PathLike, order: int = 3) -> str:
    """Which of ARRAY_SUFFIXES the path ends in. Raises if it is none, or cannot hold that many modes."""
    suffix = next((suffix for suffix in ARRAY_SUFFIXES if str(path).lower().endswith(suffix)), None)
    if suffix is None:
        raise DataError(f"Cannot write {path}: the name of a volume must end in .nii, .nii.gz or .npy.")
    if suffix != ".npy" and order > 7:
        raise DataError(f"Cannot write {path}: NIfTI holds 7 modes at most, and this has {order}. Use .npy.")
    return suffix


def save_array(path: PathLike, tensor: Sliceable, geometry: Geometry | None, fortran: bool = False) -> None:
    """Write a canonical array or a Tucker model, in the format that the suffix names.

    NIfTI is float32 with the source's shape, storage order and header geometry, so it overlays the source.
    .npy holds the canonical array, as `load` gives it, in C order unless `fortran`.
    """
    shape = tuple(tensor.shape)
    suffix = check_array_path(path, len(shape))
    if geometry is not None and geometry.shape != shape:
        raise DataError(
            f"Cannot write {path}: the tensor is {shape_text(shape)}, "
            f"and its geometry is for {shape_text(geometry.shape)}."
        )
    dtype = np.dtype("<f8" if suffix == ".npy" and tensor.dtype == np.float64 else "<f4")
    with replacing(path) as temporary:
        if suffix != ".nii.gz":
            require_disk(math.prod(shape) * dtype.itemsize, temporary.parent, path)
        with _writer(temporary, packed=suffix == ".nii.gz") as stream:
            if suffix == ".npy":
                header = {"descr": dtype.str, "fortran_order": fortran, "shape": shape}
                np.lib.format.write_array_header_1_0(stream, header)
            else:
                _nifti_header(shape, geometry).write_to(stream)
            if suffix == ".npy" and not fortran:
                blocks = (np.asarray(tensor[index[::-1]]) for index in slabs(shape[::-1], _SLAB_ENTRIES))
            else:
                blocks = (block.T for block in _stored_blocks(tensor, None if suffix == ".npy" else geometry))
            try:
                for block in blocks:
                    with np.errstate(over="raise"):
                        stream.write(np.ascontiguousarray(block, dtype).reshape(-1).view(np.uint8).data)
            except FloatingPointError as error:
                raise DataError(
                    f"Cannot write {path}: the values are too large for float32. Use .npy."
                ) from error


def require_disk(needed: int, folder: Path, path: PathLike) -> None:
    usage = shutil.disk_usage(folder)
    if usage.total and needed > usage.free:  # some network file systems report no size at all
        sizes = f"it needs {bytes_text(needed)}, and the disk has {bytes_text(usage.free)} free"
        raise DataError(f"Cannot write {path}: {sizes}.")


@contextmanager
def _writer(path: Path, packed: bool) -> Iterator[Any]:
    from isal import igzip

    with path.open("wb") as file:
        if packed:
            with igzip.IGzipFile("", "wb", 1, file, mtime=0) as stream:
                yield stream
        else:
            yield file


def _stored_blocks(tensor: Sliceable, geometry: Geometry | None) -> Iterator[np.ndarray]:
    if geometry is None:
        return (np.asarray(tensor[index]) for index in slabs(tensor.shape, _SLAB_ENTRIES))
    return (
        geometry.stored_view(np.asarray(tensor[geometry.canonical_index(index)]))
        for index in slabs(geometry.squeezed_shape, _SLAB_ENTRIES)
    )


def _nifti_header(shape: tuple[int, ...], geometry: Geometry | None) -> Any:
    nibabel = imports.nibabel()
    second = max(shape) >= 2**15 or (geometry is not None and geometry.nifti_version == 2)
    header = (nibabel.Nifti2Header if second else nibabel.Nifti1Header)(endianness="<")
    header.set_data_dtype(np.float32)
    header.set_data_shape(shape if geometry is None else geometry.stored_shape)
    header.set_slope_inter(1, 0)
    if geometry is None:
        # Stated, because readers take a file with no form as flipped left to right.
        header.set_sform(np.eye(4), code="aligned")
    else:
        for name, value in geometry.header.items():
            header[name] = value
    return header
