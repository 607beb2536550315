"""The region: a brain mask from a file, or the scan's own foreground."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from tdviewer.gui.commands import Command
from tdviewer.gui.document.region_step import Region, damage_in, region_in
from tdviewer.gui.panels.data import DataPanel
from tdviewer.gui.widgets import menu_button

if TYPE_CHECKING:
    from collections.abc import Callable

    from tdviewer.gui.state.root import State
    from tdviewer.gui.window import MainWindow

MENU = "Edit/Region"


def install(window: MainWindow) -> None:
    state, data, commands = window.state, window.state.data, window.commands

    def has_input() -> bool:
        return data.array is not None

    commands.add([
        Command("region-foreground", MENU, 35, "Take the &Foreground", "Keep to the head, without the air",
                partial(take_region, state, None), enabled=has_input),
        Command("region-load", MENU, 35, "&Load a Brain Mask…", "Keep to where a file is not zero",
                partial(ask_for_file, window, "Load a region", partial(take_region, state)),
                enabled=has_input),
        Command("region-clear", MENU, 35, "&No Region", "Use all the data again",
                partial(_clear, state), enabled=lambda: has_input() and region_in(data.steps) is not None),
        Command("region", "", 0, "Region▾", "Fit and score only the inside of a brain mask, or of the head",
                lambda: None, enabled=has_input),
    ])  # fmt: skip
    button = menu_button(commands.action("region"), commands.menu(MENU))
    panel = window.findChild(DataPanel)
    assert panel is not None
    panel.buttons.insertWidget(0, button)


def take_region(state: State, path: str | None) -> None:
    """From a file, or with no path the foreground. It takes the place of an earlier one."""
    dataset = state.data.dataset
    if dataset is None or (original := dataset.original) is None:
        return

    def take(region: Region) -> None:
        state.say("")
        if state.data.dataset is not None and state.data.dataset.original is original:
            state.data.set_steps((*damage_in(state.data.steps), region))

    def refuse(error: Exception) -> None:
        state.say("")
        state.fail(error)

    state.say("Finding the foreground…" if path is None else "Reading the region…")
    state.jobs.submit("region", partial(Region.read, path, original), take, refuse)


def ask_for_file(window: MainWindow, title: str, then: Callable[[str], None]) -> None:
    """Ask for a mask, which most often lies beside its scan."""
    from tdviewer.gui.panels.file_dialogs import ask_to_open

    beside = None if window.state.data.dataset is None else window.state.data.dataset.recipe.path
    ask_to_open(window, title, then, start="" if beside is None else str(Path(beside).parent))


def _clear(state: State) -> None:
    state.jobs.cancel("region")
    state.data.set_steps(damage_in(state.data.steps))
