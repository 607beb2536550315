"""A tensor that lies in a file as one run of voxels, as in NIfTI, Analyze, MGH and .npy."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tdviewer.data.formats.common import conversion
from tdviewer.data.formats.common.series_choice import refuse_series
from tdviewer.data.geometry import Geometry
from tdviewer.data.storage import streams
from tdviewer.data.storage.slabs import Sliceable, slabs
from tdviewer.data.volume import Volume
from tdviewer.data.wording import bytes_text, shape_text
from tdviewer.errors import DataError

_ENTRIES_A_WRITE = 2**22


@dataclass(frozen=True, eq=False)
class VoxelFile:
    """All that a header says. Making one reads no voxel, and checks the header against the file's length."""

    path: Path  # the file that holds the voxels
    offset: int  # of the first voxel, in the unpacked file
    dtype: np.dtype
    stored_shape: tuple[int, ...]
    file_format: str
    geometry: Geometry | None = None
    slope: float = 1.0
    intercept: float = 0.0
    fortran_order: bool = True
    notes: tuple[str, ...] = ()
    other_files: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        check_promise(self.path, self.offset, self.stored_shape, self.dtype)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array that `read` gives."""
        return self.stored_shape if self.geometry is None else self.geometry.shape

    def read(self) -> Volume:
        """Read every voxel straight to its place in the canonical array, and verify any checksum."""
        conversion.require_room(self.shape, self.path)
        data = np.empty(self.shape, np.float32, order="F" if self.fortran_order else "C")
        stored = data if self.geometry is None else self.geometry.stored_view(data)
        with streams.opened(self.path, verify=True) as stream:
            stream.seek(self.offset)
            out = stored if self.fortran_order else stored.T
            read_voxels(stream, out, self.dtype, self.path, self.slope, self.intercept)
        return self.volume(data)

    def volume(self, data: Any) -> Volume:
        return Volume(
            data,
            self.geometry,
            (*self.notes, *conversion.conversion_notes(self.dtype)),
            file_format=self.file_format,
            stored_type=conversion.type_name(self.dtype),
            files=(self.path, *self.other_files),
        )


HeaderReader = Callable[[Path], VoxelFile]


def read_voxel_file(read_header: HeaderReader, path: Path, series: str | None) -> Volume:
    header = read_header(path)
    refuse_series(series, path)
    return header.read()


def check_promise(path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype, start: int = 0) -> None:
    """Refuse a header that describes no tensor, or more voxels than its file can hold from `start` on."""
    conversion.check_tensor(shape, dtype, path)
    promised = offset + math.prod(shape) * dtype.itemsize
    if promised > streams.most_bytes(path, start):
        raise DataError(
            f"{path} is cut short or its header is damaged: the header promises {shape_text(shape)} voxels "
            f"({bytes_text(start + promised)}), and the file has only {bytes_text(path.stat().st_size)}."
        )


def read_voxels(
    stream: Any, out: np.ndarray, dtype: np.dtype, source: object, slope: float = 1.0, intercept: float = 0.0
) -> None:
    """Fill `out` from voxels in Fortran order. Small slabs keep memory low and let other threads run."""
    converter = conversion.Converter(source)
    for index in slabs(out.shape):
        target = out[index]
        chunk = stream.read(target.size * dtype.itemsize)
        if len(chunk) < target.size * dtype.itemsize:
            raise DataError(f"{source} is cut short: it ends before the voxels that its header promises.")
        converter.copy(np.frombuffer(chunk, dtype).reshape(target.shape, order="F"), target, slope, intercept)
    converter.finish()


def write_voxels(
    stream: BinaryIO, tensor: Sliceable, geometry: Geometry | None, dtype: np.dtype, fortran: bool = True
) -> None:
    """Write every voxel, slab by slab. A geometry gives the storage order; otherwise `fortran` does."""
    if geometry is not None:
        places = map(geometry.canonical_index, slabs(geometry.squeezed_shape, _ENTRIES_A_WRITE))
        blocks = (geometry.stored_view(np.asarray(tensor[index])).T for index in places)
    elif fortran:
        blocks = (np.asarray(tensor[index]).T for index in slabs(tensor.shape, _ENTRIES_A_WRITE))
    else:
        blocks = (np.asarray(tensor[index[::-1]]) for index in slabs(tensor.shape[::-1], _ENTRIES_A_WRITE))
    for block in blocks:
        with np.errstate(over="raise"):
            stream.write(np.ascontiguousarray(block, dtype).reshape(-1).view(np.uint8).data)
