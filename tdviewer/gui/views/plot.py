"""The one plot widget: pyqtgraph in the theme's colours, with plain mouse signals and safe scales."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import QEvent, QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QPen, QPixmap, QTransform, QWheelEvent
from PySide6.QtWidgets import QFrame, QGraphicsEllipseItem, QGraphicsPixmapItem, QGraphicsRectItem

from tdviewer.gui import text
from tdviewer.gui.state.root import State
from tdviewer.gui.theme import faded
from tdviewer.gui.widgets import named

SOLID, DASHED, DOTTED = Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine
FEW_POINTS = 25


def _compact(value: float) -> str:
    return text.number(value) if abs(value) < 1e5 else re.sub(r"\.?0*e\+0*", "e", f"{value:.3e}")


@dataclass(frozen=True)
class Scale:
    """An axis from `low` to `high`. Values are drawn at 0 to 1, so that 1e-30 and 1e30 are as safe as 1."""

    low: float
    high: float
    log: bool = False
    whole: bool = False  # ticks at whole numbers only
    title: str = ""
    write: Callable[[float], str] | None = None

    @classmethod
    def around(cls, *values: ArrayLike, log: bool = False, **more: Any) -> Scale:
        """A scale that holds all the finite values, with a little air."""
        every = np.concatenate(
            [np.ravel(np.asarray(each, dtype=np.float64)) for each in values] or [np.zeros(0)]
        )
        every = every[np.isfinite(every) & ((every > 0) | (not log))]
        if every.size == 0:
            return cls(0.1, 1.0, log, **more) if log else cls(0.0, 1.0, **more)
        low, high = float(every.min()), float(every.max())
        if log:
            air = max((high / low) ** 0.06, 1.3)
            return cls(low / air, high * air, True, **more)
        air = max(0.08 * (high - low), 1e-3 * abs(high)) or 1.0
        return cls(low - air, high + air, **more)

    @classmethod
    def counting(cls, first: int, last: int, title: str = "") -> Scale:
        air = max(0.5, 0.015 * (last - first))
        return cls(first - air, last + air, whole=True, title=title)

    def place(self, values: ArrayLike) -> np.ndarray:
        array = np.asarray(values, dtype=np.float64)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.log:
                shares = np.log(np.maximum(array, 0) / self.low) / math.log(self.high / self.low)
            else:
                shares = (array - self.low) / (self.high - self.low)
        return np.clip(shares, -1.0, 2.0)

    def value(self, share: float) -> float:
        share = min(max(share, -1.0), 2.0)
        if self.log:
            return self.low * (self.high / self.low) ** share
        return self.low + share * (self.high - self.low)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        most = max(most, 2)
        if self.log and self.high / self.low > 12:
            first, last = math.ceil(math.log10(self.low)), math.floor(math.log10(self.high))
            every = math.ceil((last - first + 1) / most)
            leads = (1, 3) if 2 * (last - first + 1) < most else (1,)
            decades = range(first - 1, last + 1)
            values = [lead * 10.0**power for power in decades if power % every == 0 for lead in leads]
        else:
            step = text.round_up((self.high - self.low) / most)
            step = max(step, 1.0) if self.whole else step
            values = [step * n for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        write = self.write or (text.power if self.log and self.high / self.low > 12 else _compact)
        return [(float(self.place(v)), write(v)) for v in values if self.low <= v <= self.high]


class Plot(pg.PlotWidget):
    """Draw inside `with plot.drawing(x, y):`. Items are reused by key; those not drawn are hidden."""

    pressed = Signal(float, float)
    dragged = Signal(float, float)
    released = Signal()
    hovered = Signal(object)  # (x, y), or None on leaving
    stepped = Signal(int)  # by an arrow key or the wheel

    def __init__(
        self, state: State, name: str, tip: str = "", y_labels: bool = True, x_labels: bool = True
    ) -> None:
        super().__init__(enableMenu=False)
        self.state = state
        self.x_scale = self.y_scale = Scale(0.0, 1.0)
        self.drawn: dict[str, Any] = {}  # what each visible item shows, in the data's own units
        self._items: dict[str, Any] = {}
        self._labelled = {"left": y_labels, "bottom": x_labels}
        self._axes_made_from: object = None
        self._down = False
        named(self, name, tip)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumSize(50, 40)
        self.setAntialiasing(True)
        self._box = self.getPlotItem().getViewBox()
        self.getPlotItem().hideButtons()
        self.getPlotItem().layout.setContentsMargins(0, 5, 8, 0)
        self._box.setMouseEnabled(False, False)
        self._box.setRange(xRange=(0, 1), yRange=(0, 1), padding=0)
        self._box.sigResized.connect(self._dress_axes)
        self._dress_axes()

    def sizeHint(self) -> QSize:
        return QSize(160, 100)

    @contextmanager
    def drawing(self, x: Scale, y: Scale) -> Iterator[None]:
        self.x_scale, self.y_scale, self.drawn = x, y, {}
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
        item = self._item(key, lambda: pg.InfiniteLine(angle=0 if x is None else 90), y if x is None else x)
        pen = self._pen(colour, width, style)
        if pen != item.pen:
            item.setPen(pen)
        item.setZValue(2)
        item.setValue(float(self.y_scale.place(y or 0.0) if x is None else self.x_scale.place(x)))

    def grip(self, key: str, colour: str, x: float) -> None:
        """A knob at the top of an upright line, to show that it can be dragged."""
        item, radius = self._item(key, QGraphicsEllipseItem, x), 4.5 * self.state.theme.line_width
        item.setFlag(QGraphicsEllipseItem.GraphicsItemFlag.ItemIgnoresTransformations)
        item.setRect(-radius, 1, 2 * radius, 2 * radius)
        item.setPen(QPen(Qt.PenStyle.NoPen))
        item.setBrush(QColor(colour))
        item.setZValue(3)
        item.setPos(float(self.x_scale.place(x)), 1.0)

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
        self.drawn[key] = shows
        self._items[key].setVisible(True)
        return self._items[key]

    def _pen(self, colour: str | QColor, width: float, style: Qt.PenStyle = SOLID) -> QPen:
        return pg.mkPen(QColor(colour), width=width * self.state.theme.line_width, style=style)

    def _dress_axes(self) -> None:
        theme = self.state.theme
        room = (int(self._box.width() / theme.px(40)), int(self._box.height() / theme.px(20)))
        made_from = (theme, self.x_scale, self.y_scale, room)
        if made_from == self._axes_made_from:
            return
        self._axes_made_from = made_from
        self.setBackground(theme.panel)
        for side, scale, most in (("bottom", self.x_scale, room[0]), ("left", self.y_scale, room[1])):
            axis, labelled = self.getAxis(side), self._labelled[side]
            axis.setPen(QColor(theme.border))
            axis.setTickPen(QColor(theme.border))
            axis.setTextPen(QColor(theme.muted))
            axis.setStyle(tickFont=theme.font(0.85), tickLength=3, showValues=labelled, tickAlpha=255)
            axis.setStyle(hideOverlappingLabels=False)
            axis.setTicks([scale.ticks(most), []])
            if scale.title:
                axis.setLabel(scale.title, color=theme.muted, **{"font-size": f"{theme.px(10.5)}px"})
            axis.showLabel(bool(scale.title))
            axis.enableAutoSIPrefix(False)
            title = theme.px(13) if scale.title else 0
            if side == "left":
                axis.setWidth(theme.px(46) + title if labelled else 5)
            else:
                axis.setHeight(theme.px(19) + title if labelled else 5)
