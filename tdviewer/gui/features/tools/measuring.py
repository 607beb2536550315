"""Lines, boxes and balls, and their figures."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from tdviewer.gui.commands import Command

if TYPE_CHECKING:
    from PySide6.QtWidgets import QWidget

    from tdviewer.gui.window import MainWindow

KEY = "measure"
TIP = "A line's profile, or the mean and standard deviation in a box or a ball"


def install(window: MainWindow) -> None:
    state, measures, drawer = window.state, window.state.measures, window.drawer

    def suits() -> bool:
        return state.data.dataset is not None

    def toggle() -> None:
        if measures.on_show():
            drawer.shut()
        else:
            drawer.open(KEY)

    tables = "File/Export a Table"
    measures.on_show = lambda: drawer.tool == KEY
    drawer.add_tool(KEY, "Measure", TIP, partial(_build, window), suits)
    window.commands.add_mode(lambda: bool(measures.drawing), measures.interrupt)
    window.commands.add([
        Command("measure", "Tools", 50, "&Measure", TIP, toggle, ("M",), suits, measures.on_show),
        Command("export-means", tables, 51, "The Shapes' &Means…", "A row a shape and frame, as CSV",
                partial(_export, window, "means"), enabled=lambda: bool(measures.shapes)),
        Command("export-profile", tables, 51, "The Line's &Profile…", "A row for each voxel along it, as CSV",
                partial(_export, window, "profile"),
                enabled=lambda: measures.chosen is not None and measures.chosen.kind == "line"),
    ])  # fmt: skip


def _build(window: MainWindow) -> QWidget:
    from tdviewer.gui.tools.measuring.page import Measuring

    return Measuring(window)


def _export(window: MainWindow, what: str) -> None:
    from tdviewer.gui.export.saver import Saver
    from tdviewer.gui.tools.measuring import tables
    from tdviewer.gui.tools.measuring.subject import subject_of

    state, dataset, chosen = window.state, window.state.data.dataset, window.state.measures.chosen
    if dataset is None or chosen is None or (subject := subject_of(state)) is None:
        return
    if what == "profile":
        frame = state.view.settings.cursor[3] if subject.frames > 1 else 0
        write = partial(tables.write_profile, dataset, chosen, subject, frame)
    else:
        write = partial(tables.write_means, dataset, list(state.measures.shapes.values()), subject)
    Saver(window).ask(what, {".csv": "Table"}, write)
