"""Painting holes with the mouse, and showing them before they are cut."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tdviewer.data.damage import Hole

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
class Holed:
    """An array whose slices have holes in them."""

    array: np.ndarray
    holes: tuple[Hole, ...]

    def __getitem__(self, index: Index) -> np.ndarray:
        cut = np.array(self.array[index])
        of_full_order = cut[tuple(slice(None) if isinstance(at, slice) else None for at in index)]
        corner = [0 if isinstance(at, slice) else at for at in index]
        for hole in self.holes:
            Hole(tuple(map(tuple, np.subtract(hole.centres, corner).tolist())), hole.radii).apply(
                of_full_order
            )
        return cut


def with_fresh_holes(data: Data) -> Holed:
    """The open array with the stroke under the mouse, and those that are on their way into it."""
    assert data.dataset is not None and data.dataset.whole is not None
    fresh = (step for step in (*data.steps, data.stroke) if step not in data.dataset.steps)
    return Holed(data.dataset.whole, tuple(step for step in fresh if isinstance(step, Hole)))
