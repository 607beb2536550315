"""The toolbar's way to the Tools menu, which each tool fills for itself."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tdviewer.gui.commands import Command
from tdviewer.gui.widgets import menu_button

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow


def install(window: MainWindow) -> None:
    commands = window.commands
    tip = "Layers, a lightbox, measuring, a sweep of the ranks, and more for a series"
    commands.add([Command("tools", "", 0, "Tools ▾", tip, lambda: None)])
    window.toolbar.addWidget(menu_button(commands.action("tools"), commands.menu("Tools")))
