"""A plot of counted things whose x axis zooms and pans, by the same gestures as a pane."""

from __future__ import annotations

from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QWheelEvent

from tdviewer.gui.plots.plot import Plot

Key, Button, Modifier = Qt.Key, Qt.MouseButton, Qt.KeyboardModifier
NOTCH = 120  # of a wheel
ZOOM_STEP, PAN_STEP = 1.5, 0.2  # times, and of what is on show
ZOOM_KEYS = {Key.Key_Plus: ZOOM_STEP, Key.Key_Equal: ZOOM_STEP, Key.Key_Minus: 1 / ZOOM_STEP, Key.Key_0: 0.0}
PAN_KEYS = {Key.Key_Left: -PAN_STEP, Key.Key_Right: PAN_STEP}


class ZoomingPlot(Plot):
    """It only reports the gestures. A plain drag and the arrow keys are left to the plot's own signals."""

    zoomed = Signal(float, object)  # by a factor, or 0 to show all; about an x, or None from the keys
    panned = Signal(float)  # by a distance along x
    entered = Signal()

    _held_at: float | None = None

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent) and _is_ours(event):
            event.accept()  # or the panes would zoom
            return True
        return bool(super().event(event))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Key(event.key())
        if key in (Key.Key_Return, Key.Key_Enter):
            self.entered.emit()
        elif not _is_ours(event):
            super().keyPressEvent(event)
        elif key in ZOOM_KEYS:
            self.zoomed.emit(ZOOM_KEYS[key], None)
        else:
            self.panned.emit(PAN_KEYS[key] * self._extent)

    def wheelEvent(self, event: QWheelEvent) -> None:
        turn, keys = event.angleDelta(), event.modifiers()
        if keys & Modifier.ControlModifier:
            self.zoomed.emit(ZOOM_STEP ** (turn.y() / NOTCH), self._x_at(event.position()))
        elif keys & Modifier.ShiftModifier or abs(turn.x()) > abs(turn.y()):
            self.panned.emit(-(turn.x() or turn.y()) / NOTCH * PAN_STEP * self._extent)
        else:
            super().wheelEvent(event)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        with_key = event.button() == Button.LeftButton and event.modifiers() != Modifier.NoModifier
        if with_key or event.button() == Button.MiddleButton:
            self._held_at = event.position().x()
        else:
            super().mousePressEvent(event)

    mouseDoubleClickEvent = mousePressEvent

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held_at is None:
            super().mouseMoveEvent(event)
        else:
            self.panned.emit(self._x_at(QPointF(self._held_at, 0)) - self._x_at(event.position()))
            self._held_at = event.position().x()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._held_at = None
        super().mouseReleaseEvent(event)

    @property
    def _extent(self) -> float:
        return self.x_scale.high - self.x_scale.low

    def _x_at(self, point: QPointF) -> float:
        left, right = (self.pixel(x).x() for x in (self.x_scale.low, self.x_scale.high))
        return self.x_scale.low + self._extent * (point.x() - left) / (right - left)


def _is_ours(event: QKeyEvent) -> bool:
    return Key(event.key()) in (PAN_KEYS if event.modifiers() & Modifier.ControlModifier else ZOOM_KEYS)
