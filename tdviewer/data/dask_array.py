"""A Dask array as a tensor that is read block by block."""

from __future__ import annotations

import errno
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from tdviewer.data import memory
from tdviewer.errors import DataError, TdviewerError
from tdviewer.tensor.out_of_core.blockwise import Blockwise, Index, Sides, Sums

_SHARE_OF_MEMORY = 0.25
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_dask_array(data: Any) -> bool:
    """Asked without importing Dask: whoever has such an array has already done that."""
    return isinstance(data, getattr(sys.modules.get("dask.array"), "Array", ()))


class DaskTensor(Blockwise):
    """Blocks are made by rechunking. Mostly that only joins neighbouring chunks."""

    def __init__(self, array: Any) -> None:
        if any(math.isnan(length) for length in array.shape):
            raise DataError("The Dask array's shape is not known. Call its compute_chunk_sizes() first.")
        shape, grain = tuple(map(int, array.shape)), tuple(map(int, array.chunksize))
        super().__init__(shape, array.dtype, grain, fewest_chunks_first(shape, grain))
        self._array = array

    def __getitem__(self, index: Index) -> np.ndarray:
        return np.asarray(self._array[index])

    def instalments(self, *arguments: Any, **settings: Any) -> Iterator[Sums]:
        with full_disk_named():
            yield from super().instalments(*arguments, **settings)

    def _delayed_blocks(self, sides: Sides) -> Callable[[Index], Any]:
        return rechunked_blocks(self._array, sides)

    def _rounds(self, sides: Sides) -> int:
        """Without a cluster, Dask shuffles in memory. What does not fit is read again instead."""
        if not self.is_shuffle(sides) or _has_cluster():
            return 1
        room = max(_SHARE_OF_MEMORY * memory.available(), 1)
        return math.ceil(math.prod(self.shape) * self.dtype.itemsize / room)


@contextmanager
def full_disk_named() -> Iterator[None]:
    """Dask reports a full disk by an error of its own, or as the cause of a RuntimeError."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        cause: BaseException | None = error
        while cause is not None:
            if getattr(cause, "errno", None) in _NO_ROOM or type(cause).__name__ == "P2POutOfDiskError":
                raise TdviewerError(
                    "The temporary folder of the Dask workers is full. A shuffle needs room there for all "
                    "the data. Point TMPDIR at a larger disk, or give the ranks, which mostly avoids it."
                ) from error
            cause = cause.__cause__
        raise


def fewest_chunks_first(shape: Sides, grain: Sides) -> list[int]:
    return sorted(range(len(shape)), key=lambda mode: (math.ceil(shape[mode] / max(grain[mode], 1)), -mode))


def rechunked_blocks(array: Any, sides: Sides) -> Callable[[Index], Any]:
    # A cluster's peer-to-peer shuffle goes through the workers' disks, so its memory is bounded.
    cuts = any(side < chunk for side, chunk in zip(sides, array.chunksize, strict=True))
    if cuts and _has_cluster():
        # Left alone, it first joins chunks up to 128 MiB, and each worker holds several copies of those.
        array = array.rechunk(sides, method="p2p", block_size_limit=math.prod(sides) * array.itemsize)
    else:
        array = array.rechunk(sides, method="tasks")
    blocks = array.to_delayed()
    return lambda index: blocks[tuple(run.start // side for run, side in zip(index, sides, strict=True))]


def _has_cluster() -> bool:
    from dask.base import get_scheduler

    client = getattr(sys.modules.get("distributed"), "Client", ())
    return isinstance(getattr(get_scheduler(), "__self__", None), client)
