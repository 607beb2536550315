"""A ring round the control that a step is about."""

from __future__ import annotations

from PySide6.QtCore import QRectF, QTimer, Slot
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QAbstractButton, QWidget

from tdviewer.gui.focus import Ring
from tdviewer.gui.state.root import State
from tdviewer.gui.widgets import scroll_into_view

THICKNESS = 3


class Highlight(Ring):
    """It looks its control up again and again, because controls move, and are rebuilt for other data."""

    def __init__(self, window: QWidget, state: State) -> None:
        super().__init__(window, "lesson-highlight")
        self._window, self._state, self._name = window, state, ""
        self._timer = QTimer(self, interval=150)
        self._timer.timeout.connect(self.place)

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
        self.surround(self._control(), THICKNESS + 1, THICKNESS + 2)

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
