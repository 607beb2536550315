"""A ring round the control that a step is about."""

from __future__ import annotations

from PySide6.QtCore import QPoint, QRect, QRectF, Qt, QTimer, Slot
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QRegion
from PySide6.QtWidgets import QAbstractButton, QWidget

from tdviewer.gui.state.root import State
from tdviewer.gui.widgets import scroll_into_view

THICKNESS = 3


class Highlight(QWidget):
    """It looks its control up again and again, because controls move, and are rebuilt for other data."""

    def __init__(self, window: QWidget, state: State) -> None:
        super().__init__(window)
        self._window, self._state, self._name = window, state, ""
        self.setObjectName("lesson-highlight")
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._timer = QTimer(self, interval=150)
        self._timer.timeout.connect(self.place)
        self.hide()

    def point_at(self, name: str) -> None:
        if name == self._name:
            return
        self._name = name
        if name:
            self._reveal()
            self._timer.start()
        else:
            self._timer.stop()
        self.place()

    @Slot()
    def place(self) -> None:
        control = self._control()
        seen = QRect() if control is None else self._window.rect()
        while control is not None:  # a scrolling panel may show only a part of it
            seen &= QRect(control.mapTo(self._window, QPoint()), control.size())
            control = None if control is self._window else control.parentWidget()
        if not seen.isEmpty():
            room = THICKNESS + 1
            ring = seen.adjusted(-room, -room, room, room) & self._window.rect()
            if ring != self.geometry():
                self.setGeometry(ring)
                inside = self.rect().adjusted(room + 1, room + 1, -room - 1, -room - 1)
                self.setMask(QRegion(self.rect()).subtracted(QRegion(inside)))  # spares it a drag's repaints
                self.raise_()
        self.setVisible(not seen.isEmpty())

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(self._state.theme.highlight), THICKNESS))
            half = THICKNESS / 2
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(half, half, -half, -half), 5, 5)

    def _control(self) -> QWidget | None:
        found = self._window.findChildren(QWidget, self._name) if self._name else []
        return next((widget for widget in found if widget.isVisible()), None)

    def _reveal(self) -> None:
        advanced = self._window.findChild(QAbstractButton, "advanced")
        if advanced is not None and self._name.startswith("option-") and self._control() is None:
            advanced.setChecked(True)
        if (control := self._control()) is not None:
            scroll_into_view(control)
