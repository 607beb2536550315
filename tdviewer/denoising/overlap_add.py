"""One stage: blocks are filtered in batches, and what they remove is averaged where they overlap.

A stage holds only the layer of blocks that it is at, and hands finished slabs on to the next. Batches are
fixed by the shape and added up in order, so the answer is the same on any number of threads.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cache, lru_cache, reduce

import numpy as np

from tdviewer.denoising.block_filter import removed_part
from tdviewer.denoising.scan import Box, Scan, Sides
from tdviewer.denoising.similar_blocks import most_similar, stack_size
from tdviewer.denoising.stages import Corners, Stage
from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import multi_product
from tdviewer.tensor.threads.pool import CORES, run_parts, single_threaded_blas, split

_BATCH_ENTRIES = 1 << 18  # NumPy's overhead is then slight, and a batch still fits the cache
_SMALL_BATCH, _BATCHES_A_SCAN = 1 << 15, 8  # a small scan's batches must stay small beside it
_BATCHES_A_CORE = 4  # between two chances to stop
_KAISER = 2.0  # a block's rim counts for less, since its model knows less there
_ROUNDING = 1e-6  # of a block's contrast: float32 cannot tell less noise than that from none

Slabs = Generator[Array, None, None]


@dataclass(frozen=True)
class Batch:
    """Some blocks of a tile of the scan, as `block_filter` takes them."""

    shape: tuple[int, ...]  # of one block
    starts: Array  # of each block of each stack, in one frame of the tile
    index: Array  # of each block's entries in the whole tile, a row a block
    noise: Array  # a column
    blocks: Array
    pilots: Array | None


def gather(
    stage: Stage, sides: Sides, tile: Array, removed: Array | None, corners: Array, noise: Array
) -> Batch:
    """`removed` is what the stage before took from the tile. `corners` has a column of z, y, x a block."""
    frames, *space = tile.shape
    stacks = corners[:, :, None]
    if stage.stack > 1 and removed is not None:
        image = (tile - removed).mean(axis=0, dtype=np.float64)
        image = ((image - image.mean()) / (np.ptp(image) or 1.0)).astype(np.float32)
        stacks = most_similar(image, corners, sides, stage, stack_size(tuple(space), stage))
    starts = np.ravel_multi_index(tuple(stacks), space)
    within = np.ravel_multi_index(tuple(np.indices((frames, *sides)).reshape(4, -1)), tile.shape)
    index = (starts[:, :, None] + within).reshape(len(starts), -1)
    tile = np.ascontiguousarray(tile)
    noise = np.maximum(noise, _ROUNDING * float(tile.max()) - _ROUNDING * float(tile.min()))[:, None]
    blocks = tile.take(index, mode="wrap")
    blocks -= (blocks @ np.full(index.shape[1], 1 / index.shape[1], blocks.dtype))[:, None]
    blocks = np.divide(blocks, noise, out=blocks).astype(np.float32, copy=False)
    pilots = None
    if removed is not None:
        pilots = np.ascontiguousarray(removed).take(index, mode="wrap")
        pilots = np.subtract(blocks, np.divide(pilots, noise, out=pilots), out=pilots).astype(
            np.float32, copy=False
        )
    return Batch((stacks.shape[2], frames, *sides), starts, index, noise, blocks, pilots)


def removed_slabs(
    scan: Scan,
    noise: Array,
    stage: Stage,
    sides: Sides,
    corners: Corners,
    before: Slabs | None,
    count_blocks: Callable[[int], None],
) -> Slabs:
    """What the stage removes, in slabs from z = 0 to the end. `before` gives the same for the stage before.

    An empty slab is a chance to stop.
    """
    frames, *space = scan.values.shape
    nothing = np.zeros((frames, 0, *space[1:]), scan.values.dtype)
    sums, start = np.zeros((frames + 1, 0, *space[1:]), nothing.dtype), 0  # the last frame holds the weights
    earlier, earlier_stop = nothing, 0
    entries = min(_BATCH_ENTRIES, stage.stack * max(_SMALL_BATCH, scan.values.size // _BATCHES_A_SCAN))
    tiles = _tiles(corners[1:], entries / (stage.stack * frames * math.prod(sides)))

    def filter_tile(starts: tuple[Array, Array]) -> tuple[Box, Array] | None:
        runs = [stage.span(each, side, n) for each, side, n in zip(starts, sides[1:], space[1:], strict=True)]
        box, origin = (layer, *runs), np.array([layer.start, *(run.start for run in runs)])[:, None]
        within = np.stack(np.meshgrid([z], *starts, indexing="ij")).reshape(3, -1) - origin
        levels = noise[box][tuple(within + np.array(sides)[:, None] // 2)]
        wanted = (levels > 0) & _any_in_blocks(scan.measured[box], within, sides)
        if not wanted.any():
            return None
        pilot = None if before is None else earlier[:, : layer.stop - layer.start, *runs]
        tile = scan.values[:, *box]
        return tuple(runs), _summed(
            stage, gather(stage, sides, tile, pilot, within[:, wanted], levels[wanted]), tile
        )

    for z in corners[0]:
        layer = stage.span(np.array([z]), sides[0], space[0])
        sums = _lengthened(sums, layer.start - start)
        yield _averaged(sums[:, : layer.start - start])
        sums, start = sums[:, layer.start - start :], layer.start
        while before is not None and earlier_stop < layer.stop:
            held = earlier.shape[1]
            earlier = _joined(earlier, next(before))
            earlier_stop += earlier.shape[1] - held
            if earlier_stop == space[0]:
                before.close()  # which frees its layer: in a thin scan, that is most of the memory
            yield nothing
        earlier = earlier[:, max(earlier.shape[1] - (earlier_stop - start), 0) :]
        sums = _lengthened(sums, layer.stop - start)
        for run in split(len(tiles), math.ceil(len(tiles) / (_BATCHES_A_CORE * CORES))):
            with single_threaded_blas():
                for runs, part in filter(None, run_parts(filter_tile, tiles[run])):
                    sums[:, :, *runs] += part
            count_blocks(sum(len(rows) * len(columns) for rows, columns in tiles[run]))
            yield nothing
    yield _averaged(_lengthened(sums, space[0] - start))


def _tiles(corners: Corners, most: float) -> list[tuple[Array, Array]]:
    """A layer's corners in rectangles of at most about so many."""
    rows, columns = corners
    across = np.array_split(columns, min(math.ceil(len(columns) / math.sqrt(most)), len(columns)))
    down = np.array_split(rows, min(math.ceil(len(rows) * len(across[0]) / most), len(rows)))
    return [(some_rows, some_columns) for some_rows in down for some_columns in across]


