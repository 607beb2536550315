"""Keeping every window and dialog within its screen."""

from __future__ import annotations

from PySide6.QtCore import QObject, QRect, Slot
from PySide6.QtWidgets import QApplication, QWidget

from tdviewer.gui.style.dressing import is_ours

FITTED = "fitted"  # a property of a window. After that, its place is the user's choice


def fit_within(window: QWidget, room: QRect) -> None:
    """Shrink and move a window until all of it, with its frame, lies in `room`."""
    frame = window.frameGeometry()
    if room.contains(frame) or window.isMaximized() or window.isFullScreen():
        return
    border = frame.size() - window.size()
    size = window.size().boundedTo(room.size() - border)
    if size != window.size():  # a crowded window is better than one whose foot is out of reach
        window.setMinimumSize(window.minimumSize().boundedTo(size))
        window.resize(size)
    window.move(
        max(room.left(), min(frame.left(), room.right() + 1 - (size + border).width())),
        max(room.top(), min(frame.top(), room.bottom() + 1 - (size + border).height())),
    )


class ScreenFitter(QObject):
    """Fits each window as it first becomes active. Only by then has the window manager framed it."""

    def __init__(self, application: QApplication) -> None:
        super().__init__(application)
        if application.platformName() != "offscreen":  # whose screen is made up
            application.focusWindowChanged.connect(self._activated)

    @Slot()
    def _activated(self) -> None:
        window = QApplication.activeWindow()
        if window is not None and is_ours(window) and not window.property(FITTED):
            window.setProperty(FITTED, True)
            fit_within(window, window.screen().availableGeometry())
