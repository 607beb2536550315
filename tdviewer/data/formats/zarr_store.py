"""An array in a Zarr folder (version 2 or 3), whole or block by block."""

from __future__ import annotations

import base64
import json
import math
import os
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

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
_ABSENT_FILES = 1000  # Zarr looks for so many in a fraction of a second


def is_zarr(path: Path, start: bytes) -> bool:
    return any(os.path.isfile(path / mark) for mark in _MARKS)  # noqa: PTH113 (it never raises)


def read_zarr(path: Path, series: str | None) -> Volume:
    return ZarrBlocks(path, series).read()


def open_zarr_blocks(path: Path, series: str | None) -> Volume:
    blocks = ZarrBlocks(path, series)
    return blocks.volume(blocks)


class _Packing(NamedTuple):
    """The scaling and the marks of missing values of the CF conventions, which xarray writes."""

    slope: float = 1.0
    intercept: float = 0.0
    missing: tuple[Any, ...] = ()

    @classmethod
    def of(cls, array: Any) -> _Packing:
        stated = dict(array.attrs)
        slope, intercept = (
            np.ravel(stated.get("scale_factor", 1))[0],
            np.ravel(stated.get("add_offset", 0))[0],
        )
        marks = [stated.get("_FillValue"), stated.get("missing_value")]
        # In version 2 xarray keeps its mark as the fill value. Other programs leave a 0 there, and mean 0.
        if "_ARRAY_DIMENSIONS" in stated and (array.fill_value or (slope, intercept) != (1, 0)):
            marks.append(array.metadata.fill_value)
        missing = [_number(each) for mark in marks if mark is not None for each in np.ravel(mark).tolist()]
        return cls(float(slope), float(intercept), tuple(each for each in missing if not np.isnan(each)))

    def unpack(self, stored: np.ndarray, out: np.ndarray, converter: conversion.Converter) -> None:
        if self.missing:  # first, as a mark may lie beyond the range of float32
            with np.errstate(over="ignore"):
                marked = np.logical_or.reduce([stored == mark for mark in self.missing])
            stored = np.where(marked, np.nan, stored)
        converter.copy(stored, out, self.slope, self.intercept)


def _number(stated: Any) -> Any:
    """JSON has no NaN, so it comes as a word; and in version 3 xarray writes a float's bytes in base 64."""
    if not isinstance(stated, str):
        return stated
    return struct.unpack("<d", base64.b64decode(stated))[0] if stated.endswith("=") else float(stated)


class ZarrBlocks(Blockwise):
    """Making one reads only the metadata. `series` names one array of a group."""

    def __init__(self, path: Path, series: str | None) -> None:
        require_cluster_extra(f"Reading {path}, a Zarr folder,", ["zarr"])
        self._path = path.absolute()  # workers have working folders of their own
        self._is_blosc = False
        with self._plain_errors():
            self._key, self._series = _chosen_array(self._path, series)
            array = self._array()
            self._packing = _Packing.of(array)
            last = [type(codec).__name__ for codec in array.compressors][-1:]
            self._is_blosc = last in (["Blosc"], ["BloscCodec"]) and not array.shards
        self._stored = np.dtype(array.dtype)
        shape = tuple(map(int, array.shape))
        conversion.check_tensor(shape, self._stored, path)
        if '"pickle"' in json.dumps(
            array.metadata.to_dict(), default=lambda codec: getattr(codec, "codec_id", "")
        ):
            raise DataError(f"{path} is packed with pickle, and nothing is ever unpickled.")
        if min(*array.chunks, *array.shards or ()) < 1:
            raise DataError(f"{path} is damaged: it states chunks that hold no values.")
        grain = tuple(min(int(side), length) for side, length in zip(array.chunks, shape, strict=True))
        super().__init__(shape, np.float32, grain, fewest_chunks_first(shape, grain))

    def __getitem__(self, index: Index) -> np.ndarray:
        stored = self._stored_block(index)
        if stored.dtype == conversion.block_type(self._stored) and self._packing == _Packing():
            return stored
        block = np.empty_like(stored, conversion.block_type(self._stored))
        self._packing.unpack(stored, block, conversion.Converter(self._path))
        return block

    def read(self) -> Volume:
        conversion.require_room(self.shape, self._path)
        data, converter = np.empty(self.shape, np.float32), conversion.Converter(self._path)
        indices = self._few_files()
        if indices is None:
            indices = self._indices(self.sides(()))
        else:
            fill = np.full((1,) * self.ndim, self._array().fill_value or 0, self._stored)
            self._packing.unpack(fill, data, converter)
        for index in indices:
            self._packing.unpack(self._stored_block(index), data[index], converter)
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

    def _few_files(self) -> list[Index] | None:
        """The box of each file, if most are absent. Zarr looks for every one, which can take hours."""
        array, folder = self._array(), self._path / self._key
        sides, boxes = array.shards or array.chunks, []
        for place, _, names in os.walk(folder, followlinks=True):
            for name in names:
                corner = re.findall(r"\d+", Path(place, name).relative_to(folder).as_posix())
                if len(corner) == self.ndim:
                    starts = [int(at) * side for at, side in zip(corner, sides, strict=True)]
                    boxes.append(tuple(slice(at, at + side) for at, side in zip(starts, sides, strict=True)))
        count = math.prod(-(-length // side) for length, side in zip(self.shape, sides, strict=True))
        return boxes if count > 4 * len(boxes) + _ABSENT_FILES else None

    def _stored_block(self, index: Index) -> np.ndarray:
        with self._plain_errors():
            return np.asarray(self._array()[index])

    def _array(self) -> Any:
        """Opened anew each time: a worker that cannot see the folder would else read its fill value."""
        import zarr

        store = _checking_store()(self._path, read_only=True) if self._is_blosc else self._path
        return zarr.open_array(store, path=self._key, mode="r")

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except (TdviewerError, MemoryError):
            raise
        except Exception as error:  # each codec has errors of its own
            cause = printable(error).rstrip(".") or type(error).__name__
            raise DataError(f"Cannot read the Zarr folder {self._path}: {cause}.") from error


@cache
def _checking_store() -> type:
    """Blosc trusts the length that a chunk states. With a cut one it reads beyond it, and can crash."""
    from zarr.storage import LocalStore

    class CheckingStore(LocalStore):
        async def get(self, key: str, *arguments: Any, **options: Any) -> Any:
            found = await super().get(key, *arguments, **options)
            if found is not None and key[-1].isdigit():
                stated = int.from_bytes(found[12:16].to_bytes(), "little")
                if not 16 <= stated <= len(found):
                    raise ValueError(f"its chunk {key} is cut short or damaged")
            return found

    return CheckingStore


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
