"""A ring round the control that a step is about."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QRectF, QTimer, Slot
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from tdviewer.gui.focus import Ring
from tdviewer.gui.state.root import State
from tdviewer.gui.widgets import scroller_of

THICKNESS = 3


class Highlight(Ring):
    """It looks its control up again and again, because controls move, and are rebuilt for other data."""

    def __init__(self, window: QWidget, state: State) -> None:
        super().__init__(window, "lesson-highlight")
        self._window, self._state, self._name = window, state, ""
        self._in_sight: Sequence[str] = ()
        self._laid_out: object = None
        self._timer = QTimer(self, interval=150)
        self._timer.timeout.connect(self.place)

    def point_at(self, name: str, in_sight: Sequence[str]) -> None:
        """Ring one control, and scroll to each of `in_sight`. If they lie far apart, the last wins."""
        self._name, self._in_sight, self._laid_out = name, in_sight, None
        if in_sight:
            self._timer.start()
        else:
            self._timer.stop()
        self.place()

    @Slot()
    def place(self) -> None:
        controls = list(filter(None, map(self._control, self._in_sight)))
        areas = {control: area for control in controls if (area := scroller_of(control)) is not None}
        laid_out = [(area.size(), area.verticalScrollBar().maximum()) for area in areas.values()]
        if laid_out != self._laid_out:  # and not otherwise, or the user could not scroll away
            self._laid_out = laid_out
            for control, area in areas.items():
                area.ensureWidgetVisible(control, 0, 8)
        self.surround(self._control(self._name), THICKNESS + 1, THICKNESS + 2)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(self._state.theme.highlight), THICKNESS))
            half = THICKNESS / 2
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(half, half, -half, -half), 5, 5)

    def _control(self, name: str) -> QWidget | None:
        found = self._window.findChildren(QWidget, name) if name else []
        return next((widget for widget in found if widget.isVisible()), None)
