"""An array in a Zarr folder (version 2 or 3), whole or block by block."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tdviewer.data.cluster_extra import require_cluster_extra
from tdviewer.data.dask_array import fewest_chunks_first, rechunked_blocks
from tdviewer.data.formats.common import conversion
from tdviewer.data.formats.common.series_choice import choose, refuse_series
from tdviewer.data.volume import Volume
from tdviewer.data.wording import printable, shape_text
from tdviewer.errors import DataError, TdviewerError
from tdviewer.tensor.out_of_core.blockwise import Blockwise, Index, Sides

_MARKS = ("zarr.json", ".zarray", ".zgroup")


def is_zarr(path: Path, start: bytes) -> bool:
    return any(os.path.isfile(path / mark) for mark in _MARKS)  # noqa: PTH113 (it never raises)


def read_zarr(path: Path, series: str | None) -> Volume:
    return ZarrBlocks(path, series).read()


def open_zarr_blocks(path: Path, series: str | None) -> Volume:
    blocks = ZarrBlocks(path, series)
    return blocks.volume(blocks)


class ZarrBlocks(Blockwise):
    """Making one reads only the metadata. `series` names one array of a group."""

    def __init__(self, path: Path, series: str | None) -> None:
        require_cluster_extra(f"Reading {path}, a Zarr folder,", ["zarr"])
        self._path = path.absolute()  # workers have working folders of their own
        with self._plain_errors():
            self._key, self._series = _chosen_array(self._path, series)
            array = self._array()
        self._stored = np.dtype(array.dtype)
        shape = tuple(map(int, array.shape))
        conversion.check_tensor(shape, self._stored, path)
        if '"pickle"' in json.dumps(
            array.metadata.to_dict(), default=lambda codec: getattr(codec, "codec_id", "")
        ):
            raise DataError(f"{path} is packed with pickle, and nothing is ever unpickled.")
        grain = tuple(min(int(side), length) for side, length in zip(array.chunks, shape, strict=True))
        super().__init__(shape, np.float32, grain, fewest_chunks_first(shape, grain))

    def __getitem__(self, index: Index) -> np.ndarray:
        stored = self._stored_block(index)
        if stored.dtype == conversion.block_type(self._stored):
            return stored
        block = np.empty_like(stored, conversion.block_type(self._stored))
        conversion.Converter(self._path).copy(stored, block)
        return block

    def read(self) -> Volume:
        conversion.require_room(self.shape, self._path)
        data, converter = np.empty(self.shape, np.float32), conversion.Converter(self._path)
        for index in self._indices(self.sides(())):
            converter.copy(self._stored_block(index), data[index])
        converter.finish()
        return self.volume(data)

    def volume(self, data: Any) -> Volume:
        notes, stored_type = conversion.conversion_notes(self._stored), conversion.type_name(self._stored)
        return Volume(data, notes=notes, file_format="Zarr", stored_type=stored_type, series=self._series)

    def _delayed_blocks(self, sides: Sides) -> Callable[[Index], Any] | None:
        """Blocks that cut through chunks would unpack each many times over, so Dask shuffles them."""
        if not self.is_shuffle(sides):
            return None
        import dask.array

        meta = np.empty((0,) * self.ndim, conversion.block_type(self._stored))
        return rechunked_blocks(dask.array.from_array(self, self.sides(()), name=False, meta=meta), sides)

    def _stored_block(self, index: Index) -> np.ndarray:
        with self._plain_errors():
            return np.asarray(self._array()[index])

    def _array(self) -> Any:
        """Opened anew each time: a worker that cannot see the folder would else read its fill value."""
        import zarr

        return zarr.open_array(self._path, path=self._key, mode="r")

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except (TdviewerError, MemoryError):
            raise
        except Exception as error:  # each codec has errors of its own
            cause = printable(error).rstrip(".") or type(error).__name__
            raise DataError(f"Cannot read the Zarr folder {self._path}: {cause}.") from error


def _chosen_array(path: Path, series: str | None) -> tuple[str, str | None]:
    """The array's place in the folder, and the same again if there was a choice."""
    import zarr

    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        refuse_series(series, path)
        return "", None
    tensors = {
        name: f"{shape_text(member.shape)}, {member.dtype}"
        for name, member in sorted(node.members(max_depth=None))
        if isinstance(member, zarr.Array) and member.ndim > 1 and math.prod(member.shape) > 1
    }
    if not tensors:
        raise DataError(f"{path} is a Zarr group with no array of two or more modes in it.")
    key = choose(tensors, series, path, "arrays")
    return key, key if len(tensors) > 1 else None
