"""The measured shapes on a slice: their outlines, and the grips that a drag takes them by."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPainterPathStroker, QPen, QPolygonF

from tdviewer.gui.state.tools.measure_shapes import BODY, END, START, Shape
from tdviewer.gui.style.theme import CANVAS, faded

if TYPE_CHECKING:
    from tdviewer.gui.state.root import State
    from tdviewer.gui.state.tools.measures import Holder
    from tdviewer.gui.viewer.tiles import Tile

CHOSEN, OTHERS = "#4de3ff", "#b9a6ff"  # unlike the region's green, the block's yellow and the residual's two


@dataclass(frozen=True)
class Mark:
    path: QPainterPath
    grips: dict[str, QPointF]
    dashed: bool = False  # a line that only passes through the slice


def mark_of(state: State, shape: Shape, tile: Tile) -> Mark | None:
    """None if the shape misses the slice."""
    cursor, plane, dataset = state.view.settings.cursor, tile.plane, state.data.dataset
    assert dataset is not None
    fixed = [mode for mode in range(len(shape.start)) if mode not in (plane.across, plane.down)]
    bounds = shape.bounds(state.measures.spacing, dataset.shape)
    if any(cursor[mode] not in bounds[mode] for mode in fixed):
        return None
    path, ends = QPainterPath(), {START: shape.start, END: shape.end}
    if shape.kind == "line":
        path.addPolygon(QPolygonF([tile.pixel(shape.start), tile.pixel(shape.end)]))
        here = {part: end for part, end in ends.items() if all(end[mode] == cursor[mode] for mode in fixed)}
        return Mark(path, {part: tile.pixel(end) for part, end in here.items()}, len(here) < 2)
    rows, firsts, lasts = shape.section(state.measures.spacing, bounds, cursor, plane.down, plane.across)
    if not rows.size:
        return None

    def pixel(across: float, down: float) -> QPointF:
        voxel = [0.0] * len(cursor)
        voxel[plane.across], voxel[plane.down] = across, down
        return tile.pixel(voxel)

    def side(edge: np.ndarray) -> list[QPointF]:
        """It follows the voxels that are counted."""
        turns = [0, *(np.flatnonzero(np.diff(edge)) + 1), len(edge)]
        steps = ((edge[top], rows[top] - 0.5, rows[end - 1] + 0.5) for top, end in pairwise(turns))
        return [pixel(across, down) for across, *downs in steps for down in downs]

    left = side(firsts - 0.5)
    path.addPolygon(QPolygonF([*left, *reversed(side(lasts + 0.5)), left[0]]))
    if shape.kind == "box":
        return Mark(path, {part: tile.pixel(end) for part, end in ends.items()})
    return Mark(path, {END: pixel(lasts[len(rows) // 2], rows[len(rows) // 2])})


def paint(painter: QPainter, state: State, tile: Tile, with_grips: bool) -> None:
    theme, measures = state.theme, state.measures
    painter.save()
    painter.setClipRect(tile.image & tile.window)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setFont(theme.font(0.9, bold=True))
    for shape in measures.shapes.values():
        if (mark := mark_of(state, shape, tile)) is None:
            continue
        chosen = with_grips and shape == measures.chosen
        colour, shadow = QColor(CHOSEN if chosen or not with_grips else OTHERS), faded(CANVAS, 0.6)
        style = Qt.PenStyle.DashLine if mark.dashed else Qt.PenStyle.SolidLine
        painter.strokePath(mark.path, QPen(shadow, 3 * theme.line_width))
        painter.strokePath(mark.path, QPen(colour, 1.4 * theme.line_width, style))
        corner = tile.pixel(shape.start) if shape.kind == "line" else mark.path.boundingRect().topLeft()
        for ink, offset in ((QColor(CANVAS), QPointF(-3, -5)), (colour, QPointF(-4, -6))):
            painter.setPen(ink)
            painter.drawText(corner + offset, str(shape.number))
        for grip in mark.grips.values() if chosen else ():
            painter.fillRect(QRectF(grip.x() - 3, grip.y() - 3, 6, 6), colour)
    painter.restore()


def grip_at(state: State, tile: Tile, point: QPointF, reach: float) -> Holder | None:
    """The chosen shape is taken by a grip or anywhere within; another by its outline alone."""
    measures = state.measures
    if not measures.on_show():
        return None
    stroker = QPainterPathStroker()
    stroker.setWidth(reach)
    for shape in sorted(measures.shapes.values(), key=lambda shape: shape != measures.chosen):
        if (mark := mark_of(state, shape, tile)) is None:
            continue
        chosen = shape == measures.chosen
        gaps = {part: (grip - point).manhattanLength() for part, grip in reversed(mark.grips.items())}
        if chosen and gaps and min(gaps.values()) <= reach:
            return measures.grip(shape, min(gaps, key=gaps.__getitem__))
        if stroker.createStroke(mark.path).contains(point) or (chosen and mark.path.contains(point)):
            return measures.grip(shape, BODY)
    return None
