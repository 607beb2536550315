"""Any block of a NIfTI, Analyze, MGH or .npy file, read without the rest."""

from __future__ import annotations

import itertools
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tdviewer.data.formats.common import conversion
from tdviewer.data.formats.common.series_choice import refuse_series
from tdviewer.data.formats.common.voxel_file import HeaderReader, VoxelFile
from tdviewer.data.storage import streams
from tdviewer.data.storage.atomic import require_disk
from tdviewer.data.storage.slabs import bounded, slabs
from tdviewer.data.volume import Volume
from tdviewer.data.wording import bytes_text
from tdviewer.errors import DataError
from tdviewer.tensor.out_of_core.blockwise import Blockwise, Index

_WORTH_A_SEEK = 256  # entries. A shorter gap is read through
_MOST_READS_A_BLOCK = 2048  # or the runs would be too short for a disk
_UNPACKED_AT_ONCE = 2**22


class VoxelBlocks(Blockwise):
    """A file's canonical array, with the values that `load` gives. A packed file must be unpacked first."""

    def __init__(self, raw: VoxelFile) -> None:
        order = len(raw.shape)
        axes = tuple(range(order)) if raw.geometry is None else raw.geometry.axes
        super().__init__(raw.shape, np.float32, (1,) * order, axes if raw.fortran_order else axes[::-1])
        grain, run = [1] * order, max(1, self.block_entries // _MOST_READS_A_BLOCK)
        for mode in self.fastest_first:
            grain[mode] = min(self.shape[mode], max(run, 1))
            run //= self.shape[mode]
        self.grain = tuple(grain)
        self.source = raw
        self.read_from(raw)

    def read_from(self, raw: VoxelFile) -> None:
        """Take the voxels from this file: the first one, or an unpacked copy of it."""
        self._raw = replace(raw, path=raw.path.absolute())  # workers have working folders of their own

    def __getitem__(self, index: Index) -> np.ndarray:
        raw, geometry = self._raw, self._raw.geometry
        index = bounded(index, self.shape)
        extents = [run.stop - run.start for run in index]
        block = np.empty(extents, conversion.block_type(raw.dtype), order="F" if raw.fortran_order else "C")
        out, shape = block, self.shape
        if geometry is not None:
            out, shape, index = (
                geometry.stored_view(block),
                geometry.squeezed_shape,
                geometry.stored_index(index),
            )
        if not raw.fortran_order:
            out, shape, index = out.T, shape[::-1], index[::-1]
        try:
            with raw.path.open("rb") as file:
                self._fill(out, file, shape, index)
        except OSError as error:
            raise DataError(
                f"Cannot read {raw.path}: {error.strerror or error}. Every worker must see it at that path."
            ) from error
        return block

    def _fill(self, out: np.ndarray, file: BinaryIO, shape: tuple[int, ...], index: Index) -> None:
        """Read a box of a Fortran-ordered file, one unbroken run of voxels at a time."""
        raw, converter = self._raw, conversion.Converter(self._raw.path)
        strides = [math.prod(shape[:axis]) for axis in range(len(shape))]
        gaps = [(n - side) * stride for n, side, stride in zip(shape, out.shape, strides, strict=True)]
        last = next((axis for axis, gap in enumerate(gaps) if gap > _WORTH_A_SEEK), len(shape) - 1)
        stored = np.empty(strides[last] * out.shape[last] * raw.dtype.itemsize, np.uint8)
        run = stored.view(raw.dtype).reshape((*shape[:last], -1), order="F")[index[:last]]
        corner = sum(part.start * stride for part, stride in zip(index[last:], strides[last:], strict=True))
        pieces = list(slabs(run.shape))
        for backwards in itertools.product(*map(range, out.shape[:last:-1])):
            place = backwards[::-1]
            start = corner + sum(at * stride for at, stride in zip(place, strides[last + 1 :], strict=True))
            file.seek(raw.offset + start * raw.dtype.itemsize)
            if file.readinto(stored.data) < len(stored):  # type: ignore[attr-defined]
                raise DataError(
                    f"{raw.path} is cut short: it ends before the voxels that its header promises."
                )
            for piece in pieces:
                target: tuple[slice | int, ...] = (*piece, *place)
                converter.copy(run[piece], out[target], raw.slope, raw.intercept)


def open_voxel_blocks(read_header: HeaderReader, path: Path, series: str | None) -> Volume:
    header = read_header(path)
    refuse_series(series, path)
    return header.volume(VoxelBlocks(header))


@contextmanager
def unpacked(raw: VoxelFile, folder: Path) -> Iterator[VoxelFile]:
    """A packed file's voxels in a plain file in `folder`, for as long as the block lasts.

    A gzip stream can only be read from its start, so workers could not share it out.
    """
    size = math.prod(raw.stored_shape) * raw.dtype.itemsize
    with ExitStack() as cleanup:
        try:
            require_disk(size, folder, f"an unpacked copy of {raw.path} in {folder}")
            descriptor, name = tempfile.mkstemp(".raw", ".partial-", folder)  # only its owner can read it
            cleanup.callback(Path(name).unlink, missing_ok=True)
            with os.fdopen(descriptor, "wb") as file:
                file.writelines(_voxel_bytes(raw, size))
        except OSError as error:
            raise DataError(f"Cannot unpack {raw.path} into {folder}: {error.strerror or error}.") from error
        yield replace(raw, path=Path(name), offset=0)


def _voxel_bytes(raw: VoxelFile, size: int) -> Iterator[bytes]:
    with streams.opened(raw.path, verify=True) as stream:
        stream.seek(raw.offset)
        left = size
        while left:
            chunk = stream.read(min(left, _UNPACKED_AT_ONCE))
            if not chunk:
                raise DataError(
                    f"{raw.path} is cut short: it ends before the {bytes_text(size)} of voxels that its "
                    "header promises."
                )
            left -= len(chunk)
            yield chunk
