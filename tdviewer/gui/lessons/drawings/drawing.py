"""What all drawings share."""

from __future__ import annotations

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen

from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.widgets import Follower

CENTRE = Qt.AlignmentFlag.AlignCenter
LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class Drawing(Follower):
    topics = Topic.DATA | Topic.ANALYSIS | Topic.ESTIMATE | Topic.SETTINGS | Topic.RUNS | Topic.VIEW

    def __init__(self, state: State, name: str) -> None:
        super().__init__(state, f"drawing-{name}")
        self.setMinimumSize(200, 120)

    def draw(self, painter: QPainter, room: QRectF) -> str | None:
        """Paint within `room`, or return the reason why there is nothing to paint."""
        raise NotImplementedError

    def refresh(self, topics: Topic) -> None:
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(self.state.theme.panel))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            room = QRectF(self.rect()).adjusted(14, 8, -14, -8)
            if reason := self.draw(painter, room):
                self.write(painter, room, reason, self.state.theme.muted)

    def pen(self, colour: str | QColor, width: float = 1.0, dashed: bool = False) -> QPen:
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        return QPen(QColor(colour), width * self.state.theme.line_width, style)

    def write(
        self,
        painter: QPainter,
        box: QRectF,
        words: str,
        colour: str = "",
        align: Qt.AlignmentFlag = CENTRE,
        scale: float = 1.1,
        bold: bool = False,
    ) -> None:
        """One line of words, made smaller if the box is too narrow for it."""
        theme = self.state.theme
        painter.setFont(theme.font(scale, bold))
        needed = painter.fontMetrics().horizontalAdvance(words)
        if needed > box.width():
            painter.setFont(theme.font(max(0.97 * scale * box.width() / needed, 0.5), bold))
        painter.setPen(QColor(colour or theme.text))
        painter.drawText(box, align | Qt.TextFlag.TextDontClip, words)

    def take_line(self, room: QRectF, bottom: bool = False) -> QRectF:
        """Take a line of text off the top or the bottom of `room`."""
        height = self.state.theme.px(22)
        line = QRectF(room.left(), room.bottom() - height if bottom else room.top(), room.width(), height)
        room.adjust(0, 0 if bottom else height, 0, -height if bottom else 0)
        return line
