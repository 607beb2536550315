"""The Damage and Header tabs of the side bar."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from tdviewer.gui.commands import Command
from tdviewer.gui.widgets import scrolling

if TYPE_CHECKING:
    from PySide6.QtWidgets import QWidget

    from tdviewer.gui.window import MainWindow


def install(window: MainWindow) -> None:
    data = window.state.data

    def show(tab: str) -> None:
        window.sidebar.show()
        window.side_tabs.open(tab)

    window.side_tabs.add("damage", "Damage", "Hide voxels, paint holes, add spikes", partial(_damage, window))
    window.side_tabs.add("header", "Header", "The file's header and notes", partial(_header, window))
    window.commands.add([
        Command("show-damage", "Edit", 40, "&Damage the Data", "Hide voxels, paint a hole or add spikes",
                partial(show, "damage"), ("Ctrl+D",), lambda: data.array is not None),
        Command("load-mask", "Edit", 40, "Load a &Mask…", "Take a file that is zero where data is unknown",
                partial(_ask_for_mask, window), enabled=lambda: data.array is not None, short="Load mask…"),
        Command("undo-damage", "Edit", 40, "Undo Dama&ge", "Take back the latest change to the data",
                data.undo_steps, ("Ctrl+Alt+Z",), lambda: data.can_undo, short="Undo"),
        Command("show-header", "View", 60, "Header", "Show the file's header and notes",
                partial(show, "header"), ("Ctrl+I",)),
    ])  # fmt: skip


def _damage(window: MainWindow) -> QWidget:
    from tdviewer.gui.panels.damage import DamagePanel

    return scrolling(DamagePanel(window))


def _header(window: MainWindow) -> QWidget:
    from tdviewer.gui.panels.header import HeaderPanel

    return scrolling(HeaderPanel(window.state))


def _ask_for_mask(window: MainWindow) -> None:
    from tdviewer.gui.mask_step import Mask
    from tdviewer.gui.panels.damage import add_damage
    from tdviewer.gui.panels.file_dialogs import ask_to_open

    state, dataset = window.state, window.state.data.dataset
    if dataset is None or (original := dataset.original) is None:
        return

    def add(mask: Mask) -> None:
        if state.data.dataset is not None and state.data.dataset.original is original:
            add_damage(state, mask)

    def read(path: str) -> None:
        state.jobs.submit("mask", partial(Mask.read, path, original), add)

    beside = dataset.source.path
    ask_to_open(window, "Load a mask", read, start="" if beside is None else str(Path(beside).parent))
