"""The Damage and Header tabs of the side bar."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from tdviewer.gui.commands import Command
from tdviewer.gui.features.region import ask_for_file, take_region
from tdviewer.gui.widgets import scrolling

if TYPE_CHECKING:
    from PySide6.QtWidgets import QWidget

    from tdviewer.gui.window import MainWindow

BLOB = (
    "This mask is one solid shape, like a brain mask.\n\nAs the region, only its inside is fitted and "
    "scored. As a mask of known voxels, a run would invent tissue all round it."
)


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
                partial(ask_for_file, window, "Load a mask", partial(_load_mask, window)),
                enabled=lambda: data.array is not None, short="Load mask…"),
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


def _load_mask(window: MainWindow, path: str) -> None:
    from tdviewer.gui.document.mask_step import Mask
    from tdviewer.gui.panels.damage import add_damage
    from tdviewer.gui.panels.questions import Answers, ask

    state, dataset = window.state, window.state.data.dataset
    if dataset is None or (original := dataset.original) is None:
        return

    def add(mask: Mask) -> None:
        if state.data.dataset is None or state.data.dataset.original is not original:
            return
        answers: Answers = {
            "region": ("Use it as the region", "Keep to its inside", partial(take_region, state, path)),
            "unknown": (
                "Make the outside unknown",
                "A run then fills it in",
                partial(add_damage, state, mask),
            ),
        }
        if mask.is_blob:
            ask(window, "blob", BLOB, answers)
        else:
            add_damage(state, mask)

    state.jobs.submit("mask", partial(Mask.read, path, original), add)
