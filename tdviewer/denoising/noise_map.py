"""The noise's standard deviation at each voxel: small blocks are read one by one, and the readings smoothed.

A series is read from the floor of each block's spectrum across the frames (Marchenko-Pastur). A single volume
is read from each block's finest detail, where blocks with little coarser detail count the most.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tdviewer.denoising.rician import variance_at
from tdviewer.denoising.scan import Scan, Sides
from tdviewer.denoising.stages import LEAST_SIDE, Corners, Stage
from tdviewer.tensor.estimate.random_matrix import bulk_variance
from tdviewer.tensor.layout import CACHED_SLAB, Array
from tdviewer.tensor.products import multi_product
from tdviewer.tensor.spectrum import cosine_basis
from tdviewer.tensor.threads.pool import run_parts, split

_SHORTEST_SERIES = 8  # fewer frames show no floor in their spectrum
_SMOOTHING = 6.0  # voxels: a coil's noise varies over centimetres
_LEAST_BLOCKS = 4000  # a smaller scan is read in blocks that overlap
_ROUNDS = 4  # the weights and the Rician correction depend on the map, and settle in about three
_AIR = 3.0  # times the noise: under it a magnitude varies less than the tissue beside it does
_AIR_WEIGHT = 0.02
_FRAME_LEVELS = 8  # so many frames' means stand for all in the Rician correction


class Readings(NamedTuple):
    """A number for each block, on the blocks' own grid."""

    fine: Array  # the variance that noise would explain
    coarse: Array  # the same, from other detail that holds more anatomy
    measured: Array  # the share of its voxels
    levels: Array  # its mean in some frames, along a last axis


def reading_blocks(space: Sides, frames: int) -> Stage:
    flat = min(space) < LEAST_SIDE
    side = (12 if flat else 5) if frames >= _SHORTEST_SERIES else (8 if flat else 4)
    dense = Stage(side, side // 2)
    return dense if math.prod(map(len, dense.corners(space))) < 8 * _LEAST_BLOCKS else Stage(side, side)


def read_layer(scan: Scan, sides: Sides, corners: Corners) -> Readings:
    """`scan` is one block thick, and `corners` are those in y and x."""
    frames = len(scan.values)
    rows, columns = (each.ravel() for each in np.meshgrid(*corners, indexing="ij"))
    values = sliding_window_view(scan.values, (frames, *sides))[0, 0]
    marks = sliding_window_view(scan.measured, sides)[0]
    read = _across_frames if frames >= _SHORTEST_SERIES else _finest_detail

    def read_some(run: slice) -> Array:
        blocks = values[rows[run], columns[run]].astype(np.float64).reshape(len(rows[run]), frames, -1)
        measured = marks[rows[run], columns[run]].mean(axis=(1, 2, 3))
        means, variances = blocks.mean(axis=2), np.zeros((len(blocks), 2))
        if (some := measured > 0).any():
            variances[some] = read(blocks[some] - means[some, :, None], sides)
        picks = (np.arange(_FRAME_LEVELS) + 0.5) * frames // _FRAME_LEVELS if frames > 1 else np.zeros(1)
        return np.column_stack([variances, measured, np.sort(means)[:, picks.astype(int)]])

    parts = split(len(rows), math.ceil(len(rows) * frames * math.prod(sides) / CACHED_SLAB))
    table = np.concatenate(run_parts(read_some, parts)).reshape(1, *map(len, corners), -1)
    return Readings(table[..., 0], table[..., 1], table[..., 2], table[..., 3:])


def _across_frames(blocks: Array, sides: Sides) -> Array:
    blocks = blocks @ cosine_basis(blocks.shape[2])[1:].T  # the means are gone, and with them one direction
    blocks = blocks if blocks.shape[1] <= blocks.shape[2] else blocks.swapaxes(1, 2)
    squares = np.maximum(np.linalg.eigh(blocks @ blocks.swapaxes(1, 2))[0][:, ::-1], 0)
    return np.array([[bulk_variance(each, blocks.shape[2])] for each in squares])


def _finest_detail(blocks: Array, sides: Sides) -> Array:
    """Anatomy is smooth along some mode, so only waves that vary along all of them are read.

    Of several frames, the mixture with the least coarse detail is read.
    """
    waves = reduce(np.kron, [cosine_basis(side)[side > 1 :] for side in sides])
    is_fine = reduce(np.kron, [(np.arange(side) >= side // 2)[side > 1 :] for side in sides])
    detail = (blocks.reshape(-1, blocks.shape[2]) @ waves.T).reshape(*blocks.shape[:2], -1)
    if blocks.shape[1] > 1:
        others = blocks @ blocks.swapaxes(1, 2) - detail @ detail.swapaxes(1, 2)
        detail = np.linalg.eigh(others)[1][:, :, : max(blocks.shape[1] // 2, 1)].swapaxes(1, 2) @ detail
    return np.column_stack([np.square(detail[:, :, band]).mean(axis=(1, 2)) for band in (is_fine, ~is_fine)])


def smooth_map(layers: Sequence[Readings], space: Sides, blocks: Stage, rician: bool) -> tuple[Array, float]:
    """The map in z, y, x; and the coarse detail over the fine in the flattest blocks: 1 for noise."""
    fine, coarse, measured, levels = (np.concatenate(each) for each in zip(*layers, strict=True))
    trust = np.where(fine > 0, measured**20, 0)  # a block that is partly masked holds an edge, and less noise
    if not trust.any():
        return np.zeros(space, np.float32), 1.0
    centres = [
        starts + (side - 1) / 2
        for starts, side in zip(blocks.corners(space), blocks.sides(space), strict=True)
    ]
    blurs = [np.exp(-0.5 * ((at[:, None] - at) / _SMOOTHING) ** 2) for at in centres]

    def local_mean(values: Array, weights: Array) -> Array:
        """Far from any block that counts, it is the mean of all."""
        prior = 1e-4 * weights.mean()
        overall = np.average(values, weights=weights)
        return (multi_product(values * weights, blurs) + prior * overall) / (
            multi_product(weights, blurs) + prior
        )

    variance = np.exp(local_mean(np.log(np.where(trust > 0, fine, 1)), trust))
    for _ in range(_ROUNDS):
        strength = levels / np.sqrt(variance)[..., None]
        share = variance_at(strength).mean(axis=-1) if rician else np.ones(())
        air = np.abs(strength).max(axis=-1) < _AIR
        weights = (
            trust * np.where(air, _AIR_WEIGHT, 1) / (1 + np.minimum(coarse / share / variance, 1e6) ** 4)
        )
        variance = local_mean(fine / share, weights)
    tilt = local_mean(coarse / share, weights) / variance
    ramps = [
        np.stack([np.interp(np.arange(n), at, row) for row in np.eye(len(at))], 1)
        for n, at in zip(space, centres, strict=True)
    ]
    return multi_product(np.sqrt(variance), ramps).astype(np.float32), float(
        np.average(tilt, weights=trust * ~air + 1e-9 * trust)
    )
