"""The slices on screen. They are coloured off the main thread, and follow as fast as that allows."""

from __future__ import annotations

from functools import partial
from itertools import product

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QSizePolicy, QWidget

from tdviewer.gui.state.root import State
from tdviewer.gui.style.theme import CANVAS, CANVAS_MUTED, CANVAS_TEXT, DARK
from tdviewer.gui.tools.lightbox.drawing import Drawn, Key, fit, paint_slices, render
from tdviewer.gui.tools.lightbox.sheet import Sheet
from tdviewer.gui.viewer import gestures
from tdviewer.gui.viewer.canvas import paint_crosshair
from tdviewer.gui.widgets import named

Button = Qt.MouseButton
CHANNEL = "lightbox"
TIP = "A click or the arrows go to a slice. A double-click or Enter opens it in the panes."


class Slices(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self.state = state
        self.drawn: Drawn | None = None
        self._wanted: Sheet | str = ""
        self._behind = False
        self._drag: tuple[int, int, QPointF] | None = None  # the picture, the slice, and the mouse
        self._wheel = gestures.Wheel(state.view)
        named(self, "lightbox-slices").setAccessibleDescription(TIP)
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumHeight(90)

    def present(self, sheet: Sheet | str) -> None:
        """Words in place of a sheet drop the one on show at once."""
        self._wanted, self._behind = sheet, True
        if isinstance(sheet, str):
            self.state.jobs.cancel(CHANNEL)
            self.drawn = self._drag = None
        self._catch_up()
        self.update()

    def _catch_up(self) -> None:
        """It lets a sheet under way finish. If each replaced the last, none would be seen during a drag."""
        sheet, theme = self._wanted, self.state.theme
        if isinstance(sheet, Sheet) and self._behind and not self.state.jobs.pending(CHANNEL):
            self._behind = False
            grid = fit(sheet, QRectF(self.rect()).adjusted(0, 0, 0, -self._key(sheet).height), theme)
            work = partial(render, sheet, grid, self.devicePixelRatioF(), self.drawn)
            self.state.jobs.submit(CHANNEL, work, self._show)

    def _show(self, drawn: Drawn) -> None:
        self.drawn = drawn
        self._catch_up()
        self.update()

    def _key(self, sheet: Sheet) -> Key:
        return Key(sheet, self.width(), self.state.theme, wrapped=False)

    def _current(self, sheet: Sheet) -> int:
        """The slice nearest to the crosshair."""
        gaps = [abs(index - self.state.view.settings.cursor[sheet.mode]) for index in sheet.indices]
        return gaps.index(min(gaps))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.present(self._wanted)

    def paintEvent(self, event: QPaintEvent) -> None:
        drawn, theme, settings = self.drawn, self.state.theme, self.state.view.settings
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(CANVAS))
            if drawn is None:
                painter.setFont(theme.font())
                painter.setPen(QColor(CANVAS_MUTED))
                words = self._wanted if isinstance(self._wanted, str) else "Working…"
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, words)
                return
            paint_slices(painter, drawn, theme)
            key, number = self._key(drawn.sheet), self._current(drawn.sheet)
            key.paint(painter, self.height() - key.height, CANVAS_TEXT, CANVAS_MUTED)
            exact = drawn.sheet.indices[number] == settings.cursor[drawn.sheet.mode]
            tiles = [drawn.tile(picture, number) for picture in range(len(drawn.images))]
            for tile in tiles if exact and settings.crosshair else ():
                paint_crosshair(painter, tile, settings.cursor, theme.line_width)
            style = Qt.PenStyle.SolidLine if exact else Qt.PenStyle.DotLine
            painter.setPen(QPen(QColor(DARK.accent), theme.line_width, style))
            painter.drawRect((tiles[0].frame | tiles[-1].frame).adjusted(-1, -1, 0, 0))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (cell := self._cell_at(event.position())) is not None:
            self._drag = (*cell, event.position())
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        view, point, drawn = self.state.view, event.position(), self.drawn
        voxel = self._voxel_at(point)
        view.point_at(voxel)
        self.setCursor(Qt.CursorShape.CrossCursor if voxel else Qt.CursorShape.ArrowCursor)
        if self._drag is None or drawn is None:
            return
        picture, number, before = self._drag
        self._drag = (picture, number, point)
        if event.buttons() & Button.RightButton:
            if isinstance(self._wanted, Sheet) and picture < len(self._wanted.pictures):
                gestures.change_levels(view, self._wanted.pictures[picture], point - before)
        elif event.buttons() & Button.MiddleButton or event.modifiers() != Qt.KeyboardModifier.NoModifier:
            gestures.pan(view, drawn.tile(picture, number), point - before)
        else:
            view.move_cursor(voxel)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._drag = None

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() == Button.LeftButton and self._cell_at(event.position()) is not None:
            self.state.view.leave_lightbox()

    def leaveEvent(self, event: QEvent) -> None:
        self.state.view.point_at({})

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.drawn is not None:
            tile = self.drawn.tile(*self._cell_at(event.position()) or (0, 0))
            if steps := self._wheel.steps(event, tile):
                self._step(self.drawn.sheet, steps)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        view, drawn, key = self.state.view, self.drawn, Qt.Key(event.key())
        if drawn is None or not isinstance(self._wanted, Sheet):
            super().keyPressEvent(event)
        elif gestures.drag_by_key(view, self._wanted.pictures[0], drawn.tile(0, 0), event):
            pass
        elif key in gestures.ARROWS:
            self._step(drawn.sheet, gestures.ARROWS[key][0] + gestures.ARROWS[key][1] * drawn.grid.columns)
        elif key in (Qt.Key.Key_Home, Qt.Key.Key_End):
            self._step(drawn.sheet, len(drawn.sheet.voxels) * (1 if key == Qt.Key.Key_End else -1))
        elif key in gestures.ENTER:
            self._step(drawn.sheet, 0)
            view.leave_lightbox()
        else:
            super().keyPressEvent(event)

    def _step(self, sheet: Sheet, steps: int) -> None:
        number = min(max(self._current(sheet) + steps, 0), len(sheet.voxels) - 1)
        self.state.view.point_at({})
        self.state.view.move_cursor({sheet.mode: sheet.indices[number]})

    def _cell_at(self, point: QPointF) -> tuple[int, int] | None:
        if (drawn := self.drawn) is None:
            return None
        cells = product(range(len(drawn.images)), range(len(drawn.sheet.voxels)))
        return next((cell for cell in cells if drawn.grid.place(*cell).contains(point)), None)

    def _voxel_at(self, point: QPointF) -> dict[int, int]:
        if self.drawn is None or (cell := self._cell_at(point)) is None:
            return {}
        sheet = self.drawn.sheet
        return self.drawn.tile(*cell).voxel(point) | {sheet.mode: sheet.indices[cell[1]]}
