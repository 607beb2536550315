"""Phase plots: a column a method, with its successes above its errors."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QFontMetrics, QImage, QPainter

from tdviewer.gui.studies.board import LEFT, RIGHT, Board
from tdviewer.gui.style.colour_maps import SHADES, lookup_table
from tdviewer.gui.style.theme import faded
from tdviewer.studies.plots import ERROR_RANGE, Grid

_LEFT, _RIGHT, _TOP, _BOTTOM, _GAP = 58, 78, 24, 36, 12  # pixels round the panels
_KEYS = {
    "success": ("grey", "share of trials that succeed", ("0", "0.5", "1")),
    "error": ("viridis", "mean relative error", ("≤ 0.001", "0.01", "≥ 0.1")),
}


class GridsView(Board):
    grids: Sequence[Grid] = ()

    def show_grids(self, grids: Sequence[Grid]) -> None:
        self.grids = grids
        self.update()

    def draw(self, painter: QPainter) -> None:
        if not self.grids:
            return
        px = self.state.theme.px
        width = (self.width() - px(_LEFT + _RIGHT)) / len(self.grids)
        height = (self.height() - px(2 * _TOP + _BOTTOM)) / 2
        for row, quantity in enumerate(_KEYS):
            top = px(_TOP) + row * (height + px(_TOP))
            for column, grid in enumerate(self.grids):
                box = QRectF(px(_LEFT) + column * width, top, width - px(_GAP), height)
                self._draw_panel(painter, grid, quantity, box)
                if column == 0:
                    self._draw_y_axis(painter, grid, box)
                if row == 1:
                    self._draw_x_axis(painter, grid, box)
            self._draw_key(painter, quantity, QRectF(self.width() - px(_RIGHT), top, px(10), height))

    def _draw_panel(self, painter: QPainter, grid: Grid, quantity: str, box: QRectF) -> None:
        theme, px = self.state.theme, self.state.theme.px
        title = QRectF(box.left() - px(4), box.top() - px(20), box.width() + px(8), px(20))
        bold = quantity == "success"
        metrics = QFontMetrics(theme.font(bold=bold))
        short = any(metrics.horizontalAdvance(each.heading(quantity)) > box.width() for each in self.grids)
        self.write(painter, title, grid.heading(quantity, short), bold=bold)
        shares = grid.success
        if quantity == "error":
            low, high = ERROR_RANGE
            shares = np.log(np.clip(grid.error, low, high) / low) / math.log(high / low)
        # Hatched, since any plain shade would read as a result.
        painter.fillRect(box, QBrush(faded(theme.muted, 0.4), Qt.BrushStyle.BDiagPattern))
        painter.drawImage(box, _image(quantity, shares))
        width, height = box.width() / len(grid.x), box.height() / len(grid.y)
        self.spots += [
            (QRectF(box.left() + x * width, box.bottom() - (y + 1) * height, width, height), cell)
            for y, cells in enumerate(grid.cells)
            for x, cell in enumerate(cells)
        ]
        across = (box.left() + x * width for x in range(1, len(grid.x)))
        up = (box.top() + y * height for y in range(1, len(grid.y)))
        painter.setPen(faded("#808080", 0.25))
        painter.drawLines([QLineF(x, box.top(), x, box.bottom()) for x in across])
        painter.drawLines([QLineF(box.left(), y, box.right(), y) for y in up])
        painter.setPen(QColor(theme.muted))
        painter.drawRect(box)

    def _draw_x_axis(self, painter: QPainter, grid: Grid, box: QRectF) -> None:
        px, width = self.state.theme.px, box.width() / len(grid.x)
        for index in range(0, len(grid.x), math.ceil(px(24) / max(width, 1))):
            tick = QRectF(box.left() + (index + 0.5) * width - px(20), box.bottom() + 2, px(40), px(15))
            self.write(painter, tick, f"{grid.x[index]:g}", scale=0.85, muted=True)
        below = QRectF(box.left(), box.bottom() + px(17), box.width(), px(16))
        self.write(painter, below, grid.x_title, scale=0.9, muted=True)

    def _draw_y_axis(self, painter: QPainter, grid: Grid, box: QRectF) -> None:
        px, height = self.state.theme.px, box.height() / len(grid.y)
        for index in range(0, len(grid.y), math.ceil(px(26) / max(height, 1))):
            tick = QRectF(0, box.bottom() - (index + 1) * height, box.left() - px(5), height)
            self.write(painter, tick, f"{grid.y[index]:g}", RIGHT, scale=0.85, muted=True)
        self._write_upwards(painter, px(8), box, grid.y_title)

    def _draw_key(self, painter: QPainter, quantity: str, bar: QRectF) -> None:
        px, (_, meaning, ticks) = self.state.theme.px, _KEYS[quantity]
        painter.drawImage(bar, _image(quantity, np.linspace(0, 1, SHADES)[:, None]))
        painter.setPen(QColor(self.state.theme.muted))
        painter.drawRect(bar)
        for words, at in zip(ticks, np.linspace(bar.bottom() - px(12), bar.top(), len(ticks)), strict=True):
            tick = QRectF(bar.right() + px(4), at, px(50), px(12))
            self.write(painter, tick, words, LEFT, scale=0.85, muted=True)
        self._write_upwards(painter, self.width() - px(10), bar, meaning)

    def _write_upwards(self, painter: QPainter, x: float, beside: QRectF, words: str) -> None:
        painter.save()
        painter.translate(x, beside.center().y())
        painter.rotate(-90)
        self.write(
            painter, QRectF(-beside.height() / 2, -10, beside.height(), 20), words, scale=0.9, muted=True
        )
        painter.restore()


def _image(quantity: str, shares: np.ndarray) -> QImage:
    """The first row at the bottom, and NaN clear. Light is good in both maps."""
    lightness = (shares if quantity == "success" else 1 - shares)[::-1]
    shades = lookup_table(_KEYS[quantity][0])[np.rint(np.nan_to_num(lightness) * (SHADES - 1)).astype(int)]
    image = QImage(shares.shape[1], shares.shape[0], QImage.Format.Format_ARGB32)
    np.frombuffer(image.bits(), np.uint32)[:] = np.where(np.isnan(lightness), 0, shades).ravel()
    return image
