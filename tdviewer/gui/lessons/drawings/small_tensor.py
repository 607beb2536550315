"""A small tensor, entry by entry, with the fibre or the slice through the crosshair, or an unfolding."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter

from tdviewer.gui.lessons.drawings.drawing import LEFT, RIGHT, Drawing
from tdviewer.gui.plots.key_pointer import ARROWS
from tdviewer.gui.state.root import State
from tdviewer.gui.style import text
from tdviewer.gui.viewer.slice_colours import to_image
from tdviewer.gui.widgets import Segments, column, row

LONGEST = 6
RISE = 0.9  # how many cells higher each slice of mode 3 stands than the one before
Index = tuple[int, ...]


def unfolded_place(index: Index, shape: Index, mode: int) -> tuple[int, int]:
    """The row and column of an entry in the paper's unfolding, in which earlier modes run faster."""
    first, second = (other for other in range(3) if other != mode)
    return index[mode], index[first] + shape[first] * index[second]


class SmallTensor(Drawing):
    def __init__(self, state: State, name: str) -> None:
        super().__init__(state, name)
        self.kind, self.mode = name, 2 if name == "slices" else 0
        self.cells: list[tuple[QRectF, Index]] = []  # as last drawn
        self.caption = ""
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setToolTip(
            text.tooltip("Click an entry, or move with the arrows; with Shift, from layer to layer")
        )
        if name != "entries":
            choices = {str(mode): (f"  Mode {mode}  ", f"Draw it for mode {mode}") for mode in (1, 2, 3)}
            modes = Segments("drawing-mode", choices)
            modes.show_choice(str(self.mode + 1))
            modes.chosen.connect(self._choose)
            self.setLayout(column(row(None, modes, None), None, margins=(0, 10, 0, 0)))

    def lit(self, index: Index) -> bool:
        same = [a == b for a, b in zip(index, self.state.view.settings.cursor, strict=True)]
        if self.kind == "entries":
            return all(same)
        return (
            same.pop(self.mode) if self.kind == "slices" else all(same[: self.mode] + same[self.mode + 1 :])
        )

    def draw(self, painter: QPainter, room: QRectF) -> str | None:
        array, theme = self.state.data.array, self.state.theme
        self.cells = []
        if array is None or array.ndim != 3 or max(array.shape) > LONGEST:
            return f"This drawing needs a tensor of three modes, none longer than {LONGEST}."
        room.adjust(0, theme.px(34), 0, 0)
        self.caption = self._caption(array)
        self.write(painter, self.take_line(room, bottom=True), self.caption, scale=1.3)
        room.adjust(0, 0, 0, -10)
        if self.kind == "unfolding":
            lower = room.adjusted(0, 0.6 * room.height(), 0, 0)
            room.setBottom(lower.top() - 8)
            self._unfolding(painter, lower, array)
        self._stack(painter, room, array)
        return None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for box, index in self.cells:
            if box.contains(event.position()):
                self.state.view.move_cursor(dict(enumerate(index)))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if (arrow := ARROWS.get(Qt.Key(event.key()))) is None or not self.cells:
            super().keyPressEvent(event)
        elif event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.state.view.scroll(2, sum(arrow))
        else:
            self.state.view.scroll(0, -arrow[1])
            self.state.view.scroll(1, arrow[0])

    def _choose(self, mode: str) -> None:
        self.mode = int(mode) - 1
        self.update()

    def _caption(self, array: np.ndarray) -> str:
        cursor, mode, length = self.state.view.settings.cursor, self.mode, array.shape[self.mode]
        free = {"entries": [], "slices": [other for other in range(3) if other != mode]}.get(
            self.kind, [mode]
        )
        name = f"T[{', '.join(':' if each in free else str(at) for each, at in enumerate(cursor))}]"
        if self.kind == "entries":
            return f"{name} = {text.number(float(array[cursor]))}"
        if self.kind == "slices":
            sides = text.sizes([array.shape[other] for other in free])
            return f"{name} is a {sides} matrix: one of {length} slices along mode {mode + 1}"
        if self.kind == "fibres":
            return f"{name} has {length} entries: one of {array.size // length} mode-{mode + 1} fibres"
        return f"The mode-{mode + 1} unfolding is {length} × {array.size // length}. The fibre {name} is lit."

    def _stack(self, painter: QPainter, room: QRectF, array: np.ndarray) -> None:
        theme, (rows, columns, depth) = self.state.theme, array.shape
        line, side = theme.px(22), theme.px(76)
        across, down = depth * (columns + 0.5) - 0.5, rows + RISE * (depth - 1)
        size = min((room.width() - side) / across, (room.height() - 2 * line) / down, theme.px(56))
        left = room.center().x() - (across * size - side) / 2
        top = room.center().y() - down * size / 2
        for k in range(depth):
            x, y = left + k * (columns + 0.5) * size, top + (depth - 1 - k) * RISE * size
            for i, j in np.ndindex(rows, columns):
                self._cell(painter, QRectF(x + j * size, y + i * size, size, size), (i, j, k), array)
            above = QRectF(x, y - line, columns * size, line)
            self.write(painter, above, f"mode 3: index {k}", theme.mode_colour(2))
            if k == 0:
                below = above.translated(0, rows * size + line)
                self.write(painter, below, "mode 2 →", theme.mode_colour(1), LEFT)
                self.write(
                    painter, QRectF(x - side, y, side - 6, size), "mode 1 ↓", theme.mode_colour(0), RIGHT
                )

    def _unfolding(self, painter: QPainter, room: QRectF, array: np.ndarray) -> None:
        rows = array.shape[self.mode]
        columns = array.size // rows
        size = min(room.width() / columns, room.height() / rows, self.state.theme.px(48))
        left, top = room.center().x() - columns * size / 2, room.center().y() - rows * size / 2
        for index in np.ndindex(array.shape):
            down, across = unfolded_place(index, array.shape, self.mode)
            self._cell(painter, QRectF(left + across * size, top + down * size, size, size), index, array)

    def _cell(self, painter: QPainter, box: QRectF, index: Index, array: np.ndarray) -> None:
        theme, view, lit = self.state.theme, self.state.view.settings, self.lit(index)
        self.cells.append((box, index))
        colour = QColor(to_image(array[index].reshape(1, 1), *view.levels, view.colormap).pixel(0, 0))
        ink = (
            "#000000"
            if 0.3 * colour.red() + 0.59 * colour.green() + 0.11 * colour.blue() > 130
            else "#ffffff"
        )
        if not lit and self.kind != "entries":
            colour.setAlphaF(0.3)
            ink = theme.text
        painter.setBrush(colour)
        painter.setPen(self.pen(theme.text, 2) if lit else Qt.PenStyle.NoPen)
        painter.drawRoundedRect(box.adjusted(2, 2, -2, -2), 3, 3)
        scale = min(box.height() / theme.px(32), 1.4)
        self.write(
            painter,
            box.adjusted(3, 0, -3, 0),
            text.number(float(array[index]), 2),
            ink,
            scale=scale,
            bold=lit,
        )
