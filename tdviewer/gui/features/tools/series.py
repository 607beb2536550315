"""The series tool."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow


def install(window: MainWindow) -> None:
    pass
