"""Moving through the data, and how it looks."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from tdviewer.gui.commands import Command
from tdviewer.gui.document.planes import is_oriented, is_spatial
from tdviewer.gui.panels.navigation import ARRANGEMENTS, PLANES, Navigation
from tdviewer.gui.panels.status import StatusLine
from tdviewer.gui.panels.verdict import VerdictLine
from tdviewer.gui.style.theme import DARK, LIGHT
from tdviewer.gui.widgets import column, panel, scrolling

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow

KEYS = {"axial": "A", "coronal": "C", "sagittal": "S", "all": "T", "side": "B", "wipe": "W", "flicker": "F"}
WIPE_STEP = 0.05


def install(window: MainWindow) -> None:
    state, view, commands = window.state, window.state.view, window.commands

    def spatial() -> bool:
        return state.data.dataset is not None and is_spatial(state.data.dataset)

    def oriented() -> bool:
        return state.data.dataset is not None and is_oriented(state.data.dataset)

    def choice(group: int, field: str, value: str, words: str, tip: str) -> Command:
        return Command(
            f"show-{value}",
            "View",
            group,
            words,
            tip,
            lambda: view.change(**{field: value}),
            (KEYS[value],),
            spatial if field == "plane" else None,
            lambda: getattr(view.settings, field) == value,
        )

    def switch(field: str, words: str, tip: str, key: str) -> Command:
        return Command(
            field,
            "View",
            50,
            words,
            tip,
            lambda: view.change(**{field: not getattr(view.settings, field)}),
            (key,),
            oriented if field == "radiological" else None,
            lambda: getattr(view.settings, field),
        )

    def page(steps: int) -> None:
        for plane in view.planes()[:1]:
            view.scroll(plane.through, steps)

    def wipe_by(share: float) -> None:
        view.set_wipe(view.settings.wipe + share)

    def arranged(how: str) -> bool:
        return state.data.dataset is not None and view.settings.arrangement == how

    def toggle_theme() -> None:
        other = LIGHT if state.theme.name == "dark" else DARK
        state.set_theme(replace(other, font_scale=state.theme.font_scale, line_width=state.theme.line_width))

    def toggle(part: QWidget) -> None:
        part.setVisible(part.isHidden())

    commands.add([
        *(choice(10, "plane", value, *words) for value, words in PLANES.items()),
        *(choice(20, "arrangement", value, *words) for value, words in ARRANGEMENTS.items()),
        Command("next-slice", "View/Move", 30, "Next Slice", "Go one slice on", partial(page, 1), ("PgUp",)),
        Command("previous-slice", "View/Move", 30, "Previous Slice", "Go one slice back", partial(page, -1),
                ("PgDown",)),
        Command("next-frame", "View/Move", 31, "Next Frame", "Go one frame on in time",
                partial(view.scroll, 3, 1), (".",), lambda: view.has_time),
        Command("previous-frame", "View/Move", 31, "Previous Frame", "Go one frame back in time",
                partial(view.scroll, 3, -1), (",",), lambda: view.has_time),
        Command("play", "View/Move", 31, "Play", "Play the series in a loop",
                lambda: view.play(not view.playing), ("P",), lambda: view.has_time, lambda: view.playing,
                icon="run"),
        Command("wipe-left", "View/Move", 32, "Wipe Line Left", "Show more of the reconstruction",
                partial(wipe_by, -WIPE_STEP), ("[",), partial(arranged, "wipe")),
        Command("wipe-right", "View/Move", 32, "Wipe Line Right", "Show more of the input",
                partial(wipe_by, WIPE_STEP), ("]",), partial(arranged, "wipe")),
        Command("choose-content", "View/This Pane", 30, "Choose What It Shows…",
                "Open the menu of the pane that has the focus", lambda: window.viewer.pane.ask_for_menu(),
                ("V",), lambda: arranged("side") and len(state.runs.selected) < 2),
        Command("enlarge-pane", "View/This Pane", 30, "Enlarge It", "Let it fill the whole row, or go back",
                lambda: window.viewer.pane.enlarged.emit(), ("E",), partial(arranged, "side"),
                lambda: view.settings.solo is not None),
        Command("zoom-in", "View", 30, "Zoom In", "Enlarge round the crosshair", partial(view.zoom_by, 1.25),
                ("+", "=")),
        Command("zoom-out", "View", 30, "Zoom Out", "Show more", partial(view.zoom_by, 0.8), ("-",)),
        Command("reset-zoom", "View", 30, "Reset Zoom", "Fit the whole slice into each pane", view.reset_zoom,
                ("0",), icon="fit"),
        Command("reset-levels", "View", 30, "Reset Window and Level", "Choose the window from the data",
                view.reset_levels, ("Shift+W",), short="Reset"),
        switch("radiological", "Radiological (R on the left)", "Put the subject's right on the left", "R"),
        switch("crosshair", "Crosshair", "Draw the crosshair", "X"),
        switch("smooth", "Smooth", "Blend between voxels instead of drawing each as a square", "I"),
        Command("light-theme", "View", 60, "Light Theme", "Dark text on light panels, for a bright room",
                toggle_theme, ("Ctrl+L",), checked=lambda: state.theme.name == "light"),
        Command("show-sidebar", "View", 60, "Side Bar", "Show the settings",
                partial(toggle, window.sidebar), ("Ctrl+1",), checked=lambda: not window.sidebar.isHidden()),
        Command("show-plots", "View", 60, "Plots", "Show the spectra and the tabs",
                partial(toggle, window.plots), ("Ctrl+2",), checked=lambda: not window.plots.isHidden()),
    ])  # fmt: skip
    window.stage.addWidget(VerdictLine(state))
    window.stage.addWidget(Navigation(state, commands.action("play"), commands.action("reset-zoom")))
    window.statusBar().addWidget(StatusLine(state), 1)
    window.side_tabs.add(
        "display", "Display", "Layers, window, level and colours", partial(_appearance, window)
    )


def _appearance(window: MainWindow) -> QWidget:
    from tdviewer.gui.panels.appearance import Appearance
    from tdviewer.gui.tools.layers.panel import LayerPanel

    parts = (part(window.state, window.commands.action) for part in (LayerPanel, Appearance))
    return scrolling(panel(column(*parts, None, spacing=0)))
