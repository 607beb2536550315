"""The commands that save and export, and the question before runs are lost."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QCheckBox, QPushButton

from tdviewer.gui.commands import Command
from tdviewer.gui.state.estimate import SPARSE
from tdviewer.gui.state.runs import REPAINT_MS
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.state.view import LIGHTBOX
from tdviewer.gui.style import text
from tdviewer.gui.widgets import named

if TYPE_CHECKING:
    from tdviewer.gui.export.saver import Saver
    from tdviewer.gui.state.kept import KeptRun
    from tdviewer.gui.state.root import State
    from tdviewer.gui.window import MainWindow

QUICK_SECONDS = 10.0  # an unsaved run that took longer is always asked about


def install(window: MainWindow) -> None:
    state = window.state

    @cache
    def saver() -> Saver:
        from tdviewer.gui.export.saver import Saver

        return Saver(window)

    def do(name: str, *arguments: Any) -> Callable[[], None]:
        return lambda: getattr(saver(), name)(*arguments)

    def export_panes() -> None:
        from tdviewer.gui.export.panes import PanesFigure

        if state.view.settings.arrangement == LIGHTBOX:
            window.commands.action("export-lightbox").trigger()
        else:
            saver().picture(PanesFigure(window.viewer), "panes")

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
                export_panes, enabled=opened),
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

    state, spare_quick = window.state, False

    def spare(on: bool) -> None:
        nonlocal spare_quick
        spare_quick = on

    def guard(proceed: Callable[[], None]) -> None:
        unsaved, under_way = _at_stake(state, spare_quick)
        if not unsaved and not under_way:
            proceed()
            return
        from tdviewer.gui.panels.questions import Answers, ask

        save = (
            "Keep the runs, the settings and the view in a file",
            partial(_stop_and_save, window, proceed),
        )
        discard = ("Discard", "Go on, and lose these runs", proceed)
        answers: Answers = {
            "save": ("Stop and save" if under_way else "Save workspace", *save),
            "discard": discard,
        }
        words = [f"A {'sweep' if state.sweep.running else 'run'} is under way."] * under_way
        if unsaved:
            words.append(
                f"{text.count(len(unsaved), 'run')} {'has' if len(unsaved) == 1 else 'have'} not been saved."
            )
        if state.denoising.active:  # of which a part cannot be kept
            answers = {"discard": discard}
        box = ask(window, "unsaved", " ".join(words), answers, "Let it finish" if under_way else "Cancel")
        if "save" not in answers and isinstance(cancel := box.escapeButton(), QPushButton):
            box.setDefaultButton(cancel)
        if not under_way and not _at_stake(state, spare_quick=True)[0]:
            tick = QCheckBox(f"Until I quit, ask only about runs that took over {QUICK_SECONDS:g} s", box)
            tick.toggled.connect(spare)
            box.setCheckBox(named(tick, "unsaved-spare", "Quicker runs are then discarded with no question"))

    window.guards.append(guard)


def _at_stake(state: State, spare_quick: bool) -> tuple[list[KeptRun], bool]:
    """The unsaved runs that would be missed, and whether one under way would be.

    A quick refinement of a drag is a step on the way: only the latest or the one on show counts, and only on
    the user's own data. With `spare_quick`, no quick run counts.
    """
    runs, dataset = state.runs, state.data.dataset
    own = dataset is not None and dataset.recipe.sample is None and dataset.recipe.synthetic is None

    def counts(seconds: float | None, refinement: bool, on_show: bool) -> bool:
        if seconds is None or seconds >= QUICK_SECONDS:  # with no time, it was not made here
            return True
        return not spare_quick and (not refinement or (on_show and own))

    kept = [
        run
        for run in state.data.unsaved
        if counts(run.result.seconds, run in runs.refinements, run in (*runs.selected, runs.kept[-1]))
    ]
    seconds = runs.history[-1].seconds if runs.active and runs.history else 0.0
    running = runs.active and (not runs.refining or counts(seconds, True, True))
    return kept, running or state.denoising.active or state.sweep.running


def _stop_and_save(window: MainWindow, then: Callable[[], None]) -> None:
    from tdviewer.gui.export.saver import Saver

    if window.state.sweep.running:
        window.state.sweep.stop()
    if window.state.runs.active:
        window.state.runs.stop()
        QTimer.singleShot(REPAINT_MS, window, partial(_stop_and_save, window, then))
    else:
        Saver(window).workspace(then=then)
