"""For `thorough`: the blocks near each one that are most like it, to stack as one more mode."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tdviewer.denoising.scan import Sides
from tdviewer.denoising.stages import Stage
from tdviewer.tensor.layout import Array


def most_similar(image: Array, corners: Array, sides: Sides, stage: Stage, count: int) -> Array:
    """For each corner (a column of z, y, x), the corners of `count` blocks, most similar first: itself."""
    reach = [min(stage.search, length - side) for length, side in zip(image.shape, sides, strict=True)]
    padded = np.pad(image, [(each, each) for each in reach], constant_values=np.inf)
    spans = [side + 2 * each for side, each in zip(sides, reach, strict=True)]
    # With the blocks along the last axis, every step below runs over whole rows.
    around = np.ascontiguousarray(np.moveaxis(sliding_window_view(padded, spans)[tuple(corners)], 0, -1))
    shifts = [2 * each + 1 for each in reach]
    distances = np.zeros((*shifts, corners.shape[1]), np.float32)
    for voxel in np.ndindex(*sides):
        own = around[tuple(at + each for at, each in zip(voxel, reach, strict=True))]
        difference = around[tuple(slice(at, at + n) for at, n in zip(voxel, shifts, strict=True))] - own
        distances += np.square(difference, out=difference)
    distances[tuple(reach)] = -1
    nearest = np.argsort(distances.reshape(-1, corners.shape[1]).T, axis=1, kind="stable")[:, :count]
    return np.asarray(corners[:, :, None] + np.unravel_index(nearest, shifts) - np.reshape(reach, (-1, 1, 1)))


def stack_size(space: Sides, stage: Stage) -> int:
    """As many as the stage asks for, if even a block in a corner of the scan has so many near it."""
    choices = [min(stage.search, n - side) + 1 for n, side in zip(space, stage.sides(space), strict=True)]
    return min(stage.stack, math.prod(choices))
