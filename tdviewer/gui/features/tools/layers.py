"""Layers over the anatomy: the ways to their list, and to a file."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from tdviewer.gui.commands import Command
from tdviewer.gui.features.region import ask_for_file
from tdviewer.gui.widgets import scroll_into_view

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow


def install(window: MainWindow) -> None:
    state = window.state

    def has_data() -> bool:
        return state.data.dataset is not None

    window.commands.add([
        Command("layers", "Tools", 10, "&Layers", "Draw the residual, a component or a file over the anatomy",
                partial(_show_list, window), ("O",), has_data),
        Command("add-layer-file", "Tools", 10, "&Add a File as a Layer…",
                "Draw an atlas, an activation map or another scan over the anatomy",
                partial(ask_for_file, window, "Add a layer", partial(_add_file, window)), enabled=has_data),
        Command("add-layer", "", 0, "Add ▾", "Choose what to draw over the anatomy, or drop a file here",
                lambda: None, enabled=has_data),
    ])  # fmt: skip


def _show_list(window: MainWindow) -> None:
    from tdviewer.gui.tools.layers.panel import LayerPanel

    window.sidebar.show()
    panel = window.side_tabs.open("display").findChild(LayerPanel)
    assert panel is not None
    panel.take_focus()
    scroll_into_view(panel)


def _add_file(window: MainWindow, path: str) -> None:
    window.state.layers.add_file(path)
    _show_list(window)
