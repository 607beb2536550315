"""The table of kept runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import QItemSelection, QItemSelectionModel, Qt
from PySide6.QtGui import QAction, QFontMetrics, QKeyEvent
from PySide6.QtWidgets import QMenu, QTableWidget, QTableWidgetItem, QToolButton

from tdviewer.gui.state.kept import KeptRun, ModelRun, RivalRun, shortened
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.style.keys import native_keys
from tdviewer.gui.style.theme import faded
from tdviewer.gui.widgets import Follower, Line, action_button, column, named, quietly, row, text_button
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.result import Result
from tdviewer.solvers.verdict import times

Cell = tuple[str, Any]  # what is written, and what it is sorted by
KEY, NUMBER = Qt.ItemDataRole.UserRole, Qt.ItemDataRole.UserRole + 1


def _method(run: KeptRun) -> Cell:
    words = "File" if isinstance(run, RivalRun) else "Denoise"
    if isinstance(run, ModelRun):
        words = METHODS[run.result.method].label + ("" if run.result.converged else " *")
    return words, words


def _ranks(run: KeptRun) -> Cell:
    if isinstance(run, ModelRun):
        return run.estimate.summary, math.prod(run.result.ranks)
    return shortened(run.result.name) if isinstance(run, RivalRun) else run.estimate.summary, math.inf


def _optional(value: float | None, write: Callable[[Any], str]) -> Cell:
    return ("–", math.inf) if value is None else (write(value), float(value))


def _of_model(
    value: Callable[[Result], float | None], write: Callable[[Any], str]
) -> Callable[[KeptRun], Cell]:
    return lambda run: _optional(value(run.result) if isinstance(run, ModelRun) else None, write)


COLUMNS: dict[str, tuple[str, Callable[[KeptRun], Cell]]] = {
    "#": ("The order in which they ran", lambda run: (str(run.number), run.number)),
    "Method": ("A star marks a run that stopped before it converged", _method),
    "Ranks": ("The size of the core. Denoise shows its settings instead, and a file its name", _ranks),
    "λ": ("The lambda that was used", _of_model(lambda result: result.lam, lambda lam: text.number(lam, 3))),
    "Error": ("Relative error against the input", lambda run: _optional(run.error, text.percent)),
    "÷ noise": (
        "The residual's RMS over the noise: near 1 is noise, and more is signal",
        lambda run: _optional(run.result.residual_ratio, times),
    ),
    "vs truth": ("Relative error against the truth", lambda run: _optional(run.truth_error, text.percent)),
    "Hidden": (
        "Relative error on the hidden voxels",
        lambda run: _optional(run.hidden_error, text.percent),
    ),
    "Size": ("Numbers stored", _of_model(lambda result: result.model.size, "{:,}".format)),
    "Time": ("Time spent computing", lambda run: _optional(run.result.seconds, text.seconds)),
}
HINT = native_keys("Click a run to bring it back; Ctrl-click another to compare.")
OTHER_DATA = "It was made before the data was changed. A click brings that data back."


def describe(run: KeptRun) -> str:
    if isinstance(run, RivalRun):
        return "\n".join([run.result.name, *run.result.notes, *map(str, run.steps)])
    settings = ", ".join(
        f"{name} = {value}" for name, value in run.options.changed().items() if name != "method"
    )
    lines = [settings or "default settings"]
    if isinstance(run, ModelRun):
        lines.append(f"{text.count(run.result.iterations, 'iteration')}; {run.result.stop_reason}")
        lines.append(text.compression(run.result.compression))
    return "\n".join([*lines, *map(str, run.steps)])


class _Item(QTableWidgetItem):
    def __lt__(self, other: QTableWidgetItem) -> bool:
        return bool(self.data(KEY) < other.data(KEY))


class RunsTable(Follower):
    topics = Topic.RUNS | Topic.DATA

    def __init__(self, state: State, actions: Sequence[QAction], copies: Sequence[QAction]) -> None:
        super().__init__(state, "runs")
        self.table = named(QTableWidget(0, len(COLUMNS)), "runs-table")
        self.hint = Line(state, "runs-hint", 0.92)
        self._listed: list[KeptRun] = []
        self.table.setHorizontalHeaderLabels(list(COLUMNS))
        for place, (tip, _) in enumerate(COLUMNS.values()):
            if (heading := self.table.horizontalHeaderItem(place)) is not None:
                heading.setToolTip(f"{tip}. Click to sort.")
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setMinimumSectionSize(1)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.table.horizontalHeader().setHighlightSections(False)
        self.table.setShowGrid(False)
        self.table.setWordWrap(False)
        self.table.setTabKeyNavigation(False)
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QTableWidget.SelectionMode.ExtendedSelection)
        self.table.sortByColumn(0, Qt.SortOrder.DescendingOrder)
        self.table.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self._sorting = named(QMenu("Sort by", self), "sort-runs-menu")  # the keyboard's way to the headings
        for place, heading_text in enumerate(COLUMNS):
            self._sorting.addAction(heading_text, partial(self._sort_by, place))
        self.table.addActions([*actions, *copies, self._sorting.menuAction()])
        menu = named(QMenu(self), "copy-run-menu")
        menu.addActions(list(copies))
        copy = text_button("copy-run", "Copy ▾", "Copy Python or a command that repeats the selected run")
        copy.setMenu(menu)
        copy.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        buttons = row(*(action_button(action) for action in actions), copy, None, margins=(8, 0, 8, 5))
        self.setLayout(column(self.table, row(self.hint, margins=(10, 0, 0, 0)), buttons, spacing=2))
        self.table.itemSelectionChanged.connect(self._selected)

    def refresh(self, topics: Topic) -> None:
        runs, table = self.state.runs, self.table
        table.verticalHeader().setDefaultSectionSize(self.state.theme.px(20))
        with quietly(table):
            if runs.kept != self._listed or topics & (Topic.DATA | Topic.THEME):
                self._fill()
            self._fit_columns()
            selection = QItemSelection()
            for place in range(table.rowCount()):
                if self._run_at(place) in runs.selected:
                    selection.select(
                        table.model().index(place, 0), table.model().index(place, len(COLUMNS) - 1)
                    )
            table.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
            if len(runs.selected) == 1 and not selection.isEmpty():
                table.scrollTo(selection.indexes()[0])
        hint = HINT if runs.kept else "No runs yet."
        self.hint.setVisible(len(runs.kept) < 5)  # after that the rows need the room
        self.hint.show_runs((hint, self.state.theme.muted))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.state.runs.remove(self.state.runs.selected)
        else:
            super().keyPressEvent(event)

    def _fill(self) -> None:
        self._listed, dataset = list(self.state.runs.kept), self.state.data.dataset
        self.table.setSortingEnabled(False)
        self.table.setRowCount(len(self._listed))
        for place, run in enumerate(self._listed):
            outdated = dataset is not None and dataset.array is not None and run.steps != dataset.steps
            tip = text.tooltip(describe(run) + f"\n{OTHER_DATA}" * outdated)
            for across, (_, cell) in enumerate(COLUMNS.values()):
                words, key = cell(run)
                item = _Item(words)
                item.setData(KEY, key)
                item.setData(NUMBER, run.number)
                item.setToolTip(tip)
                if outdated:
                    item.setForeground(faded(self.state.theme.muted, 0.7))
                self.table.setItem(place, across, item)
        no_truth = all(run.truth_error is None for run in self._listed)
        self.table.setColumnHidden(list(COLUMNS).index("vs truth"), no_truth)
        none_hidden = all(run.hidden_error is None for run in self._listed)
        self.table.setColumnHidden(list(COLUMNS).index("Hidden"), none_hidden)
        for place, action in enumerate(self._sorting.actions()):
            action.setVisible(not self.table.isColumnHidden(place))
        self.table.setSortingEnabled(True)

    def _sort_by(self, place: int) -> None:
        header, rising = self.table.horizontalHeader(), Qt.SortOrder.AscendingOrder
        again = (header.sortIndicatorSection(), header.sortIndicatorOrder()) == (place, rising)
        self.table.sortByColumn(place, Qt.SortOrder.DescendingOrder if again else rising)

    def _fit_columns(self) -> None:
        """As narrow as the words allow. Qt's own fit leaves room for a sorting arrow in every heading."""
        metrics, model = QFontMetrics(self.state.theme.font()), self.table.model()
        for across, heading in enumerate(COLUMNS):
            cells = (model.index(place, across).data() for place in range(model.rowCount()))
            widest = max((metrics.horizontalAdvance(words) for words in cells), default=0)
            self.table.setColumnWidth(across, max(widest + 12, metrics.horizontalAdvance(heading) + 22))

    def _run_at(self, place: int) -> KeptRun:
        number = self.table.model().index(place, 0).data(NUMBER)
        return next(run for run in self._listed if run.number == number)

    def _selected(self) -> None:
        runs = self.state.runs
        chosen = [self._run_at(index.row()) for index in self.table.selectionModel().selectedRows()]
        older = [run for run in runs.selected if run in chosen]
        newer = [run for run in chosen if run not in older]
        # With a third, the first stays and the newcomer is compared with it.
        runs.select([*older[:1], newer[-1]] if older and newer else older or newer[:1] + newer[1:][-1:])
        self.state.notify(Topic.RUNS)
