"""The zeros round a masked or padded scan, which no factor needs. Without them it takes half the time."""

import math
from collections.abc import Sequence

import numpy as np

from tdviewer.tensor.layout import Array
from tdviewer.tensor.region import extent
from tdviewer.tensor.sketch import thresholds
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.tucker import Tucker


def filled_box(source: DenseSource, mode: int, least: Sequence[int]) -> tuple[slice, ...] | None:
    """A box with nothing but zeros outside, and sides of at least `least`. None if it would save little.

    The energies of the fibres along `mode` tell all its other sides.
    """
    filled = np.expand_dims(source.fibre_energies(mode) > 0, mode)
    box = [
        slice(0, length) if side == mode else _span(filled, side, least[side])
        for side, length in enumerate(source.shape)
    ]

    def share() -> float:
        return math.prod(side.stop - side.start for side in box) / math.prod(source.shape)

    if share() > thresholds.WORTH_A_LOOK:
        return None
    box[mode] = _span(source.block(tuple(box)) != 0, mode, least[mode])
    return tuple(box) if share() <= thresholds.WORTH_A_CROP else None


def _span(filled: Array, mode: int, least: int) -> slice:
    side = extent(filled, mode)
    start = min(side.start, filled.shape[mode] - least)
    return slice(start, max(side.stop, start + least))


def uncropped(model: Tucker, box: tuple[slice, ...], shape: Sequence[int]) -> Tucker:
    """A model of the box as a model of the whole."""
    factors = tuple(np.zeros((length, rank)) for length, rank in zip(shape, model.ranks, strict=True))
    for whole, side, factor in zip(factors, box, model.factors, strict=True):
        whole[side] = factor
    return Tucker(model.core, factors)
