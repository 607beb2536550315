"""What the wheel, the arrows and a right-drag do, the same in a pane and in the lightbox."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PySide6.QtCore import QPointF, Qt

if TYPE_CHECKING:
    from PySide6.QtGui import QKeyEvent, QWheelEvent

    from tdviewer.gui.state.view import View
    from tdviewer.gui.viewer.picture import Picture
    from tdviewer.gui.viewer.tiles import Tile

Modifier = Qt.KeyboardModifier
ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, -1), Qt.Key.Key_Down: (0, 1)}
ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
WHEEL_NOTCH = 120
KEY_PIXELS = 15  # an arrow stands for a drag of this length


class Wheel:
    def __init__(self, view: View) -> None:
        self._view, self._turned = view, 0

    def steps(self, event: QWheelEvent, tile: Tile) -> int:
        """Zoom or go through time, if the keys ask for that. Or else return the slices to move by."""
        view, turn = self._view, event.angleDelta()
        if event.modifiers() & Modifier.ControlModifier:
            view.zoom_by(1.2 ** (turn.y() / WHEEL_NOTCH), tile.shares(event.position()))
            return 0
        self._turned += turn.y() or turn.x()  # a touchpad sends fractions of a notch
        steps = int(self._turned / WHEEL_NOTCH)
        self._turned -= steps * WHEEL_NOTCH
        if event.modifiers() & Modifier.ShiftModifier and view.has_time:
            view.scroll(3, steps)
            return 0
        return steps


def pan(view: View, tile: Tile, by: QPointF) -> None:
    moved = tile.shares(by)
    view.pan_by({mode: share - moved[mode] for mode, share in tile.shares(QPointF()).items()})


def change_levels(view: View, picture: Picture, by: QPointF) -> None:
    """To the right widens the window, and down raises the level."""
    if by.isNull() or picture.fixed:
        return
    wider = 2 ** (by.x() / 150)
    if picture.scale is not None:
        view.change(residual_scale=picture.scale * wider)
        return
    low, high = view.settings.levels
    middle = (low + high) / 2 + (high - low) * by.y() / 300
    view.set_levels(middle - (high - low) * wider / 2, middle + (high - low) * wider / 2)


def drag_by_key(view: View, picture: Picture, tile: Tile, event: QKeyEvent) -> bool:
    """Shift and an arrow pan, and Ctrl and an arrow set the window and level. False for any other key."""
    move, keys = ARROWS.get(Qt.Key(event.key())), event.modifiers()
    if move is not None and keys & Modifier.ControlModifier:
        change_levels(view, picture, QPointF(*move) * KEY_PIXELS)
    elif move is not None and keys & Modifier.ShiftModifier:
        pan(view, tile, QPointF(*move) * KEY_PIXELS)
    else:
        return False
    return True
