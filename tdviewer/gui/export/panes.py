"""The panes as a picture: no arrows, badges or grips, and a caption that says what the badges said."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from PySide6.QtCore import QPoint, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from tdviewer.gui.style.theme import CANVAS, CANVAS_TEXT
from tdviewer.gui.viewer import legend
from tdviewer.gui.viewer.canvas import Canvas
from tdviewer.gui.viewer.captions import caption

if TYPE_CHECKING:
    from tdviewer.gui.viewer.pane_row import Viewer

MARGIN = 10
WRAPPED = Qt.TextFlag.TextWordWrap.value


class PanesFigure(QWidget):
    """As large as the viewer, and never on screen."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        state, width = viewer.state, viewer.width()
        state.flush()
        panes = [pane for pane in viewer.panes if not pane.isHidden()]
        pictures = [each for pane in panes for each in (pane.picture, pane.wiped) if each is not None]
        self.caption, self._theme = caption(state, pictures), state.theme
        self._legend = max((each.legend for each in pictures), key=len)
        room = QRectF(MARGIN, 0, width - 2 * MARGIN, viewer.height())
        words = QFontMetricsF(state.theme.font()).boundingRect(room, WRAPPED, self.caption).height()
        room.setTop(viewer.height() - (math.ceil(words) + MARGIN) * bool(self.caption))
        self._words = room.translated(0, MARGIN / 2)
        self._above = int(room.top()) - legend.height(self._legend, width, state.theme)
        self.resize(viewer.size())
        for pane in panes:
            canvas = Canvas(state, bare=True)
            canvas.setParent(self)
            canvas.setGeometry(pane.mapTo(viewer, QPoint()).x(), 0, pane.width(), self._above)
            canvas.present(pane.picture, pane.wiped)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(CANVAS))
            legend.paint(
                painter, self._legend, QRectF(self.rect()).adjusted(0, self._above, 0, 0), self._theme
            )
            painter.setFont(self._theme.font())
            painter.setPen(QColor(CANVAS_TEXT))
            painter.drawText(self._words, WRAPPED, self.caption)
