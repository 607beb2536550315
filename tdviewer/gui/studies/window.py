"""The study window: it draws its model, and sends a chosen cell to the explorer."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QSize, Qt, Slot
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QComboBox, QFileDialog, QMessageBox, QProgressBar, QPushButton

from tdviewer.data.synthetic import Synthetic
from tdviewer.data.volume import Volume
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.studies.charts import ChartsView
from tdviewer.gui.studies.grids import GridsView
from tdviewer.gui.studies.model import StudyModel
from tdviewer.gui.studies.tables import TablesView
from tdviewer.gui.widgets import (
    Follower,
    Line,
    Segments,
    column,
    label,
    named,
    panel,
    row,
    show_number,
    spin_box,
)
from tdviewer.solvers.options import Options
from tdviewer.studies.catalogue import MOST_TRIALS, STUDIES
from tdviewer.studies.cell import Cell
from tdviewer.studies.plots import Chart, Grid, Table

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow

SIZE = QSize(1240, 690)
LEAST_SIZE = QSize(1000, 600)
_SIZES = {
    "quick": ("Quick", "Smaller tensors and few trials: a minute or so"),
    "full": (
        "Full size",
        "As in the paper, which can take days. It is kept in a folder as it goes, and resumes from there",
    ),
}
_SCANS = {
    "sample": ("Sample brain", "Study the brain that comes with tdviewer"),
    "open": ("Open data", "Study the data that is open in the explorer, without any added damage"),
}
_HINT = "Click a cell to open that very problem in the explorer."


class StudyWindow(Follower):
    topics = Topic.DATA

    def __init__(self, explorer: MainWindow) -> None:
        super().__init__(explorer.state, "studies")
        self._explorer = explorer
        self._pointed: Cell | None = None
        self.model = StudyModel(self)
        self._make_controls()
        self.caption = named(label(role="muted", wrap=True), "study-caption")
        self.grids = GridsView(self.state, "study-grids")
        self.charts = ChartsView(self.state, "study-charts")
        self.tables = TablesView(self.state, "study-tables")
        self._readout, self._status = Line(self.state, "study-readout"), Line(self.state, "study-status")
        self._bar = named(QProgressBar(textVisible=False), "study-progress")
        self._bar.setFixedSize(160, 8)
        self._lay_out()
        self._connect()
        self.setWindowIcon(explorer.windowIcon())
        self.setMinimumSize(LEAST_SIZE)
        self.resize(SIZE.boundedTo(explorer.screen().availableSize()))

    def present(self, name: str) -> None:
        """Come to the front with this study. At the quick size it starts at once."""
        if not (self.model.running and self._choice.currentData() == name):
            self._choice.setCurrentIndex(self._choice.findData(name))
            self._size.show_choice("quick")
            self._choose()
        self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
        self.show()
        self.raise_()
        self.activateWindow()

    def shut_down(self) -> None:
        self.close()
        self.model.close()
        self.deleteLater()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.model.leave()

    def refresh(self, topics: Topic) -> None:
        if topics & Topic.THEME:
            self._draw()
        self._show_progress()

    def _make_controls(self) -> None:
        self._choice = named(QComboBox(), "study-choice", "Which of the paper's experiments to show")
        for name, listing in STUDIES.items():
            self._choice.addItem(listing.title, name)
        self._size, self._scan = Segments("study-size", _SIZES), Segments("study-scan", _SCANS)
        self._scan.show_choice("sample")
        self._trials = spin_box("study-trials", "How many seeded trials each cell gets", 1, MOST_TRIALS)
        self._run = named(
            QPushButton(), "study-run", "Start, stop or go on. A stopped study keeps its results"
        )
        self._run.setDefault(True)
        self._save = named(
            QPushButton("Save…"), "study-save", "Save the numbers, the figure and the settings"
        )

    def _lay_out(self) -> None:
        controls = row(
            self._choice,
            8,
            self._size,
            8,
            label("Trials"),
            self._trials,
            8,
            self._scan,
            None,
            self._run,
            self._save,
        )
        body = column(self.grids, self.charts, self.tables, spacing=0)
        for index, stretch in enumerate((1, 100, 1)):
            body.setStretch(index, stretch)
        self._body = panel(body)
        foot = row(self._bar, self._status, spacing=10)
        whole = column(
            controls, self.caption, self._body, self._readout, foot, spacing=6, margins=(12, 10, 12, 8)
        )
        whole.setStretch(2, 1)
        self.setLayout(column(panel(whole)))

    def _connect(self) -> None:
        self._choice.activated.connect(self._study_chosen)
        self._size.chosen.connect(self._choose)
        self._scan.chosen.connect(self._choose)
        self._trials.valueChanged.connect(self.model.set_trials)
        self._run.clicked.connect(self._run_or_stop)
        self._save.clicked.connect(self._ask_to_save)
        for board in (self.grids, self.tables):
            board.pointed.connect(self._point)
            board.chosen.connect(self._explore)
        self.model.replaced.connect(self._show_study)
        self.model.grew.connect(self._draw)
        self.model.changed.connect(self._show_progress)
        self.model.failed.connect(self._report)
        QShortcut(QKeySequence("Ctrl+W"), self, self.close)
        QShortcut(QKeySequence("Ctrl+S"), self, self._save.click)

    def _open_volume(self) -> Volume | None:
        dataset = self.state.data.dataset
        return None if dataset is None else dataset.original

    @Slot()
    def _choose(self) -> None:
        """Show what the controls say. The full size waits for Run."""
        if self._open_volume() is None:
            self._scan.show_choice("sample")
        volume = self._open_volume() if self._scan.buttons["open"].isChecked() else None
        full = self._size.buttons["full"].isChecked()
        self.model.choose(self._choice.currentData(), full, volume, start=not full)

    @Slot()
    def _study_chosen(self) -> None:
        results = self.model.results
        if results is None or results.study.name != self._choice.currentData():
            self._choose()

    @Slot()
    def _run_or_stop(self) -> None:
        model = self.model
        self._trials.interpretText()
        if model.running:
            model.stop()
        elif model.results is not None and model.results.study.full and model.folder is None:
            self._ask_for_folder("Choose a folder to keep this study in, or to resume it from", model.start)
        else:
            model.start()

    @Slot()
    def _ask_to_save(self) -> None:
        self._ask_for_folder("Choose a folder for the study's files", self.model.save)

    def _ask_for_folder(self, title: str, then: Callable[[Path], None]) -> None:
        def selected(folder: str) -> None:
            self._explorer.remember("study-folder", folder)
            then(Path(folder))

        start = str(self._explorer.recall("study-folder") or "")
        dialog = named(QFileDialog(self, title, start), "study-folder-dialog")
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        dialog.fileSelected.connect(selected)
        dialog.open()

    @Slot()
    def _show_study(self) -> None:
        results = self.model.results
        self.setWindowTitle(f"{self._choice.currentText()} – tdviewer studies")
        self.caption.setText("" if results is None else results.study.caption)
        self._scan.setVisible(self._choice.currentData() == "mri")
        if results is not None:
            show_number(self._trials, results.study.trials)
        self.grids.forget()
        self.tables.forget()
        self._draw()
        self._show_progress()

    @Slot()
    def _draw(self) -> None:
        results = self.model.results
        plots: list[Any] = [] if results is None else results.study.plots(results)
        kind = type(plots[0]) if plots else None
        tables = plots if kind is Table else []
        if kind is Chart and results is not None:
            summary = results.study.summary(results)
            tables = summary if len(summary) == 1 else []  # more would leave the curves no room
            self.charts.show_charts(plots)
        self.grids.show_grids(plots if kind is Grid else [])
        self.tables.show_tables(tables)
        self.grids.setVisible(kind is Grid)
        self.charts.setVisible(kind is Chart)
        self.tables.setVisible(bool(tables))
        self._point(self._pointed)

    @Slot()
    def _show_progress(self) -> None:
        model, results = self.model, self.model.results
        done, total = (0, 1) if results is None else (results.done, results.total)
        self._bar.setMaximum(total)
        self._bar.setValue(done)
        self._status.show_runs((model.status, self.state.theme.text))
        idle = "Run again" if done == total else "Continue" if done else "Run"
        self._run.setText("Stop" if model.running else idle)
        self._run.setEnabled(results is not None)
        self._trials.setEnabled(results is not None)
        self._scan.buttons["open"].setEnabled(self._open_volume() is not None)
        self._save.setEnabled(done > 0 and not model.saving)

    @Slot(object)
    def _point(self, cell: Cell | None) -> None:
        self._pointed, theme, results = cell, self.state.theme, self.model.results
        if cell is not None and results is not None:
            self._readout.show_runs((results.describe(cell), theme.text))
        else:
            self._readout.show_runs((_HINT if self.grids.grids or self.tables.tables else "", theme.muted))

    @Slot(object)
    def _explore(self, cell: Cell) -> None:
        """Open the cell's first trial, and run it."""
        data, options = cell.problem(0)
        explorer = self._explorer
        if isinstance(data, Synthetic):
            explorer.setWindowState(explorer.windowState() & ~Qt.WindowState.WindowMinimized)
            explorer.raise_()
            explorer.activateWindow()
            then = partial(_run_in, explorer, options)
            explorer.guarded(partial(explorer.state.data.open, Recipe(synthetic=data), then=then))

    @Slot(object)
    def _report(self, error: Exception) -> None:
        """The explorer words it, but the message belongs over this window."""
        before = set(self._explorer.findChildren(QMessageBox))
        self._explorer.report(error)
        for box in set(self._explorer.findChildren(QMessageBox)) - before:
            box.setParent(self, box.windowFlags())
            box.open()


def _run_in(explorer: MainWindow, options: Options) -> None:
    tuning = explorer.state.tuning
    tuning.own = tuning.settings
    tuning.set_options(options)
    explorer.state.runs.start(warm=options.start == "warm", refining=True)
