"""Where each plane lies within a pane, and the way between pixels and voxels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRectF, QSizeF

from tdviewer.gui.document.planes import Plane

# The column and row of axial, coronal and sagittal: in a row, in a column, and in the corner arrangement
# in which the crosshair's lines run on from one plane into the next.
GRIDS = (((0, 0), (1, 0), (2, 0)), ((0, 0), (0, 1), (0, 2)), ((0, 1), (0, 0), (1, 0)))


@dataclass(frozen=True)
class Tile:
    plane: Plane
    frame: QRectF  # the room that the plane has, letters and all
    window: QRectF  # the part of it that the image may cover
    image: QRectF  # the whole slice, which reaches beyond the window when zoomed

    @classmethod
    def centred(
        cls, plane: Plane, frame: QRectF, margin: float, size: QSizeF, centre: Sequence[float]
    ) -> Tile:
        """A slice of this size, with the shares `centre` of its modes in the middle of the frame."""
        x = 1 - centre[plane.across] if plane.flip_across else centre[plane.across]
        y = 1 - centre[plane.down] if plane.flip_down else centre[plane.down]
        image = QRectF(frame.center() - QPointF(x * size.width(), y * size.height()), size)
        return cls(plane, frame, frame.adjusted(margin, margin, -margin, -margin), image)

    def shares(self, point: QPointF) -> dict[int, float]:
        """How far along its two modes a pixel lies, from 0 to 1."""
        x = (point.x() - self.image.left()) / self.image.width()
        y = (point.y() - self.image.top()) / self.image.height()
        plane = self.plane
        return {plane.across: 1 - x if plane.flip_across else x, plane.down: 1 - y if plane.flip_down else y}

    def voxel(self, point: QPointF) -> dict[int, int]:
        shares, plane = self.shares(point), self.plane
        lengths = {plane.across: plane.columns, plane.down: plane.rows}
        return {mode: min(max(math.floor(shares[mode] * n), 0), n - 1) for mode, n in lengths.items()}

    def pixel(self, voxel: Sequence[float]) -> QPointF:
        """The middle of a voxel."""
        plane = self.plane
        x, y = (voxel[plane.across] + 0.5) / plane.columns, (voxel[plane.down] + 0.5) / plane.rows
        x, y = 1 - x if plane.flip_across else x, 1 - y if plane.flip_down else y
        return QPointF(self.image.left() + x * self.image.width(), self.image.top() + y * self.image.height())


def lay_out(
    planes: Sequence[Plane], room: QRectF, margin: float, zoom: float, centre: Sequence[float]
) -> list[Tile]:
    """Fit the planes into the room at one common scale, in whichever grid makes them largest."""
    grids = GRIDS if len(planes) == 3 else (((0, 0),),)
    scale, grid = max(((_scale(planes, grid, room, margin), grid) for grid in grids), key=lambda fit: fit[0])
    widths, heights = _extents(planes, grid)
    lefts = _edges(widths, scale, room.left(), room.width())
    tops = _edges(heights, scale, room.top(), room.height())
    tiles = []
    for plane, (column, row) in zip(planes, grid, strict=True):
        frame = QRectF(QPointF(lefts[column], tops[row]), QPointF(lefts[column + 1], tops[row + 1]))
        size = QSizeF(plane.width * scale * zoom, plane.height * scale * zoom)
        tiles.append(Tile.centred(plane, frame, margin, size, centre))
    return tiles


def _extents(planes: Sequence[Plane], grid: Sequence[tuple[int, int]]) -> tuple[list[float], list[float]]:
    widths, heights = [0.0] * (1 + max(c for c, _ in grid)), [0.0] * (1 + max(r for _, r in grid))
    for plane, (column, row) in zip(planes, grid, strict=True):
        widths[column], heights[row] = max(widths[column], plane.width), max(heights[row], plane.height)
    return widths, heights


def _scale(planes: Sequence[Plane], grid: Sequence[tuple[int, int]], room: QRectF, margin: float) -> float:
    widths, heights = _extents(planes, grid)
    across = max(room.width() - 2 * margin * len(widths), 1.0) / sum(widths)
    return min(across, max(room.height() - 2 * margin * len(heights), 1.0) / sum(heights))


def _edges(extents: Sequence[float], scale: float, start: float, length: float) -> list[float]:
    spare = (length - scale * sum(extents)) / len(extents)
    edges = [start]
    for extent in extents:
        edges.append(edges[-1] + scale * extent + spare)
    return edges
