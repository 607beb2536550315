"""The sweep tool."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from tdviewer.gui.commands import Command

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow

TIP = "Run a range of ranks or of lambda, and pick one from the pictures side by side"


def install(window: MainWindow) -> None:
    state, drawer = window.state, window.drawer

    def suits() -> bool:
        return state.runs.can_start or bool(state.sweep.points)

    def open_page() -> None:
        page = drawer.open("sweep")
        first = page.findChild(QWidget, "sweep-strip" if state.sweep.points else "sweep-start")
        (first or page).setFocus()

    drawer.add_tool("sweep", "Sweep", TIP, partial(_page, window), suits)
    window.commands.add([
        Command("sweep", "Tools", 30, "S&weep Ranks or Lambda", TIP, open_page, ("Ctrl+Shift+W",), suits,
                short="Sweep…"),
    ])  # fmt: skip


def _page(window: MainWindow) -> QWidget:
    from tdviewer.gui.tools.sweep.page import SweepPage

    return SweepPage(window)
