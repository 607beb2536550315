"""The pointer that the arrow keys move over a plot. Its place is a share of each axis."""

from __future__ import annotations

import math

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPen

from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.style.theme import Theme

Key = Qt.Key
ARROWS = {Key.Key_Left: (-1, 0), Key.Key_Right: (1, 0), Key.Key_Down: (0, -1), Key.Key_Up: (0, 1)}
CLICKS = (Key.Key_Return, Key.Key_Enter, Key.Key_Space)
BY_TAB = (Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason)
STEPS_ACROSS = 100  # an axis that does not count anything
Pair = tuple[float, float]


def steps(event: QKeyEvent) -> tuple[int, int] | None:
    """How far an arrow key goes, across and up."""
    arrow = ARROWS.get(Key(event.key()))
    stride = 10 if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else 1
    return None if arrow is None else (stride * arrow[0], stride * arrow[1])


def values(place: Pair, x: Scale, y: Scale) -> Pair:
    return _value(place[0], x), _value(place[1], y)


def moved(place: Pair, by: tuple[int, int], x: Scale, y: Scale) -> Pair:
    return _moved(place[0], by[0], x), _moved(place[1], by[1], y)


def paint(painter: QPainter, point: QPointF, frame: QRectF, theme: Theme) -> None:
    for colour, width in ((theme.panel, 3), (theme.text, 1)):  # the first is a halo, for a heat map
        painter.setPen(QPen(QColor(colour), width * theme.line_width))
        painter.drawLine(QLineF(point.x(), frame.top(), point.x(), frame.bottom()))
        painter.drawLine(point - QPointF(6, 0), point + QPointF(6, 0))


def _counts(scale: Scale) -> bool:
    return scale.whole and not scale.log


def _value(share: float, scale: Scale) -> float:
    value = scale.value(share)
    return _nearest_whole(value, scale) if _counts(scale) else value


def _moved(share: float, by: int, scale: Scale) -> float:
    if _counts(scale):
        return scale.share(_nearest_whole(_value(share, scale) + by, scale))
    return min(max(share + by / STEPS_ACROSS, 0.0), 1.0)


def _nearest_whole(value: float, scale: Scale) -> float:
    return float(min(max(round(value), math.ceil(scale.low)), math.floor(scale.high)))
