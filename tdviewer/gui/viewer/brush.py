"""Painting holes with the mouse, and showing them before the data has them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tdviewer.data.damage import Hole
from tdviewer.gui.style.colour_maps import ALL_UNKNOWN
from tdviewer.gui.viewer.slice_colours import Layer

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.document.planes import Plane
    from tdviewer.gui.state.data import Data
    from tdviewer.gui.state.slice_cache import Index


def brush_radii(dataset: Dataset, plane: Plane, radius: float, flat: bool) -> tuple[float, ...]:
    """A ball, round in millimetres and in one frame only; if `flat`, a disc in the slice on show."""
    edges = [1.0] * dataset.order
    if dataset.geometry is not None:
        edges[:3] = dataset.geometry.voxel_size
    finest = min(edges[plane.across], edges[plane.down])
    reached = (plane.across, plane.down, None if flat else plane.through)
    return tuple(radius * finest / edge if mode in reached else 0.0 for mode, edge in enumerate(edges))


def extended(stroke: Hole, voxel: tuple[int, ...]) -> Hole:
    """The stroke carried on to a voxel, with no gap however fast the mouse has moved."""
    last = stroke.centres[-1]
    way = zip(last, voxel, stroke.radii, strict=True)
    count = math.ceil(max(abs(to - at) / max(radius / 3, 1.0) for at, to, radius in way))
    between = np.linspace(last, voxel, count + 1)[1:].round().tolist()
    return Hole((*stroke.centres, *map(tuple, between)), stroke.radii)


@dataclass(frozen=True, eq=False)
class HoleMarks:
    """Its slices are True inside the holes."""

    shape: tuple[int, ...]
    holes: tuple[Hole, ...]

    def __getitem__(self, index: Index) -> np.ndarray:
        free = [isinstance(at, slice) for at in index]
        block = np.zeros(
            [n if is_free else 1 for n, is_free in zip(self.shape, free, strict=True)], np.float32
        )
        corner = [0 if isinstance(at, slice) else at for at in index]
        for hole in self.holes:
            Hole(tuple(map(tuple, np.subtract(hole.centres, corner).tolist())), hole.radii).apply(block)
        return np.isnan(block[tuple(slice(None) if is_free else 0 for is_free in free)])


def fresh_holes(data: Data) -> Layer:
    """The stroke under the mouse, and those that are on their way into the data."""
    assert data.dataset is not None
    fresh = (step for step in (*data.steps, data.stroke) if step not in data.dataset.steps)
    marks = HoleMarks(data.dataset.shape, tuple(step for step in fresh if isinstance(step, Hole)))
    return Layer(marks, (0.0, 1.0), ALL_UNKNOWN, threshold=0.5)
