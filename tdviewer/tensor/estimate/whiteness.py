"""Whether the finest detail of a scan is white noise, or has been smoothed away."""

import math

import numpy as np

from tdviewer.tensor.estimate.foreground import SPATIAL_MODES
from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import multi_product
from tdviewer.tensor.spectrum import cosine_basis

_SIDE = 4  # the smallest block with a low, a middle and a high band
_QUIET_SHARE = 0.2  # of the blocks: in the others, anatomy would tilt the spectrum too
_LEAST_BLOCKS = 20  # a median of fewer is mostly chance
_MOST_ENTRIES = 1 << 17  # more would cost time and change nothing
_LEAST_FILLED = 0.7  # a block with more zeros than that leaves lies in a zeroed background


def spectral_tilt(window: Array) -> float:
    """The amplitude of the middle frequencies over that of the highest, in the first frame's flattest blocks.

    White noise gives 1. Noise blurred by a Gaussian of 0.7 voxels gives 3.6, and resampled linearly about 2.
    """
    frame = window
    while frame.ndim > SPATIAL_MODES:
        frame = frame[..., 0]
    modes = [mode for mode, length in enumerate(frame.shape) if length >= _SIDE]
    if len(modes) < 2:
        return 1.0
    blocks = _blocks(np.moveaxis(frame, modes, range(len(modes))), len(modes))
    filled = np.count_nonzero(blocks.reshape(-1, blocks.shape[-1]), axis=0) / _SIDE ** len(modes)
    blocks = np.ascontiguousarray(blocks[..., filled > _LEAST_FILLED], np.float64)
    if blocks.shape[-1] < _LEAST_BLOCKS:
        return 1.0
    energies = multi_product(blocks, [*[cosine_basis(_SIDE)] * len(modes), None]) ** 2
    frequency = sum(np.ix_(*[np.arange(_SIDE)] * len(modes))) / len(modes)
    bands = ((frequency > 0) & (frequency <= 1), (frequency > 1) & (frequency < 2), frequency > 2)
    low, middle, high = (energies[band].mean(axis=0) for band in bands)
    # The low band picks the blocks, so that the choice favours neither of the two that are compared.
    varied = np.flatnonzero(low > 1e-20 * energies.flat[: blocks.shape[-1]])
    quiet = varied[np.argsort(low[varied])[: max(_LEAST_BLOCKS, int(_QUIET_SHARE * len(varied)))]]
    if len(quiet) < _LEAST_BLOCKS:
        return 1.0
    above, below = (float(np.sort(band[quiet])[len(quiet) // 2]) for band in (middle, high))
    return math.sqrt(above / below) if below else 1.0


def _blocks(frame: Array, order: int) -> Array:
    """Whole blocks of the first `order` modes, from all over the frame, side by side along a last axis."""
    counts = [length // _SIDE for length in frame.shape[:order]]
    whole = frame[tuple(slice(count * _SIDE) for count in counts)]
    split = whole.reshape([*(length for count in counts for length in (count, _SIDE)), -1])
    step = math.ceil((whole.size / _MOST_ENTRIES) ** (1 / order))
    split = split[(slice(None, None, step), slice(None)) * order]
    inner_first = [*range(1, 2 * order, 2), *range(0, 2 * order + 1, 2)]
    return split.transpose(inner_first).reshape([*[_SIDE] * order, -1])
