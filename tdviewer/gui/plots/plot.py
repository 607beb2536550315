"""The one plot widget: pyqtgraph in the theme's colours, with plain mouse signals and safe scales."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import QEvent, QMetaMethod, QPointF, QRect, QRectF, QSize, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFocusEvent,
    QImage,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPixmap,
    QShowEvent,
    QTransform,
    QWheelEvent,
)
from PySide6.QtWidgets import QFrame

from tdviewer.gui.plots import key_pointer
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.plots.tick_labels import apart
from tdviewer.gui.state.root import State
from tdviewer.gui.style.theme import faded
from tdviewer.gui.widgets import named

SOLID, DASHED, DOTTED = Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine
FEW_POINTS = 16
MANY_POINTS = 600
NO_SCALE = Scale(0.1, 0.9, whole=True)  # it holds no tick
Ends = tuple[float, float]
Y_WIDTH = 46


class Plot(pg.GraphicsView):
    """Draw inside `with plot.drawing(x, y):`. Later marks lie on top; one with the same key is replaced.

    pyqtgraph draws the axes. The marks are painted directly, because its own items cost a
    millisecond each to change, and a live run changes thirty.

    The keys do what the mouse does: the arrows move a pointer that hovers, and Enter clicks. If `stepped`
    is connected, the arrows go to that instead.
    """

    pressed = Signal(float, float)
    dragged = Signal(float, float)
    released = Signal()
    hovered = Signal(object)  # (x, y), or None on leaving
    stepped = Signal(int)  # by an arrow key or the wheel

    def __init__(
        self,
        state: State,
        name: str,
        tip: str = "",
        y_labels: bool = True,
        x_labels: bool = True,
        y_width: int = Y_WIDTH,
    ) -> None:
        super().__init__()
        self.state = state
        self.x_scale = self.y_scale = Scale(0.0, 1.0)
        self.drawn: dict[str, Any] = {}  # what each visible item shows, in the data's own units
        self._marks: dict[str, Callable[[QPainter], None]] = {}
        self._labelled = {"left": y_labels, "bottom": x_labels}
        self._dressed: dict[str, object] = {}
        self._y_width = y_width
        self._down = False
        self._handles: dict[str, tuple[str, float, bool]] = {}
        self._still: QPixmap | None = None
        self._pointer, self._pointing = (0.5, 0.5), False  # the keys' place, as shares of the two axes
        named(self, name, tip)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumSize(50, 40)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self._frame = QRectF()  # the area within the axes; the scene's coordinates are the widget's pixels
        self._axes = {side: pg.AxisItem(side) for side in ("left", "bottom")}
        for axis in self._axes.values():
            self.addItem(axis)
        self.sigDeviceRangeChanged.connect(self._resized)
        self._dress_axes()

    def sizeHint(self) -> QSize:
        return QSize(160, 100)

    @contextmanager
    def drawing(self, x: Scale, y: Scale) -> Iterator[None]:
        self.x_scale, self.y_scale = x, y
        self.drawn, self._marks, self._handles, self._still = {}, {}, {}, None
        self._dress_axes()
        self.viewport().update()
        yield

    def blank(self) -> None:
        with self.drawing(NO_SCALE, NO_SCALE):
            pass

    def curve(
        self,
        key: str,
        x: ArrayLike,
        y: ArrayLike,
        colour: str | QColor,
        width: float = 1.5,
        style: Qt.PenStyle = SOLID,
        filled: bool = False,
    ) -> None:
        """A line through the points, which are marked too if they are few."""
        count = np.size(x)

        def paint(painter: QPainter) -> None:
            across, up = self._pixels(x, y)
            if filled:
                floor = self._frame.bottom() + 2
                across, up = np.r_[across[0], across, across[-1]], np.r_[floor, up, floor]
                painter.setBrush(faded(QColor(colour).name(), 0.25))
            # Qt takes a second to stroke a wide line through thousands of jagged points.
            painter.setPen(
                self._pen(colour, width, style) if count < MANY_POINTS else QPen(QColor(colour), 1, style)
            )
            painter.drawPath(pg.arrayToQPath(across, up, connect="finite"))

        self._mark(key, (np.asarray(x), np.asarray(y)), paint)
        if count <= FEW_POINTS and not filled:
            self.dots(f"{key} dots", x, y, colour, 2 + 1.6 * width)

    def dots(
        self, key: str, x: ArrayLike, y: ArrayLike, colour: str | QColor, size: float, ring: bool = False
    ) -> None:
        def paint(painter: QPainter) -> None:
            radius = size * self.state.theme.line_width / 2
            painter.setPen(self._pen(colour, 2) if ring else Qt.PenStyle.NoPen)
            painter.setBrush(Qt.BrushStyle.NoBrush if ring else QColor(colour))
            for across, up in zip(*(pixels.tolist() for pixels in self._pixels(x, y)), strict=True):
                if math.isfinite(across + up):
                    painter.drawEllipse(QPointF(across, up), radius, radius)

        self._mark(key, (np.asarray(x), np.asarray(y)), paint)

    def rule(
        self,
        key: str,
        colour: str | QColor,
        *,
        x: float | None = None,
        y: float | None = None,
        width: float = 1.0,
        style: Qt.PenStyle = SOLID,
    ) -> None:
        """A line across the whole plot: upright at `x`, or level at `y`."""

        def paint(painter: QPainter) -> None:
            band = self._band(None if x is None else (x, x), None if y is None else (y, y))
            painter.setPen(self._pen(colour, width, style))
            painter.drawLine(band.topLeft(), band.bottomRight())

        self._mark(key, y if x is None else x, paint)

    def shade(self, key: str, colour: QColor, x: Ends | None = None, y: Ends | None = None) -> None:
        """A band between two values of x, or of y."""
        self._mark(key, x or y, lambda painter: painter.fillRect(self._band(x, y), colour))

    def image(self, key: str, image: QImage) -> None:
        """An image over the whole plot, its first row at the bottom."""
        upright = image.transformed(QTransform.fromScale(1, -1))  # `flipped` needs Qt 6.9
        self._mark(key, image, lambda painter: painter.drawImage(self._frame, upright))

    def handle(self, key: str, colour: str, x: float, dim_beyond: bool = False) -> None:
        """An upright line with a knob, to be dragged."""
        self.drawn[key] = x
        if self._handles.get(key) != (colour, x, dim_beyond):
            self._handles[key] = (colour, x, dim_beyond)
            self.viewport().update()

    def pixel(self, x: float, y: float | None = None) -> QPointF:
        """Where a point of the data lies in the widget. With no `y`, half way up."""
        across, up = self._pixels(x, self.y_scale.value(0.5) if y is None else y)
        return QPointF(float(across), float(up))

    def paintEvent(self, event: QPaintEvent) -> None:
        """While a handle is dragged, all the rest is a kept picture, which is ten times cheaper."""
        if not (self._handles and (self._down or self.state.tuning.dragging)):
            super().paintEvent(event)
            return
        size, ratio = self.viewport().size(), self.devicePixelRatioF()
        if self._still is None or self._still.size() != size * ratio:
            handles, self._handles = self._handles, {}
            self._still = QPixmap(size * ratio)
            self._still.setDevicePixelRatio(ratio)
            with QPainter(self._still) as painter:
                self.render(painter, QRectF(self.viewport().rect()), self.viewport().rect())
            self._handles = handles
        with QPainter(self.viewport()) as painter:
            painter.drawPixmap(0, 0, self._still)
            self._paint_handles(painter)

    def drawForeground(self, painter: QPainter, exposed: QRectF | QRect) -> None:
        for paint in self._marks.values():
            painter.save()
            painter.setClipRect(self._frame.adjusted(0, 0, 4, 0), Qt.ClipOperation.IntersectClip)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            paint(painter)
            painter.restore()
        self._paint_handles(painter)
        if self._pointing and self.drawn:
            key_pointer.paint(painter, self.pixel(*self._pointed()), self._frame, self.state.theme)

    def _paint_handles(self, painter: QPainter) -> None:
        theme, frame = self.state.theme, self._frame
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        for colour, x, dim_beyond in self._handles.values():
            at = frame.left() + min(max(self.x_scale.share(x), 0.0), 1.0) * frame.width()
            if dim_beyond:
                painter.fillRect(
                    QRectF(QPointF(at, frame.top()), frame.bottomRight()), faded(theme.panel, 0.5)
                )
            painter.setBrush(QColor(colour))
            painter.drawRect(QRectF(at - theme.line_width, frame.top(), 2 * theme.line_width, frame.height()))
            painter.drawEllipse(QPointF(at, frame.top() + 2), 4.5, 4.5)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._down = True
            self._point(False)
            self.hovered.emit(None)
            self.pressed.emit(*self._values(event))

    mouseDoubleClickEvent = mousePressEvent

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._down:
            self.dragged.emit(*self._values(event))
        else:
            self.hovered.emit(self._values(event) if self._frame.contains(event.position()) else None)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._down and event.button() == Qt.MouseButton.LeftButton:
            self._down = False
            self.released.emit()

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered.emit(None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.hasFocus() and event.angleDelta().y():
            self.stepped.emit(1 if event.angleDelta().y() > 0 else -1)
        else:
            event.ignore()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if self.focusPolicy() == Qt.FocusPolicy.NoFocus and self._has_pointer():
            self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def focusInEvent(self, event: QFocusEvent) -> None:
        if event.reason() in key_pointer.BY_TAB and self._has_pointer():
            self._point(True)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._point(False)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        steps = key_pointer.steps(event)
        if steps is not None and not self._has_pointer():
            self.stepped.emit(sum(steps))
        elif steps is not None:
            self._pointer = key_pointer.moved(self._pointer, steps, self.x_scale, self.y_scale)
            self._point(True)
        elif event.key() in key_pointer.CLICKS and self._pointing and self.drawn:
            self.pressed.emit(*self._pointed())
            self.released.emit()
        else:
            event.ignore()

    def _has_pointer(self) -> bool:
        stepped, *others = (
            self.isSignalConnected(QMetaMethod.fromSignal(signal))
            for signal in (self.stepped, self.pressed, self.hovered)
        )
        return any(others) and not stepped

    def _pointed(self) -> tuple[float, float]:
        return key_pointer.values(self._pointer, self.x_scale, self.y_scale)

    def _point(self, pointing: bool) -> None:
        if pointing or self._pointing:
            self._pointing = pointing
            self.hovered.emit(self._pointed() if pointing and self.drawn else None)
            self.viewport().update()

    def _values(self, event: QMouseEvent) -> tuple[float, float]:
        frame, point = self._frame, event.position()
        across = (point.x() - frame.left()) / max(frame.width(), 1.0)
        return self.x_scale.value(across), self.y_scale.value(
            (frame.bottom() - point.y()) / max(frame.height(), 1.0)
        )

    def _pixels(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        frame = self._frame
        return frame.left() + frame.width() * self.x_scale.place(
            x
        ), frame.bottom() - frame.height() * self.y_scale.place(y)

    def _band(self, x: Ends | None, y: Ends | None) -> QRectF:
        across, up = self._pixels(
            x or (self.x_scale.low, self.x_scale.high), y or (self.y_scale.low, self.y_scale.high)
        )
        return QRectF(QPointF(across[0], up[1]), QPointF(across[1], up[0]))

    def _mark(self, key: str, shows: Any, paint: Callable[[QPainter], None]) -> None:
        self.drawn[key], self._marks[key], self._still = shows, paint, None
        self.viewport().update()

    def _pen(self, colour: str | QColor, width: float, style: Qt.PenStyle = SOLID) -> QPen:
        return QPen(QColor(colour), width * self.state.theme.line_width, style, Qt.PenCapStyle.FlatCap)

    def _resized(self) -> None:
        self._still = None
        self._dress_axes()

    def _dress_axes(self) -> None:
        """Redo only what has changed: pyqtgraph lays an axis out afresh on every call."""
        theme, x, y = self.state.theme, self.x_scale, self.y_scale
        if (theme, x.title, y.title) != self._dressed.get("style"):
            self._dressed = {"style": (theme, x.title, y.title)}
            self.setBackground(theme.panel)
            self._style_axis("bottom", x.title)
            self._style_axis("left", y.title)
        below = theme.px(32 if x.title else 19) if self._labelled["bottom"] else 5
        height = max(self.height() - 7 - below, 1)
        up = apart(y.ticks(height // theme.px(20)), height, lambda _: theme.px(11))
        edge, beside = theme.px(9) if y.title else 0, 5
        if self._labelled["left"]:
            beside = 12 + max((theme.width(words, 0.85) for _, words in up), default=0)
            beside = beside + theme.px(13) if y.title else max(beside, theme.px(self._y_width))
        self._frame = frame = QRectF(edge + beside, 5, max(self.width() - edge - beside - 8, 1), height)
        across = x.ticks(int(frame.width()) // theme.px(40))
        places = {
            "left": (QRectF(edge, frame.top(), beside, height), up),
            "bottom": (
                QRectF(frame.left(), frame.bottom(), frame.width(), below),
                apart(across, frame.width(), lambda words: theme.width(words, 0.85) + 4),
            ),
        }
        for side, (place, ticks) in places.items():
            if (place, ticks) != self._dressed.get(side):
                self._dressed[side], self._still, axis = (place, ticks), None, self._axes[side]
                if side == "left":
                    axis.setWidth(beside)
                else:
                    axis.setHeight(below)
                axis.setGeometry(place)
                axis.setTicks([ticks, []])

    def _style_axis(self, side: str, title: str) -> None:
        theme, axis = self.state.theme, self._axes[side]
        axis.autoSIPrefix = False
        axis.setPen(QColor(theme.border))
        axis.setTextPen(QColor(theme.muted))
        axis.setStyle(tickFont=theme.font(0.85), tickLength=3, tickAlpha=255)
        axis.setStyle(showValues=self._labelled[side], hideOverlappingLabels=False)
        axis.setLabel(title or None, color=theme.muted, **{"font-size": f"{theme.px(10.5)}px"})
