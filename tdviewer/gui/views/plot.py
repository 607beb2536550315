"""The one plot widget: pyqtgraph in the theme's colours, with plain mouse signals and safe scales."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import QEvent, QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFontMetrics,
    QImage,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPixmap,
    QTransform,
    QWheelEvent,
)
from PySide6.QtWidgets import QFrame, QGraphicsLineItem, QGraphicsPixmapItem, QGraphicsRectItem

from tdviewer.gui.state.root import State
from tdviewer.gui.theme import faded
from tdviewer.gui.views.scale import Scale
from tdviewer.gui.widgets import named

SOLID, DASHED, DOTTED = Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine
FEW_POINTS = 16
Y_WIDTH = 46


class Plot(pg.PlotWidget):
    """Draw inside `with plot.drawing(x, y):`. Items are reused by key; those not drawn are hidden."""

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
        super().__init__(enableMenu=False)
        self.state = state
        self.x_scale = self.y_scale = Scale(0.0, 1.0)
        self.drawn: dict[str, Any] = {}  # what each visible item shows, in the data's own units
        self._items: dict[str, Any] = {}
        self._labelled = {"left": y_labels, "bottom": x_labels}
        self._axes_made_from: object = None
        self._y_width = y_width
        self._down = False
        self._handles: dict[str, tuple[str, float, bool]] = {}
        self._still: QPixmap | None = None
        named(self, name, tip)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumSize(50, 40)
        self.setAntialiasing(True)
        self._box = self.getPlotItem().getViewBox()
        self.getPlotItem().hideButtons()
        self._box.setMouseEnabled(False, False)
        self._box.setRange(xRange=(0, 1), yRange=(0, 1), padding=0)
        self._box.sigResized.connect(self._resized)
        self._dress_axes()

    def sizeHint(self) -> QSize:
        return QSize(160, 100)

    @contextmanager
    def drawing(self, x: Scale, y: Scale) -> Iterator[None]:
        self.x_scale, self.y_scale, self.drawn = x, y, {}
        self._handles, self._still = {}, None
        self.viewport().update()
        self._dress_axes()
        yield
        for key, item in self._items.items():
            item.setVisible(key in self.drawn)

    def blank(self) -> None:
        with self.drawing(Scale(0.1, 0.9, whole=True), Scale(0.1, 0.9, whole=True)):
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
        front: bool = False,
    ) -> None:
        """A line through the points, which are marked too if they are few."""
        item = self._item(key, pg.PlotCurveItem, (np.asarray(x), np.asarray(y)))
        fill = {"fillLevel": -1.0, "brush": faded(QColor(colour).name(), 0.25)} if filled else {}
        across, up = self.x_scale.place(x), self.y_scale.place(y)
        item.setData(
            across, up, pen=self._pen(colour, width, style), antialias=True, connect="finite", **fill
        )
        item.setZValue(0.5 * front)
        if len(across) <= FEW_POINTS and not filled:
            self.dots(f"{key} dots", x, y, colour, 2 + 1.6 * width)

    def dots(
        self, key: str, x: ArrayLike, y: ArrayLike, colour: str | QColor, size: float, ring: bool = False
    ) -> None:
        item = self._item(key, pg.ScatterPlotItem, (np.asarray(x), np.asarray(y)))
        across, up = self.x_scale.place(x), self.y_scale.place(y)
        known = np.isfinite(across) & np.isfinite(up)
        pen, brush = (self._pen(colour, 2), None) if ring else (None, QColor(colour))
        item.setData(across[known], up[known], size=size * self.state.theme.line_width, pen=pen, brush=brush)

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
        item = self._item(key, QGraphicsLineItem, y if x is None else x)
        at = float(self.y_scale.place(y or 0.0) if x is None else self.x_scale.place(x))
        item.setPen(self._pen(colour, width, style))
        item.setZValue(2)
        item.setLine(*((0, at, 1, at) if x is None else (at, 0, at, 1)))

    def handle(self, key: str, colour: str, x: float, dim_beyond: bool = False) -> None:
        """An upright line with a knob, to be dragged. Moving it redraws nothing else."""
        self.drawn[key] = x
        if self._handles.get(key) != (colour, x, dim_beyond):
            self._handles[key] = (colour, x, dim_beyond)
            self.viewport().update()

    def shade(
        self, key: str, colour: QColor, x: Sequence[float] | None = None, y: Sequence[float] | None = None
    ) -> None:
        """A band between two values of x, or of y."""
        item = self._item(key, QGraphicsRectItem, x or y)
        left, right = (0.0, 1.0) if x is None else self.x_scale.place(x)
        bottom, top = (0.0, 1.0) if y is None else self.y_scale.place(y)
        item.setPen(QPen(Qt.PenStyle.NoPen))
        item.setBrush(colour)
        item.setZValue(1)
        item.setRect(QRectF(QPointF(left, bottom), QPointF(right, top)).normalized())

    def image(self, key: str, image: QImage) -> None:
        """An image over the whole plot, its first row at the bottom."""
        item = self._item(key, QGraphicsPixmapItem, image)
        item.setPixmap(QPixmap.fromImage(image))
        item.setTransform(QTransform.fromScale(1 / image.width(), 1 / image.height()))

    def pixel(self, x: float, y: float | None = None) -> QPointF:
        """Where a point of the data lies in the widget. With no `y`, half way up."""
        up = 0.5 if y is None else float(self.y_scale.place(y))
        return self.viewportTransform().map(
            self._box.mapViewToScene(QPointF(float(self.x_scale.place(x)), up))
        )

    def paintEvent(self, event: QPaintEvent) -> None:
        """A plot with handles keeps a picture of all the rest, which makes a drag ten times cheaper."""
        if not self._handles:
            super().paintEvent(event)
            return
        size, ratio = self.viewport().size(), self.devicePixelRatioF()
        if self._still is None or self._still.size() != size * ratio:
            handles, self._handles = self._handles, {}
            self._still = QPixmap(size * ratio)
            self._still.setDevicePixelRatio(ratio)
            with QPainter(self._still) as painter:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                self.render(painter, QRectF(self.viewport().rect()), self.viewport().rect())
            self._handles = handles
        with QPainter(self.viewport()) as painter:
            painter.drawPixmap(0, 0, self._still)
            painter.setTransform(self.viewportTransform())
            self.drawForeground(painter, QRectF())

    def drawForeground(self, painter: QPainter, exposed: QRectF) -> None:
        theme, box = self.state.theme, self._box.sceneBoundingRect()
        for colour, x, dim_beyond in self._handles.values():
            at = box.left() + min(max(float(self.x_scale.place(x)), 0.0), 1.0) * (box.width() - 0.5)
            if dim_beyond:
                painter.fillRect(QRectF(QPointF(at, box.top()), box.bottomRight()), faded(theme.panel, 0.5))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(
                QRectF(at - theme.line_width, box.top(), 2 * theme.line_width, box.height()), QColor(colour)
            )
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colour))
            painter.drawEllipse(QPointF(at, box.top() + 2), 4.5, 4.5)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._down = True
            self.pressed.emit(*self._values(event))

    mouseDoubleClickEvent = mousePressEvent

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._down:
            self.dragged.emit(*self._values(event))
        inside = self._box.sceneBoundingRect().contains(self.mapToScene(event.position().toPoint()))
        self.hovered.emit(self._values(event) if inside else None)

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

    def keyPressEvent(self, event: QKeyEvent) -> None:
        keys = {Qt.Key.Key_Left: -1, Qt.Key.Key_Down: -1, Qt.Key.Key_Right: 1, Qt.Key.Key_Up: 1}
        step = keys.get(Qt.Key(event.key()))
        if step is None:
            event.ignore()
        else:
            self.stepped.emit(step * (10 if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else 1))

    def _values(self, event: QMouseEvent) -> tuple[float, float]:
        shares = self._box.mapSceneToView(self.viewportTransform().inverted()[0].map(event.position()))
        return self.x_scale.value(shares.x()), self.y_scale.value(shares.y())

    def _item(self, key: str, make: Callable[[], Any], shows: Any) -> Any:
        if key not in self._items:
            self._items[key] = make()
            self._box.addItem(self._items[key], ignoreBounds=True)
        self.drawn[key], self._still = shows, None
        self._items[key].setVisible(True)
        return self._items[key]

    def _pen(self, colour: str | QColor, width: float, style: Qt.PenStyle = SOLID) -> QPen:
        return pg.mkPen(QColor(colour), width=width * self.state.theme.line_width, style=style)

    def _resized(self) -> None:
        self._still = None
        self._dress_axes()

    def _dress_axes(self) -> None:
        theme = self.state.theme
        room = (int(self._box.width() / theme.px(40)), int(self._box.height() / theme.px(20)))
        made_from = (theme, self.x_scale, self.y_scale, room)
        if made_from == self._axes_made_from:
            return
        self._axes_made_from, self._still = made_from, None
        self.setBackground(theme.panel)
        self.getPlotItem().layout.setContentsMargins(theme.px(9) if self.y_scale.title else 0, 5, 8, 2)
        for side, scale, most in (("bottom", self.x_scale, room[0]), ("left", self.y_scale, room[1])):
            axis, labelled = self.getAxis(side), self._labelled[side]
            axis.setPen(QColor(theme.border))
            axis.setTickPen(QColor(theme.border))
            axis.setTextPen(QColor(theme.muted))
            axis.setStyle(tickFont=theme.font(0.85), tickLength=3, showValues=labelled, tickAlpha=255)
            axis.setStyle(hideOverlappingLabels=False)
            ticks = scale.ticks(most)
            axis.setTicks([ticks, []])
            if scale.title:
                axis.setLabel(scale.title, color=theme.muted, **{"font-size": f"{theme.px(10.5)}px"})
            axis.showLabel(bool(scale.title))
            axis.enableAutoSIPrefix(False)
            title = theme.px(13) if scale.title else 0
            if side == "left":
                metrics = QFontMetrics(theme.font(0.85))
                widest = max((metrics.horizontalAdvance(words) for _, words in ticks), default=0)
                least = 0 if scale.title else theme.px(self._y_width)
                axis.setWidth(max(least, widest + 12) + title if labelled else 5)
            else:
                axis.setHeight(theme.px(19) + title if labelled else 5)
