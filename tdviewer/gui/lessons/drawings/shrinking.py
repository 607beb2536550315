"""The same singular values truncated at a rank, and soft-thresholded."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from tdviewer.gui.lessons.drawings.drawing import RIGHT, Drawing
from tdviewer.gui.style import text
from tdviewer.gui.style.theme import faded

MOST_BARS = 14


class Shrinking(Drawing):
    def bars(self) -> tuple[np.ndarray, int, float | None]:
        """The first mode's leading singular values, the rank that truncates them, and the threshold."""
        analysis, tuning = self.state.data.analysis, self.state.tuning
        assert analysis is not None
        spectra, lam = analysis.hosvd.spectra, tuning.lam
        level = None if lam is None else tuning.options.shrinkage_levels(lam, len(spectra))[0]
        rank = (tuning.ranks or analysis.auto_ranks)[0]
        if level is not None and tuning.options.ranks is None:  # then compare at the same rank
            rank = int((spectra[0] > level).sum())
        return spectra[0][:MOST_BARS], rank, level

    def draw(self, painter: QPainter, room: QRectF) -> str | None:
        theme, shown = self.state.theme, self.state.shown
        if self.state.data.analysis is None:
            return "Working…"
        values, rank, level = self.bars()
        ran = shown.estimate is not None and bool(shown.estimate.spectra) and not shown.outdated
        key = f"The first {len(values)} singular values. Outline: the input. Filled: what is kept."
        self.write(painter, self.take_line(room, True), key + " Dots: the run." * ran, theme.muted, scale=1)
        half = room.width() / 2
        left, right = room.adjusted(0, 0, -half - 10, 0), room.adjusted(half + 10, 0, 0, 0)
        truncated = np.where(np.arange(len(values)) < rank, values, 0)
        self._chart(painter, left, f"Cutting: keep {rank}, whole", values, truncated, theme.mode_colour(0))
        if level is None:
            self.write(painter, right, "Shrinking needs a λ: run CTD or NCTD.", theme.muted)
        else:
            title = f"Shrinking: each loses {text.number(level, 3)}"
            self._chart(painter, right, title, values, np.maximum(values - level, 0), theme.accent)
            height = right.bottom() - min(level / (values[0] or 1), 1) * right.height()
            painter.setPen(self.pen(theme.accent, 1.5, dashed=True))
            painter.drawLine(QLineF(right.left(), height, right.right(), height))
            self.write(
                painter,
                QRectF(right.left(), height - theme.px(20), right.width(), theme.px(20)),
                "threshold",
                theme.accent,
                RIGHT,
            )
        if ran and shown.estimate is not None:
            area, radius = left if level is None else right, 3.5 * theme.line_width**0.5
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.text))
            for place, value in enumerate(shown.estimate.spectra[0][: len(values)]):
                x = area.left() + (place + 0.5) * area.width() / len(values)
                painter.drawEllipse(
                    QPointF(x, area.bottom() - value / (values[0] or 1) * area.height()), radius, radius
                )
        return None

    def _chart(
        self, painter: QPainter, room: QRectF, title: str, values: np.ndarray, kept: np.ndarray, colour: str
    ) -> None:
        """Leaves in `room` the area of the bars."""
        theme, top = self.state.theme, float(values[0]) or 1.0
        self.write(painter, self.take_line(room), title, colour, scale=1.25, bold=True)
        numbers = self.take_line(room, bottom=True)
        room.adjust(theme.px(30), 12, 0, 0)
        for value in (0.0, top / 2, top):
            box = QRectF(
                room.left() - theme.px(34), room.bottom() - value / top * room.height() - 8, theme.px(30), 16
            )
            self.write(painter, box, text.number(value, 3), theme.muted, RIGHT, 0.9)
        width = room.width() / len(values)
        for place, (value, left) in enumerate(zip(values, kept, strict=True)):
            x = room.left() + place * width
            bar = QRectF(x + 0.12 * width, room.bottom(), 0.76 * width, 0)
            painter.fillRect(bar.adjusted(0, -left / top * room.height(), 0, 0), QColor(colour))
            painter.setPen(self.pen(faded(theme.muted, 0.8)))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(bar.adjusted(0, -value / top * room.height(), 0, 0))
            if place % 2 == 0 or width > theme.px(18):
                box = QRectF(x - width / 2, numbers.top(), 2 * width, numbers.height())
                self.write(painter, box, str(place + 1), theme.muted, scale=0.9)
