"""The lightbox, going to a typed place, and exporting the pictures."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from tdviewer.errors import TdviewerError
from tdviewer.gui.commands import Command
from tdviewer.gui.state.view import LIGHTBOX

if TYPE_CHECKING:
    from PySide6.QtWidgets import QWidget

    from tdviewer.gui.window import MainWindow


def install(window: MainWindow) -> None:
    state, view = window.state, window.state.view

    def is_on() -> bool:
        return view.settings.arrangement == LIGHTBOX

    def toggle() -> None:
        view.change(arrangement="side" if is_on() else LIGHTBOX)
        window.viewer.take_focus()

    exports = "File/Export a Picture"
    window.viewer.build_lightbox = partial(_build, window)
    window.commands.add_mode(is_on, view.leave_lightbox)
    window.commands.add([
        Command("lightbox", "Tools", 20, "Light&box", "Show many slices at once, in place of the panes",
                toggle, ("G",), lambda: is_on() or bool(view.other_modes), is_on),
        Command("go-to", "Tools", 20, "&Go to a Voxel…", "Type its index or its millimetres",
                partial(_go_to, window), ("Ctrl+G",), lambda: state.data.dataset is not None),
        Command("export-lightbox", exports, 50, "The &Lightbox…", "A figure for a paper: PDF, SVG or PNG",
                partial(_export, window), enabled=lambda: bool(view.other_modes), short="Export…"),
        Command("export-crosshair", exports, 51, "With the &Crosshair",
                "Draw it in exports of the panes and the lightbox",
                lambda: view.change(export_crosshair=not view.settings.export_crosshair),
                checked=lambda: view.settings.export_crosshair),
    ])  # fmt: skip


def _build(window: MainWindow) -> QWidget:
    from tdviewer.gui.tools.lightbox.page import Lightbox

    return Lightbox(window.state, window.commands.action("export-lightbox"))


def _go_to(window: MainWindow) -> None:
    from tdviewer.gui.tools.measuring.go_to import GoToDialog

    if (dataset := window.state.data.dataset) is not None:
        GoToDialog(window, dataset).open()


def _export(window: MainWindow) -> None:
    from tdviewer.gui.export.saver import FIGURES, Saver
    from tdviewer.gui.tools.lightbox.figure import save_sheet
    from tdviewer.gui.tools.lightbox.sheet import sheet_of

    state = window.state
    state.view.change(arrangement=LIGHTBOX)  # so that what is written is what is seen
    if isinstance(sheet := sheet_of(state), str):
        state.fail(TdviewerError(f"The lightbox is empty, so there is nothing to export. {sheet}"))
    else:
        Saver(window).ask(
            "lightbox", FIGURES, partial(save_sheet, sheet, state.view.settings.export_crosshair)
        )
