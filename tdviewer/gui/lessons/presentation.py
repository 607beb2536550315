"""Presentation mode: large type, thick lines, few panels, and the keys that a clicker sends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QAbstractSpinBox, QApplication, QLineEdit

from tdviewer.gui.style.keys import native_keys
from tdviewer.gui.widgets import action_button, label, named, panel, row

if TYPE_CHECKING:
    from tdviewer.gui.lessons.visible_parts import VisibleParts
    from tdviewer.gui.window import MainWindow

FONT_SCALE, LINE_WIDTH = 1.4, 2.0
Key = Qt.Key
PAGE_KEYS = {Key.Key_PageDown: 1, Key.Key_PageUp: -1}
OTHER_KEYS = dict.fromkeys((Key.Key_Right, Key.Key_Down, Key.Key_Space), 1) | dict.fromkeys(
    (Key.Key_Left, Key.Key_Up, Key.Key_Backspace), -1
)
HINT = native_keys("→ on     ← back     F5 run     Ctrl+1 settings")


class Presentation(QObject):
    """It lasts from its making to `end`. `turn` is called with 1 for on and -1 for back."""

    def __init__(self, window: MainWindow, visible: VisibleParts, turn: Callable[[int], None]) -> None:
        super().__init__(window)
        self._window, self._visible, self._turn = window, visible, turn
        self._was = window.windowState()
        end = action_button(window.commands.action("end-presentation"))
        end.setProperty("role", "segment")
        hint = label(HINT, "heading", wrap=True)
        hint.setText(HINT)
        layout = row(hint, end, margins=(10, 0, 6, 0))
        layout.setStretchFactor(hint, 1)
        self._bar = named(panel(layout), "presentation-bar")
        window.stage.insertWidget(0, self._bar)
        self._dress(True)
        window.setWindowState(self._was | Qt.WindowState.WindowFullScreen)
        window.windowHandle().installEventFilter(self)

    def end(self) -> None:
        window = self._window
        window.windowHandle().removeEventFilter(self)
        self._bar.setParent(None)
        self._bar.deleteLater()
        window.setWindowState(self._was)
        self._dress(False)
        self.deleteLater()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Take the keys before the shortcuts and the panes do, which would scroll through slices."""
        if not isinstance(event, QKeyEvent) or QApplication.activePopupWidget() is not None:
            return False
        typing = isinstance(self._window.focusWidget(), QLineEdit | QAbstractSpinBox)
        direction = (PAGE_KEYS if typing else PAGE_KEYS | OTHER_KEYS).get(Key(event.key()))
        if direction is None or event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier:
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress and not event.isAutoRepeat():
            self._turn(direction)
        return True

    def _dress(self, on: bool) -> None:
        state = self._window.state
        state.set_theme(
            replace(state.theme, font_scale=FONT_SCALE if on else 1.0, line_width=LINE_WIDTH if on else 1.0)
        )
        if on:  # panels go before the type grows and come after it shrinks, so the window need never grow
            self._visible.present(True)
        state.flush()
        self._visible.present(on)
