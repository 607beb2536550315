"""A slice, a volume or a series in the one form that the stages work on: (frames, z, y, x)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tdviewer.tensor.estimate.foreground import SPATIAL_MODES
from tdviewer.tensor.estimate.prefill import FILL_REACH, fill_from_neighbours
from tdviewer.tensor.layout import Array
from tdviewer.tensor.prepare import result_type
from tdviewer.tensor.region import zero_outside

_FILLED_SLICES = 24  # at a time: enough that the margins cost little, and the copies stay small

Sides = tuple[int, ...]  # in the order z, y, x
Box = tuple[slice, ...]


def space_of(shape: tuple[int, ...]) -> Sides:
    """A scan's slowest mode comes first, so that the work follows its memory. A matrix is one slice."""
    return (*shape, 1)[:SPATIAL_MODES][::-1]


def frames_first(array: Array) -> Array:
    return array.T.reshape(-1, *space_of(array.shape))


def frames_last(values: Array, like: tuple[int, ...]) -> Array:
    """The inverse of `frames_first`, for any part in space of an array of the shape `like`."""
    return values.reshape((*values.shape[:0:-1], *like[SPATIAL_MODES:])[: len(like)][::-1]).T


def data_index(box: Box, order: int) -> Box:
    """A box in the order z, y, x, as an index of the data."""
    return (*box[::-1], *[slice(None)] * order)[:order]


@dataclass(frozen=True)
class Scan:
    """`measured` marks the voxels that hold noise: known, in the region, and not zero in every frame.

    All other `values` are carried on from their neighbours. A mask's hard edge would cost its blocks much of
    their rank, and leave the noise in them.
    """

    values: Array
    measured: Array

    @classmethod
    def of(cls, array: Array, region: Array | None) -> Self:
        """Ordinary data is not copied."""
        values = frames_first(zero_outside(np.asarray(array, result_type(array.dtype)), region))
        measured = np.zeros(values.shape[1:], bool)
        for frame in values:
            measured |= np.isfinite(frame) & (frame != 0)
        filled = values
        for number, frame in enumerate(values):
            if not (known := np.isfinite(frame) & measured).all():
                filled = values.copy() if filled is values and region is None else filled
                _fill(filled[number], known)
        return cls(filled, measured)


def _fill(frame: Array, known: Array) -> None:
    for start in range(0, len(frame), _FILLED_SLICES):
        stop, low = start + _FILLED_SLICES, max(start - FILL_REACH, 0)
        if not known[start:stop].all():
            near = slice(low, stop + FILL_REACH)
            guessed = fill_from_neighbours(np.where(known[near], frame[near], 0), known[near], far=0.0)
            frame[start:stop] = guessed[start - low : stop - low]
