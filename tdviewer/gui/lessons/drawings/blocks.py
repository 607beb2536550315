"""The tensor, its core and its factors, all to one scale."""

from __future__ import annotations

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter, QPolygonF

from tdviewer.gui.lessons.drawings.drawing import Drawing
from tdviewer.gui.style import text
from tdviewer.gui.style.theme import faded

SLANT = 0.35  # of a length that runs into the page


class Blocks(Drawing):
    """The scale holds still as the ranks move, until the model would no longer fit."""

    boxes: tuple[QRectF, ...] = ()  # the fronts of the tensor, the core and the factors, as last drawn

    def draw(self, painter: QPainter, room: QRectF) -> str | None:
        theme, model = self.state.theme, self.state.shown.model
        if model is None or model.ndim != 3:
            return "This drawing needs a model of three modes."
        shape, ranks = model.shape, model.ranks
        total = f"{model.size:,} numbers in place of {shape[0] * shape[1] * shape[2]:,}"
        self.write(
            painter, self.take_line(room), f"{total}: {text.compression(model.compression)}", bold=True
        )
        sizes, names = self.take_line(room, bottom=True), self.take_line(room, bottom=True)
        gap, cube = float(theme.px(20)), shape[1] + SLANT * shape[2]
        widths = [cube, ranks[1] + SLANT * ranks[2], *ranks]
        least = min(theme.px(62), room.width() / 9)
        scale = min((room.height() - 8) / max(*shape, shape[0] + SLANT * shape[2]), room.width() / 3.4 / cube)
        scale = max(min(scale, (room.width() - 4 * gap - 2 * least) / sum(widths)), 0.01)
        slots = [max(width * scale, least) for width in widths]
        gap = min(2 * gap, (room.width() - sum(slots)) / 4)
        blocks = [
            ("tensor", shape, theme.muted, "≈"),
            ("core", ranks, theme.accent, "×₁"),
            *(
                (f"U{'₁₂₃'[n]}", (shape[n], ranks[n]), theme.mode_colour(n), ("×₂", "×₃", "")[n])
                for n in range(3)
            ),
        ]
        left, boxes = room.center().x() - (sum(slots) + 4 * gap) / 2, []
        for (name, sides, colour, sign), slot in zip(blocks, slots, strict=True):
            height, width, depth = (side * scale for side in (*sides, 0)[:3])
            depth *= SLANT
            front = QRectF(
                left + (slot - width - depth) / 2, room.center().y() - (height - depth) / 2, width, height
            )
            self._block(painter, front, depth, colour)
            boxes.append(front)
            for line, words, ink in ((names, name, colour), (sizes, text.sizes(sides, ""), theme.text)):
                self.write(
                    painter, QRectF(left - gap / 2 + 3, line.top(), slot + gap - 6, line.height()), words, ink
                )
            self.write(painter, QRectF(left + slot, room.top(), gap, room.height()), sign, scale=1.4)
            left += slot + gap
        self.boxes = tuple(boxes)
        return None

    def _block(self, painter: QPainter, front: QRectF, depth: float, colour: str) -> None:
        back = QPointF(depth, -depth)
        painter.setPen(self.pen(colour))
        painter.setBrush(faded(colour, 0.55))
        painter.drawRect(front)
        for corner, opacity in ((front.topLeft(), 0.3), (front.bottomRight(), 0.75)) if depth else ():
            painter.setBrush(faded(colour, opacity))
            painter.drawPolygon(QPolygonF([corner, front.topRight(), front.topRight() + back, corner + back]))
