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
# The smoothing's width in voxels, and the coarse detail over the noise at which a block counts half. A
# series' readings are far more exact, and its weights only guard against the odd block that fails.
_VOLUME, _SERIES = (6.5, 1.0), (3.5, 2.0)
_SMALL_SCAN = 1 << 18  # entries: with fewer, blocks that overlap give steadier readings for next to nothing
_ROUNDS = 4  # the weights and the Rician correction depend on the map, and settle in about three
_AIR = 3.0  # times the noise: under it a magnitude varies less than the tissue beside it does
_AIR_WEIGHT = 0.002  # so air counts only far from any tissue
# In white noise, the flattest blocks have about half as much coarse detail as the fine reading. The further
# they are over _FLAT, the more anatomy that reading holds: the map is then lowered, its peaks most of all.
_FLATTEST, _FLAT, _MOST_EXCESS = 0.08, 0.75, 2.7
_FLOOR = 0.1  # the quantile of the map that its peaks are drawn down to
_FRAME_LEVELS = 8  # so many frames' means stand for all in the Rician correction


class Readings(NamedTuple):
    """A number for each block, on the blocks' own grid."""

    fine: Array  # the variance that noise would explain
    coarse: Array  # the same, from detail with more anatomy. A series has just `fine` again
    measured: Array  # the share of its voxels
    levels: Array  # its mean in some frames, along a last axis


class NoiseMap(NamedTuple):
    levels: Array  # in the order z, y, x
    lowered: float = 1.0  # what its variance was divided by, for fear of anatomy


def reading_blocks(space: Sides, frames: int) -> Stage:
    flat = min(space) < LEAST_SIDE
    side = (12 if flat else 5) if frames >= _SHORTEST_SERIES else (8 if flat else 4)
    return Stage(side, side // 2 if math.prod(space) * frames < _SMALL_SCAN else max(side - 1, LEAST_SIDE))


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
    rows, columns = sorted((blocks.shape[1], blocks.shape[2] - 1))  # the means took one direction with them
    wide = blocks if blocks.shape[1] < blocks.shape[2] else blocks.swapaxes(1, 2)
    squares = np.maximum(np.linalg.eigvalsh(wide @ wide.swapaxes(1, 2))[:, ::-1][:, :rows], 0)
    return np.array([[bulk_variance(each, columns)] for each in squares])


def _finest_detail(blocks: Array, sides: Sides) -> Array:
    """Anatomy is smooth along some mode, so only waves that vary along all of them are read.

    Of several frames, the mixture with the least coarse detail is read.
    """
    lowest = [side // 4 or int(side > 1) for side in sides]
    waves = reduce(np.kron, [cosine_basis(side)[low:] for side, low in zip(sides, lowest, strict=True)])
    upper = [np.arange(low, side) >= side // 2 for side, low in zip(sides, lowest, strict=True)]
    is_fine = reduce(np.kron, upper)
    detail = (blocks.reshape(-1, blocks.shape[2]) @ waves.T).reshape(*blocks.shape[:2], -1)
    if blocks.shape[1] > 1:
        others = blocks @ blocks.swapaxes(1, 2) - detail @ detail.swapaxes(1, 2)
        detail = np.linalg.eigh(others)[1][:, :, : max(blocks.shape[1] // 2, 1)].swapaxes(1, 2) @ detail
    return np.column_stack([np.square(detail[:, :, band]).mean(axis=(1, 2)) for band in (is_fine, ~is_fine)])


def smooth_map(layers: Sequence[Readings], space: Sides, blocks: Stage, rician: bool) -> NoiseMap:
    fine, coarse, measured, levels = (np.concatenate(each) for each in zip(*layers, strict=True))
    trust = np.where(fine > 0, measured**20, 0)  # a block that is partly masked holds an edge, and less noise
    if not trust.any():
        return NoiseMap(np.zeros(space, np.float32))
    centres = [
        starts + (side - 1) / 2
        for starts, side in zip(blocks.corners(space), blocks.sides(space), strict=True)
    ]
    is_series = bool((fine == coarse).all())
    width, plain = _SERIES if is_series else _VOLUME
    blurs = [np.exp(-0.5 * ((at[:, None] - at) / width) ** 2) for at in centres]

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
        counted = trust * np.where(np.abs(strength).max(axis=-1) < _AIR, _AIR_WEIGHT, 1)
        weights = counted / (1 + np.minimum(coarse / share / variance / plain, 1e3) ** 6)
        variance = local_mean(fine / share, weights)
        variance *= local_mean(fine / share / variance, weights)  # smoothing flattens peaks: restore them

    def low_quantile(values: Array, share: float) -> float:
        return float(np.quantile(values, share, weights=counted, method="inverted_cdf"))

    excess = min(max(low_quantile(coarse / share / variance, _FLATTEST) - _FLAT, 0.0), _MOST_EXCESS)
    belief = 1.0 if is_series else math.exp(-excess - excess**3 / 10)
    floor = low_quantile(variance, _FLOOR)
    variance = belief * np.minimum(variance, variance**belief * floor ** (1 - belief))
    ramps = [
        np.stack([np.interp(np.arange(n), at, row) for row in np.eye(len(at))], 1)
        for n, at in zip(space, centres, strict=True)
    ]
    return NoiseMap(multi_product(np.sqrt(variance), ramps).astype(np.float32), 1 / belief)
