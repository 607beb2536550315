"""One pane of the viewer: what the mouse and the keys do on its picture."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtGui import QContextMenuEvent, QFocusEvent, QKeyEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QSizePolicy

from tdviewer.gui.document.planes import Plane
from tdviewer.gui.state.root import State
from tdviewer.gui.viewer import gestures, shape_marks
from tdviewer.gui.viewer.canvas import Canvas
from tdviewer.gui.viewer.tiles import Tile

Button = Qt.MouseButton
# A tool takes over the left button. It hears "press", "move" and "release", with the plane and the voxel.
Tool = Callable[[str, Plane, tuple[int, ...]], None]
GRIP = 8


class Pane(Canvas):
    menu_asked = Signal(object)  # where to open it
    enlarged = Signal()
    focused = Signal()

    def __init__(self, state: State, name: str) -> None:
        super().__init__(state)
        self.tool: Tool | None = None
        self._drag: tuple[str | Tool, Tile, QPointF] | None = None
        self._pen: Tool | None = None  # the tool that Enter has put down at the crosshair
        self._wheel = gestures.Wheel(state.view)
        self.setObjectName(name)
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(100, 120)

    def take(self, tool: Tool | None) -> None:
        self.tool, self._pen = tool, None

    def ask_for_menu(self) -> None:
        if self.has_menu:
            self.menu_asked.emit(self.mapToGlobal(self._title.bottomLeft().toPoint()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        point, tile = event.position(), self._tile_at(event.position())
        self._lift_pen()
        if self.has_menu and self._title.contains(point):
            self.ask_for_menu()
        elif tile is not None:
            kind: str | Tool
            if event.button() == Button.RightButton:
                kind = "levels"
            elif event.button() == Button.MiddleButton or event.modifiers() != Qt.KeyboardModifier.NoModifier:
                kind = "pan"
            elif self._on_wipe(tile, point):
                kind = "wipe"
            else:
                kind = self._tool_at(tile, point, GRIP) or "cursor"
            self._drag = (kind, tile, point)
            self._dragged(point, "press")

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        point, tile = event.position(), self._tile_at(event.position())
        if self._drag is not None:
            self._dragged(point, "move")
        inside = tile is not None and (tile.image & tile.window).contains(point)
        self.state.view.point_at(tile.voxel(point) if tile is not None and inside else {})
        if self.has_menu and self._title.contains(point):
            self.setCursor(Qt.CursorShape.PointingHandCursor)
        elif tile is not None and self._on_wipe(tile, point):
            self.setCursor(Qt.CursorShape.SplitHCursor)
        elif tile is not None and self._tool_at(tile, point, GRIP) not in (None, self._in_hand()):
            self.setCursor(Qt.CursorShape.SizeAllCursor)
        else:
            self.setCursor(Qt.CursorShape.CrossCursor if inside else Qt.CursorShape.ArrowCursor)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._drag is not None and callable(self._drag[0]):
            self._dragged(event.position(), "release")
        self._drag = None

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self._in_hand() is None and event.button() == Button.LeftButton:
            self.enlarged.emit()
        else:
            self.mousePressEvent(event)

    def leaveEvent(self, event: QEvent) -> None:
        self.state.view.point_at({})

    def wheelEvent(self, event: QWheelEvent) -> None:
        if (tile := self._tile_at(event.position())) is not None:
            self.state.view.scroll(tile.plane.through, self._wheel.steps(event, tile))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if event.reason() == QContextMenuEvent.Reason.Keyboard:
            self.ask_for_menu()

    def focusInEvent(self, event: QFocusEvent) -> None:
        self.focused.emit()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._lift_pen()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        view, tiles = self.state.view, self.tiles()
        move = gestures.ARROWS.get(Qt.Key(event.key()))
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace) and self.state.measures.on_show():
            self.state.measures.remove()
        elif not tiles or (move is None and event.key() not in gestures.ENTER):
            super().keyPressEvent(event)
        elif move is None:
            self._enter(tiles[0])
        elif not gestures.drag_by_key(view, self.picture, tiles[0], event):
            plane = tiles[0].plane
            view.point_at({})
            view.scroll(plane.across, -move[0] if plane.flip_across else move[0])
            view.scroll(plane.down, -move[1] if plane.flip_down else move[1])
            if self._pen is not None:
                self._pen("move", plane, view.settings.cursor)

    def _enter(self, tile: Tile) -> None:
        """Enter holds the left button down at the crosshair, and lets it go. With no tool, it enlarges."""
        cursor = self.state.view.settings.cursor
        if self._pen is not None and self._pen in (self.tool, self.state.measures.holder):
            self._lift_pen()
            return
        self._pen = self._tool_at(tile, tile.pixel(cursor), GRIP / 2)
        if self._pen is None:
            self.enlarged.emit()
        else:
            self._pen("press", tile.plane, cursor)

    def _lift_pen(self) -> None:
        pen, self._pen = self._pen, None
        if pen is not None and self.planes:
            pen("release", self.planes[0], self.state.view.settings.cursor)

    def _in_hand(self) -> Tool | None:
        return self.state.measures.draw if self.state.measures.drawing else self.tool

    def _tool_at(self, tile: Tile, point: QPointF, reach: float) -> Tool | None:
        return self._in_hand() or shape_marks.grip_at(self.state, tile, point, reach)

    def _dragged(self, point: QPointF, phase: str) -> None:
        assert self._drag is not None
        (kind, tile, before), view = self._drag, self.state.view
        self._drag = (kind, tile, point)
        if tile.plane not in self.planes:  # other data arrived in mid-drag
            return
        if callable(kind):
            kind(phase, tile.plane, self._voxel(tile, point))
        elif kind == "cursor":
            view.move_cursor(tile.voxel(point))
        elif kind == "pan":
            gestures.pan(view, tile, point - before)
        elif kind == "wipe":
            seen = tile.image & tile.window
            view.set_wipe((point.x() - seen.left()) / max(seen.width(), 1.0))
        else:
            gestures.change_levels(view, self.picture, point - before)

    def _tile_at(self, point: QPointF) -> Tile | None:
        return next((tile for tile in self.tiles() if tile.frame.contains(point)), None)

    def _voxel(self, tile: Tile, point: QPointF) -> tuple[int, ...]:
        within = tile.voxel(point)
        return tuple(within.get(mode, at) for mode, at in enumerate(self.state.view.settings.cursor))

    def _on_wipe(self, tile: Tile, point: QPointF) -> bool:
        return self.wiped is not None and abs(point.x() - self._wipe_at(tile)) <= GRIP
