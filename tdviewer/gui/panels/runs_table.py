"""The table of kept runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import QItemSelection, QItemSelectionModel, Qt
from PySide6.QtGui import QAction, QFontMetrics, QKeyEvent
from PySide6.QtWidgets import QTableWidget, QTableWidgetItem

from tdviewer.gui.state.root import State
from tdviewer.gui.state.runs import KeptRun
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.widgets import Follower, Line, action_button, column, named, quietly, row
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.verdict import times

Cell = tuple[str, Any]  # what is written, and what it is sorted by
KEY, NUMBER = Qt.ItemDataRole.UserRole, Qt.ItemDataRole.UserRole + 1


def _method(run: KeptRun) -> Cell:
    words = METHODS[run.result.method].label + ("" if run.result.converged else " *")
    return words, words


def _optional(value: float | None, write: Callable[[Any], str]) -> Cell:
    return write(value), math.inf if value is None else float(value)


COLUMNS: dict[str, tuple[str, Callable[[KeptRun], Cell]]] = {
    "#": ("The order in which they ran", lambda run: (str(run.number), run.number)),
    "Method": ("A star marks a run that stopped before it converged", _method),
    "Ranks": (
        "The size of the core",
        lambda run: (text.sizes(run.result.ranks, ""), math.prod(run.result.ranks)),
    ),
    "λ": ("The lambda that was used", lambda run: _optional(run.result.lam, lambda lam: text.number(lam, 3))),
    "Error": (
        "Relative error against the input",
        lambda run: _optional(run.result.relative_error, text.percent),
    ),
    "÷ noise": (
        "The residual's RMS over the noise: near 1 is noise, and more is signal",
        lambda run: _optional(
            run.result.residual_ratio, lambda ratio: "–" if ratio is None else times(ratio)
        ),
    ),
    "vs truth": ("Relative error against the truth", lambda run: _optional(run.truth_error, text.percent)),
    "Hidden": (
        "Relative error on the hidden voxels",
        lambda run: _optional(run.hidden_error, text.percent),
    ),
    "Size": ("Numbers stored", lambda run: (f"{run.result.model.size:,}", run.result.model.size)),
    "Time": ("Time spent computing", lambda run: (text.seconds(run.result.seconds), run.result.seconds)),
}


def describe(run: KeptRun) -> str:
    settings = ", ".join(
        f"{name} = {value}" for name, value in run.options.changed().items() if name != "method"
    )
    ending = f"{text.count(run.result.iterations, 'iteration')}; {run.result.stop_reason}"
    lines = (
        settings or "default settings",
        ending,
        text.compression(run.result.compression),
        *map(str, run.steps),
    )
    return "\n".join(lines)


class _Item(QTableWidgetItem):
    def __lt__(self, other: QTableWidgetItem) -> bool:
        return bool(self.data(KEY) < other.data(KEY))


class RunsTable(Follower):
    topics = Topic.RUNS

    def __init__(self, state: State, actions: Sequence[QAction]) -> None:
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
        self.table.addActions(list(actions))
        buttons = row(*(action_button(action) for action in actions), None, margins=(8, 0, 8, 5))
        self.setLayout(column(self.table, row(self.hint, margins=(10, 0, 0, 0)), buttons, spacing=2))
        self.table.itemSelectionChanged.connect(self._selected)

    def refresh(self, topics: Topic) -> None:
        runs, table = self.state.runs, self.table
        table.verticalHeader().setDefaultSectionSize(self.state.theme.px(20))
        with quietly(table):
            if runs.kept != self._listed:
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
        hint = "Click a run to bring it back; Ctrl-click another to compare." if runs.kept else "No runs yet."
        self.hint.setVisible(len(runs.kept) < 5)  # after that the rows need the room
        self.hint.show_runs((hint, self.state.theme.muted))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.state.runs.remove(self.state.runs.selected)
        else:
            super().keyPressEvent(event)

    def _fill(self) -> None:
        self._listed = list(self.state.runs.kept)
        self.table.setSortingEnabled(False)
        self.table.setRowCount(len(self._listed))
        for place, run in enumerate(self._listed):
            tip = text.tooltip(describe(run))
            for across, (_, cell) in enumerate(COLUMNS.values()):
                words, key = cell(run)
                item = _Item(words)
                item.setData(KEY, key)
                item.setData(NUMBER, run.number)
                item.setToolTip(tip)
                self.table.setItem(place, across, item)
        no_truth = all(run.truth_error is None for run in self._listed)
        self.table.setColumnHidden(list(COLUMNS).index("vs truth"), no_truth)
        none_hidden = all(run.hidden_error is None for run in self._listed)
        self.table.setColumnHidden(list(COLUMNS).index("Hidden"), none_hidden)
        self.table.setSortingEnabled(True)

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
