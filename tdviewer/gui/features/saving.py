"""The commands that save and export, and the question before runs are lost."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt

from tdviewer.gui.commands import Command
from tdviewer.gui.state.estimate import SPARSE
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text

if TYPE_CHECKING:
    from tdviewer.gui.export.saver import Saver
    from tdviewer.gui.window import MainWindow


def install(window: MainWindow) -> None:
    state = window.state

    @cache
    def saver() -> Saver:
        from tdviewer.gui.export.saver import Saver

        return Saver(window)

    def do(name: str, *arguments: Any) -> Callable[[], None]:
        return lambda: getattr(saver(), name)(*arguments)

    def opened() -> bool:
        return state.data.dataset is not None

    def estimated() -> bool:
        return state.shown.estimate is not None

    def whole() -> bool:
        return state.shown.whole is not None

    def has_history() -> bool:
        return state.runs.active or any(run.history for run in state.runs.selected)

    def settled() -> bool:
        return state.shown.whole is not None and state.shown.whole.kind != "live"

    picture, table = "File/Export a Picture", "File/Export a Table"
    window.commands.add([
        Command("save-workspace", "File", 30, "&Save Workspace", "Keep the settings, the runs and the view",
                do("workspace"), ("Ctrl+S",), opened),
        Command("save-workspace-as", "File", 30, "Save Workspace &As…", "Keep them under another name",
                do("workspace", True), ("Ctrl+Shift+S",), opened),
        Command("save-reconstruction", "File", 40, "Save &Reconstruction…",
                "Write the model or the denoised data on show, as a scan or an array", do("reconstruction"),
                ("Ctrl+E",), whole),
        Command("save-residual", "File", 40, "Save Resid&ual…", "Write the input less the reconstruction",
                do("residual"), enabled=lambda: whole() and state.data.array is not None),
        Command("save-noise-map", "File", 40, "Save &Noise Map…",
                "Write the noise's standard deviation at each voxel, as Denoise found it", do("noise_map"),
                enabled=lambda: whole() and state.shown.by_blocks),
        Command("save-sparse", "File", 40, "Save S&parse Part…",
                "Write what “Separate spikes” has set aside", do("named_map", SPARSE),
                enabled=lambda: SPARSE in state.shown.maps),
        Command("save-model", "File", 40, "Save &Model…", "Write the core and the factors, as .npz or .mat",
                do("model"), enabled=settled, needs_model=True),
        Command("export-panes", picture, 50, "The &Panes…", "The pictures on show, as PNG",
                do("picture", window.viewer, "panes"), enabled=opened),
        Command("export-spectra", picture, 50, "The &Spectra…", "A figure for a paper: PDF, SVG or PNG",
                do("spectra_figure"), enabled=estimated),
        Command("export-tab", picture, 50, "This &Tab's Plots…", "A figure for a paper: PDF, SVG or PNG",
                do("tab_figure"), enabled=estimated),
        Command("export-window", picture, 50, "The Whole &Window…", "All that is on screen, as PNG",
                do("picture", window, "window")),
        Command("export-history", table, 50, "The Run's &History…", "A row an iteration, as CSV",
                do("history"), enabled=has_history),
        Command("export-spectra-table", table, 50, "The &Spectra…", "A row a singular value, as CSV",
                do("spectra_table"), enabled=estimated),
        Command("export-runs", table, 50, "The &Runs…", "A row a run, as CSV", do("runs_table"),
                enabled=lambda: bool(state.runs.kept)),
    ])  # fmt: skip
    window.plots.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
    window.plots.customContextMenuRequested.connect(lambda point: saver().offer_plot(point))

    def turn_to_saved_tab(topics: Topic) -> None:
        if topics & Topic.DATA and state.data.tab:
            tab, state.data.tab = state.data.tab, ""
            if window.drawer.suits(tab):
                window.drawer.open(tab)
            elif tab in window.tabs.names and window.tabs.isTabVisible(window.tabs.names.index(tab)):
                window.tabs.setCurrentIndex(window.tabs.names.index(tab))

    state.changed.connect(turn_to_saved_tab)


def guard_unsaved_runs(window: MainWindow) -> None:
    """Ask before runs are lost. Only a window with a person in front of it should."""

    def guard(proceed: Callable[[], None]) -> None:
        unsaved = window.state.data.unsaved
        if not unsaved:
            proceed()
            return
        from tdviewer.gui.export.saver import Saver
        from tdviewer.gui.panels.questions import Answers, ask

        save = partial(Saver(window).workspace, then=proceed)
        answers: Answers = {
            "save": ("Save workspace", "Keep the runs, the settings and the view in a file", save),
            "discard": ("Discard", "Go on, and lose these runs", proceed),
        }
        verb = "has" if len(unsaved) == 1 else "have"
        ask(window, "unsaved", f"{text.count(len(unsaved), 'run')} {verb} not been saved.", answers)

    window.guards.append(guard)
