"""The Learn menu."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tdviewer.gui.studies.menu import add_studies

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow


def install(window: MainWindow) -> None:
    add_studies(window, window.commands.menu("Learn/The Paper's Experiments", 30))
