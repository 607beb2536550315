"""The same slice at each value of a sweep."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from PySide6.QtCore import QEvent, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QHideEvent, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen, QShowEvent
from PySide6.QtWidgets import QSizePolicy

from tdviewer.gui.document.planes import Plane
from tdviewer.gui.state.estimate import Estimate
from tdviewer.gui.state.root import State
from tdviewer.gui.state.slice_cache import Index
from tdviewer.gui.state.tools.sweep_plan import LAMBDA, MOST_VALUES, Point, written
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style.theme import BADGES, CANVAS, CANVAS_MUTED, CANVAS_TEXT, faded
from tdviewer.gui.viewer.contents import residual_scale
from tdviewer.gui.viewer.slice_colours import Composite, Layer
from tdviewer.gui.viewer.tiles import lay_out
from tdviewer.gui.widgets import Follower, named
from tdviewer.tensor.estimate.residual_ratio import Removal

CHANNEL = "sweep slices"
CAPTION = 16  # pixels
TIP = "The slice at the crosshair, at each value. Click one, or use the arrow keys, to take that setting."
INVITATION = "Press Start to see this slice at each of the values, side by side."
CENTRED = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
KEYS = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1, Qt.Key.Key_Home: -MOST_VALUES, Qt.Key.Key_End: MOST_VALUES}


@dataclass(frozen=True)
class Slices:
    """One slice, upright, of each point that has a model. `data` is the input's."""

    plane: Plane | None = None
    index: Index = ()
    data: np.ndarray | None = None
    of: dict[Point, np.ndarray] = field(default_factory=dict)


def _sliced(plane: Plane, index: Index, data: np.ndarray | None, points: list[Point], old: Slices) -> Slices:
    """A large model takes a pass over its core for each, so this is not for the main thread."""
    kept = old.of if (old.plane, old.index) == (plane, index) else {}
    made = {
        point: kept[point] if point in kept else plane.upright(point.model[index])
        for point in points
        if point.model is not None
    }
    return Slices(plane, index, None if data is None else plane.upright(data[index]).copy(), made)


