"""One component, drawn: its tick and share, its map, its time course and its spectrum."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from tdviewer.gui.document.time_axis import TIME, TimeAxis
from tdviewer.gui.style import text
from tdviewer.gui.style.colour_maps import SIGN_PAIRS
from tdviewer.gui.style.theme import CANVAS, Theme, faded
from tdviewer.gui.viewer.slice_colours import Composite, Layer
from tdviewer.tensor.region import bounding_box

if TYPE_CHECKING:
    from tdviewer.gui.document.planes import Plane
    from tdviewer.gui.state.tools.series_components import Components

Align = Qt.AlignmentFlag
MARGIN, HEADING, TICK = 6, 18, 14  # pixels
MANY_POINTS = 130  # get a hairline: any wider pen takes far longer through jagged points
ANATOMY_OPACITY = 0.7  # so that a few coloured voxels stand out in a small picture


@dataclass(frozen=True, eq=False)
class Thumbnail:
    """All that a card keeps of a map: the slice through its strongest place, cropped to the head."""

    anatomy: np.ndarray
    overlay: Layer
    size: QSizeF  # in millimetres

    @classmethod
    def of(cls, components: Components, index: int, plane: Plane) -> Thumbnail:
        """Slow: not for the main thread."""
        found, marks = components.map(index), components.voxels.marks
        at = plane.index(tuple(found.peak.get(mode, 0) for mode in range(marks.ndim)))
        through = tuple(mode for mode, pick in enumerate(at) if isinstance(pick, int))
        box = bounding_box(plane.upright(np.asarray(marks.any(axis=through))))
        anatomy, values = (plane.upright(each[at])[box].copy() for each in (components.model, found.values))
        positive, negative = SIGN_PAIRS[0]
        levels = (found.threshold, found.top)
        rows, columns = values.shape
        size = QSizeF(plane.width * columns / plane.columns, plane.height * rows / plane.rows)
        return cls(anatomy, Layer(values, levels, positive, threshold=levels[0], negative=negative), size)


@dataclass(frozen=True)
class Card:
    area: QRectF
    theme: Theme

    @property
    def picture(self) -> QRectF:
        side = self.area.height() - 2 * MARGIN
        return QRectF(self.area.left() + MARGIN, self.area.top() + MARGIN, side, side)

    @property
    def tick(self) -> QRectF:
        side = self.theme.px(TICK)
        return QRectF(self.picture.right() + 8, self.picture.top() + 2, side, side)

    def paint_ground(self, painter: QPainter, laid: bool, current: bool) -> None:
        theme = self.theme
        painter.setPen(
            QPen(QColor(theme.text if current else theme.accent if laid else theme.border), 1 + current)
        )
        painter.setBrush(faded(theme.accent, 0.16) if laid else QColor(theme.panel))
        painter.drawRoundedRect(self.area.adjusted(2.5, 2.5, -2.5, -2.5), 4, 4)

    def paint_heading(self, painter: QPainter, title: str, share: float, ticked: bool) -> None:
        theme, tick = self.theme, self.tick
        painter.setPen(QColor(theme.accent if ticked else theme.muted))
        painter.setBrush(QColor(theme.accent if ticked else theme.field))
        painter.drawRoundedRect(tick, 3, 3)
        if ticked:
            painter.setPen(QPen(QColor(theme.on_accent), 1.8))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            across, down = np.array([[0.22, 0.42, 0.78], [0.52, 0.72, 0.28]]) * tick.width()
            painter.drawPath(pg.arrayToQPath(tick.left() + across, tick.top() + down))
        line = QRectF(tick.right() + 6, tick.top() - 2, self._right - tick.right() - 6, theme.px(HEADING))
        painter.setPen(QColor(theme.text))
        painter.setFont(theme.font(bold=True))
        painter.drawText(line, Align.AlignVCenter, title)
        painter.setPen(QColor(theme.text if ticked else theme.warning))
        painter.setFont(theme.font(0.92))
        words = "left out, " * (not ticked) + text.percent(share)
        painter.drawText(line, Align.AlignVCenter | Align.AlignRight, words)

    def paint_map(self, painter: QPainter, thumbnail: Thumbnail | None, levels: tuple[float, float]) -> None:
        painter.fillRect(self.picture, QColor(CANVAS))
        if thumbnail is not None:
            place = QRectF(self.picture)
            place.setSize(thumbnail.size.scaled(place.size(), Qt.AspectRatioMode.KeepAspectRatio))
            place.moveCenter(self.picture.center())
            layers = (Layer(thumbnail.anatomy, levels, "grey", ANATOMY_OPACITY), thumbnail.overlay)
            Composite(layers).paint(painter, place, place, smooth=False)

    def paint_curves(
        self, painter: QPainter, components: Components, index: int, axis: TimeAxis, frame: int
    ) -> None:
        """Diffusion volumes have no spectrum, since their order means nothing."""
        theme, left, top = self.theme, self.tick.left(), self.picture.top() + self.theme.px(HEADING) + 3
        room = QRectF(left, top, self._right - left, self.picture.bottom() - top - theme.px(13))
        strip = room if axis.b_values else room.adjusted(0, 0, -0.42 * room.width(), 0)
        x = strip.left() + strip.width() * frame / (axis.length - 1)
        painter.setPen(faded(theme.accent, 0.7))
        painter.drawLine(QLineF(x, strip.top(), x, strip.bottom()))
        end = axis.detail(axis.length - 1) if axis.step else f"{axis.noun} {axis.length - 1}"
        self._curve(painter, strip, components.courses[:, index], theme.mode_colour(TIME), "0", end)
        if not axis.b_values:
            frequencies, power = components.spectrum(index, axis.step)
            end = f"{frequencies[-1]:.3g}{' Hz' if axis.step else '/frame'}"
            strip = room.adjusted(strip.width() + 12, 0, 0, 0)
            self._curve(painter, strip, np.r_[0.0, power], theme.text, "0", end)

    @property
    def _right(self) -> float:
        return self.area.right() - MARGIN - 4

    def _curve(self, painter: QPainter, strip: QRectF, values: np.ndarray, colour: str, *ends: str) -> None:
        theme = self.theme
        painter.setPen(QColor(theme.border))
        painter.drawLine(strip.bottomLeft(), strip.bottomRight())
        heights = (values - values.min()) / (np.ptp(values) or 1.0) * strip.height()
        painter.setPen(QPen(QColor(colour), theme.line_width if len(values) < MANY_POINTS else 0))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        across = np.linspace(strip.left(), strip.right(), len(values))
        painter.drawPath(pg.arrayToQPath(across, strip.bottom() - heights))
        painter.setPen(QColor(theme.muted))
        painter.setFont(theme.font(0.85))
        below = QRectF(strip.left(), strip.bottom() + 1, strip.width(), theme.px(14))
        for words, side in zip(ends, (Align.AlignLeft, Align.AlignRight), strict=True):
            painter.drawText(below, side, words)
