"""A painted surface whose cells can be pointed at and chosen, by mouse or by keys."""

from __future__ import annotations

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from tdviewer.gui.state.root import State
from tdviewer.studies.cell import Cell

CENTRE = Qt.AlignmentFlag.AlignCenter
LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_LEAST_SCALE = 0.66
_DIRECTIONS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}


class Board(QWidget):
    """A subclass paints in `draw`, and lists in `spots` where it has put each cell."""

    pointed = Signal(object)  # a Cell, or None
    chosen = Signal(object)

    def __init__(self, state: State, name: str) -> None:
        super().__init__()
        self.state = state
        self.spots: list[tuple[QRectF, Cell]] = []
        self._pointed: int | None = None
        self.setObjectName(name)
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError

    def forget(self) -> None:
        """The cells are about to be another study's."""
        self.spots = []
        self._point(None)

    def write(
        self,
        painter: QPainter,
        box: QRectF,
        words: str,
        align: Qt.AlignmentFlag = CENTRE,
        *,
        scale: float = 1.0,
        muted: bool = False,
        bold: bool = False,
    ) -> None:
        theme = self.state.theme
        painter.setFont(theme.font(scale, bold))
        spare = box.width() / max(painter.fontMetrics().horizontalAdvance(words), 1)
        if spare < 1:  # a number that is cut short would mislead
            painter.setFont(theme.font(scale * max(spare - 0.06, _LEAST_SCALE), bold))
        painter.setPen(QColor(theme.muted if muted else theme.text))
        fitting = painter.fontMetrics().elidedText(words, Qt.TextElideMode.ElideRight, round(box.width()))
        painter.drawText(box, align | Qt.TextFlag.TextDontClip, fitting)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            self.spots = []
            self.draw(painter)
            if self._pointed is not None and self._pointed < len(self.spots):
                painter.setPen(QPen(QColor(self.state.theme.accent), 2, j=Qt.PenJoinStyle.MiterJoin))
                painter.setBrush(Qt.BrushStyle.NoBrush)
                for box, cell in self.spots:
                    if cell is self.spots[self._pointed][1]:
                        painter.drawRect(box.adjusted(1, 1, -1, -1))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._point(self._at(event.position()))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._point(self._at(event.position()))
        if event.button() == Qt.MouseButton.LeftButton and self._pointed is not None:
            self.chosen.emit(self.spots[self._pointed][1])

    def leaveEvent(self, event: QEvent) -> None:
        self._point(None)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        if key in _DIRECTIONS and self.spots:
            self._point(0 if self._pointed is None else self._beside(self._pointed, *_DIRECTIONS[key]))
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self._pointed is not None:
            self.chosen.emit(self.spots[self._pointed][1])
        else:
            event.ignore()

    def _at(self, point: QPointF) -> int | None:
        return next((index for index, (box, _) in enumerate(self.spots) if box.contains(point)), None)

    def _beside(self, start: int, across: int, down: int) -> int:
        """The nearest spot straight on in a direction."""
        ahead = {}
        for index, (box, _) in enumerate(self.spots):
            offset = box.center() - self.spots[start][0].center()
            along, aside = offset.x() * across + offset.y() * down, offset.x() * down + offset.y() * across
            if along > 1 and abs(aside) < 2:
                ahead[index] = along
        return min(ahead, key=ahead.__getitem__, default=start)

    def _point(self, index: int | None) -> None:
        if index != self._pointed:
            self._pointed = index
            self.setCursor(Qt.CursorShape.ArrowCursor if index is None else Qt.CursorShape.PointingHandCursor)
            self.pointed.emit(None if index is None else self.spots[index][1])
            self.update()