def strip_scale(state: State) -> float | None:
    """How far the residuals' colours reach: as a pane's would for the middle one. None if not shown."""
    points, analysis = [point for point in state.sweep.points if point.model is not None], state.data.analysis
    if state.sweep.shows != "residual" or not points:
        return None
    middle = points[len(points) // 2]
    assert middle.model is not None
    removal = Removal(None if analysis is None else analysis.hosvd.noise, middle.row.residual_ratio)
    return residual_scale(state, Estimate("run", "", middle.model, middle.row.relative_error, removal))


class Strip(Follower):
    topics = Topic.SWEEP | Topic.VIEW | Topic.DATA | Topic.SETTINGS | Topic.ANALYSIS
    hovered = Signal(object)  # a Point, or None

    def __init__(self, state: State) -> None:
        super().__init__(state, "sweep-strip")
        named(self, "sweep-strip", TIP)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMouseTracking(True)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumHeight(48)
        self._slices = Slices()
        self._asked: object = None
        self._composites: dict[Point, Composite] = {}
        self._drawn_for: object = None

    def sizeHint(self) -> QSize:
        return QSize(400, 100)

    def cell(self, place: int) -> QRectF:
        """The room of one value's picture and caption."""
        plan = self.state.sweep.plan
        count = 1 if plan is None else len(plan.values)
        width = min(self.width() / count, 1.6 * self.height())
        return QRectF((self.width() - count * width) / 2 + place * width, 0, width, self.height())

    def refresh(self, topics: Topic) -> None:
        self._slice()
        self._colour()

    def hideEvent(self, event: QHideEvent) -> None:
        """Let go of the models, which may be dropped before the page is seen again."""
        self.state.jobs.cancel(CHANNEL)
        self._slices, self._composites = Slices(), {}
        self._asked = self._drawn_for = None

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh(Topic.SWEEP)

    def _slice(self) -> None:
        """One job at a time, so that the pictures keep moving while the crosshair does."""
        state, sweep = self.state, self.state.sweep
        if state.data.dataset is None or state.jobs.pending(CHANNEL):
            return
        plane = state.view.planes()[0]
        index = plane.index(state.view.settings.cursor)
        asked = (plane, index, sweep.points, sweep.other_data, id(state.data.dataset))
        if asked != self._asked:
            self._asked, data = asked, None if sweep.other_data else state.data.array
            work = partial(_sliced, plane, index, data, list(sweep.points), self._slices)
            state.jobs.submit(CHANNEL, work, self._sliced)

    def _sliced(self, slices: Slices) -> None:
        self._slices = slices
        self.refresh(Topic.SWEEP)

    def _colour(self) -> None:
        state, sweep, settings, slices = self.state, self.state.sweep, self.state.view.settings, self._slices
        scale = strip_scale(state)
        drawn_for = (
            (self._asked, id(slices), scale, settings, state.theme),
            (sweep.plan, sweep.points, sweep.chosen, sweep.running, sweep.other_settings),
        )
        if drawn_for == self._drawn_for:  # as in most steps of a drag
            return
        self._drawn_for = drawn_for
        if scale is None:
            layers = {
                each: Layer(part, settings.levels, settings.colormap) for each, part in slices.of.items()
            }
        elif slices.data is not None:
            layers = {each: Layer.signed(slices.data, scale, part) for each, part in slices.of.items()}
        else:
            layers = {}
        old = self._composites
        self._composites = {each: Composite([layer], before=old.get(each)) for each, layer in layers.items()}
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        sweep, theme = self.state.sweep, self.state.theme
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(CANVAS))
            painter.setFont(theme.font())
            painter.setPen(QColor(CANVAS_MUTED))
            if sweep.plan is None:
                painter.drawText(self.rect(), CENTRED, INVITATION)
                return
            painter.setFont(theme.font(0.9))
            prefix = "λ " if sweep.plan.over == LAMBDA else "rank "
            captions = [written(sweep.plan.over, value) for value in sweep.plan.values]
            longest = max(theme.width(prefix + caption, 0.9) for caption in captions) + 6
            prefix = prefix if longest <= self.cell(0).width() else ""
            outdated, chosen = sweep.other_data or sweep.other_settings, sweep.chosen
            for place, caption in enumerate(captions):
                point = sweep.points[place] if place < len(sweep.points) else None
                cell = self.cell(place)
                room = cell.adjusted(2, 2, -2, -theme.px(CAPTION))
                self._paint_picture(painter, room, place, point)
                ink = CANVAS_MUTED if point is None else BADGES["outdated"] if outdated else CANVAS_TEXT
                painter.setPen(QColor(ink))
                words = painter.fontMetrics().elidedText(
                    prefix + caption, Qt.TextElideMode.ElideRight, int(cell.width())
                )
                painter.drawText(
                    QRectF(room.bottomLeft(), cell.bottomRight()).adjusted(-2, 0, 0, -2), CENTRED, words
                )
                if point is not None and point is chosen:
                    painter.setPen(QPen(QColor(BADGES["run"]), 2 * theme.line_width))
                    painter.drawRect(cell.adjusted(1, 1, -1, -1))

    def _paint_picture(self, painter: QPainter, room: QRectF, place: int, point: Point | None) -> None:
        sweep, settings, plane = self.state.sweep, self.state.view.settings, self._slices.plane
        if point in self._composites and plane is not None:
            (tile,) = lay_out([plane], room, 0, settings.zoom, settings.centre)
            shrunk = tile.image.width() * self.devicePixelRatioF() < plane.columns
            painter.save()
            painter.setClipRect(room)
            self._composites[point].paint(painter, tile.image, room, settings.smooth or shrunk)
            painter.restore()
            return
        if point is None:
            words = "running…" if sweep.running and place == len(sweep.points) else ""
        else:
            words = (
                "picture not kept" if point.model is None else "no input" if point in self._slices.of else ""
            )
        painter.fillRect(room, faded(CANVAS_MUTED, 0.1))
        painter.setPen(QColor(CANVAS_MUTED))
        painter.drawText(room, CENTRED, words)

    def _point_at(self, event: QMouseEvent) -> Point | None:
        first, points = self.cell(0), self.state.sweep.points
        place = math.floor((event.position().x() - first.left()) / first.width())
        return points[place] if 0 <= place < len(points) else None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (point := self._point_at(event)) is not None:
            self.state.sweep.take(point)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        point = self._point_at(event)
        self.setCursor(Qt.CursorShape.ArrowCursor if point is None else Qt.CursorShape.PointingHandCursor)
        self.hovered.emit(point)

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered.emit(None)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if (steps := KEYS.get(Qt.Key(event.key()))) is None:
            event.ignore()
        else:
            self.hovered.emit(None)
            self.state.sweep.step(steps)