def _any_in_blocks(marks: Array, corners: Array, sides: Sides) -> Array | bool:
    if marks.all():
        return True
    flat = marks[corners[0, 0] : corners[0, 0] + sides[0]].any(axis=0)
    return np.lib.stride_tricks.sliding_window_view(flat, sides[1:])[tuple(corners[1:])].any(axis=(1, 2))


def _summed(stage: Stage, batch: Batch, tile: Array) -> Array:
    """The weighted sum of what the blocks remove from each frame of the tile, then the weights'."""
    removed, weights = removed_part(stage, batch.shape, batch.blocks, batch.pilots)
    stack, _, *sides = batch.shape
    removed.reshape(-1, math.prod(sides))[...] *= _window(tuple(sides))
    shares = np.multiply(removed, weights[:, None] * batch.noise, dtype=np.float64)
    sums = np.bincount(batch.index.ravel(), shares.ravel(), tile.size).reshape(tile.shape)
    at_corners = np.bincount(batch.starts.ravel(), np.repeat(weights, stack), tile[0].size)
    total = multi_product(at_corners.reshape(tile.shape[1:]), list(map(_spreading, sides, tile.shape[1:])))
    return np.concatenate([sums, total[None]], dtype=tile.dtype)


@cache
def _window(sides: Sides) -> Array:
    return reduce(np.multiply.outer, [np.kaiser(side, _KAISER) for side in sides]).ravel().astype(np.float32)


@lru_cache(maxsize=32)
def _spreading(side: int, length: int) -> Array:
    """The matrix that spreads a weight at a block's start over its window, along one mode."""
    return np.asarray(sum(np.eye(length, k=-at) * value for at, value in enumerate(np.kaiser(side, _KAISER))))


def _joined(rows: Array, more: Array) -> Array:
    return np.concatenate([rows, more], axis=1) if more.size else rows


def _lengthened(sums: Array, length: int) -> Array:
    return (
        np.pad(sums, [(0, 0), (0, length - sums.shape[1]), (0, 0), (0, 0)])
        if length > sums.shape[1]
        else sums
    )


def _averaged(sums: Array) -> Array:
    return np.divide(sums[:-1], sums[-1], out=sums[:-1], where=sums[-1] > 0)
