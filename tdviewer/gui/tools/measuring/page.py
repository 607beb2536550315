"""The drawer's page: a row of figures for each shape, and the chosen one's profile or time course."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QHideEvent, QKeyEvent, QShowEvent
from PySide6.QtWidgets import QHeaderView, QMenu, QTableWidget, QTableWidgetItem

from tdviewer.gui.document.time_axis import TIME, TimeAxis
from tdviewer.gui.plots.mode_axis import axis_along
from tdviewer.gui.plots.plot import DASHED, SOLID, Plot
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.state.tools.measure_figures import INPUT, RESIDUAL, TRUTH, Reading, Subject, measure
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.tools.measuring.editor import Editor
from tdviewer.gui.tools.measuring.subject import subject_of
from tdviewer.gui.viewer.contents import NOT_DONE
from tdviewer.gui.widgets import Follower, Line, column, named, panel, quietly, row, text_button, toggle

if TYPE_CHECKING:
    from tdviewer.gui.state.tools.measure_shapes import Shape
    from tdviewer.gui.window import MainWindow

CHANNEL = "measures"
KINDS = {
    "line": ("Draw a line, for the values along it", "from one end to the other"),
    "box": (
        "Draw a box, for its mean and standard deviation. It starts one slice deep.",
        "from corner to corner",
    ),
    "ball": ("Draw a ball, for its mean and standard deviation. It is round in mm.", "from the centre out"),
}
FIGURES = (
    "The mean ± the standard deviation (over n, not n − 1) of each shape. Unknown voxels, and those outside "
    "the region, are left out of every column."
)


class Measuring(Follower):
    topics = Topic.DATA | Topic.ESTIMATE | Topic.SETTINGS | Topic.RUNS | Topic.VIEW | Topic.MEASURES

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window.state, "measuring")
        state, self._viewer = window.state, window.viewer
        self._readings: dict[int, Reading] = {}  # by the shape's number, and all of one subject
        self._kinds = {
            kind: toggle(f"measure-{kind}", kind.capitalize(), tip) for kind, (tip, _) in KINDS.items()
        }
        self._status = Line(state, "measure-status", 0.92)
        self._export = text_button("measure-export", "Export CSV ▾", "Write the figures as a table")
        menu = named(QMenu(self), "measure-export-menu")
        menu.addActions([window.commands.action(name) for name in ("export-means", "export-profile")])
        self._export.setMenu(menu)
        self._export.setPopupMode(self._export.ToolButtonPopupMode.InstantPopup)
        self.table = table = named(QTableWidget(), "measure-table", FIGURES)
        table.setShowGrid(False)
        table.setWordWrap(False)
        table.setStyleSheet("QTableView::item { padding-right: 8px; }")
        table.setSelectionBehavior(table.SelectionBehavior.SelectRows)
        table.setSelectionMode(table.SelectionMode.SingleSelection)
        table.setEditTriggers(table.EditTrigger.NoEditTriggers)
        table.setHorizontalScrollMode(table.ScrollMode.ScrollPerPixel)
        table.setTabKeyNavigation(False)
        table.setMinimumHeight(44)
        table.verticalHeader().hide()
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        table.horizontalHeader().setHighlightSections(False)
        self.plot = Plot(state, "plot-measure", "Click to go to that place or frame")
        self._legend = Line(state, "legend-measure", 0.92)
        self._chart = panel(column(row(self._legend, margins=(10, 3, 0, 0)), self.plot, spacing=0))
        parts = row(column(table, Editor(state)), self._chart)
        parts.setStretch(0, 11)
        parts.setStretch(1, 9)
        self.setLayout(
            column(row(*self._kinds.values(), 4, self._status, self._export), parts, margins=(8, 5, 8, 5))
        )
        for kind, button in self._kinds.items():
            button.clicked.connect(partial(self._draw, kind))
        table.itemSelectionChanged.connect(self._choose)
        table.clicked.connect(self._choose)
        self.plot.pressed.connect(self._go_to)
        self.plot.dragged.connect(self._go_to)

    def showEvent(self, event: QShowEvent) -> None:
        self.state.measures.interrupt()  # which also has the panes draw the shapes
        super().showEvent(event)

    def hideEvent(self, event: QHideEvent) -> None:
        self.state.measures.interrupt()
        self.state.jobs.cancel(CHANNEL)
        self._readings = {}  # they hold the data, which may be closed meanwhile

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.state.measures.remove()
        else:
            super().keyPressEvent(event)

    def refresh(self, topics: Topic) -> None:
        state, measures, subject = self.state, self.state.measures, subject_of(self.state)
        if topics & Topic.DATA or subject is None:
            state.jobs.cancel(CHANNEL)
            self._readings = {}
        shapes = list(measures.shapes.values())
        self._readings = {n: each for n, each in self._readings.items() if n in measures.shapes}
        current = {n: each for n, each in self._readings.items() if each.subject == subject}
        behind = any(shape.number not in current or current[shape.number].shape != shape for shape in shapes)
        # One under way may finish. If each replaced the last, none would be seen during a drag or a run.
        if behind and subject is not None and not state.jobs.pending(CHANNEL):
            state.jobs.submit(CHANNEL, partial(_read_all, shapes, subject, current), self._receive)
        shown = next((each.subject for each in self._readings.values()), subject)
        for kind, button in self._kinds.items():
            button.setChecked(kind == measures.drawing)
        self._export.setEnabled(bool(shapes))
        self._say(shown, behind)
        self._fill_table(shapes, shown)
        self._draw_chart()

    def _receive(self, readings: dict[int, Reading]) -> None:
        self._readings = readings
        self.state.notify(Topic.MEASURES)

    def _reading(self, shape: Shape | None) -> Reading | None:
        """While a shape is dragged its figures may trail it. Otherwise none but its own will do."""
        found = None if shape is None else self._readings.get(shape.number)
        if found is None or shape is None or found.shape.kind != shape.kind:
            return None
        return found if found.shape == shape or self.state.measures.holder is not None else None

    @property
    def _frame(self) -> int:
        return self.state.view.settings.cursor[TIME] if TimeAxis.of(self.state.data.dataset) else 0

    def _say(self, subject: Subject | None, behind: bool) -> None:
        measures, theme, axis = self.state.measures, self.state.theme, TimeAxis.of(self.state.data.dataset)
        if measures.drawing and measures.holder is None:
            way = KINDS[measures.drawing][1]
            runs = [(f"Drag on a picture {way}, or press Enter there, the arrows, and Enter.", theme.accent)]
        elif not measures.shapes or subject is None:
            runs = [("Choose a line, a box or a ball, and draw it on a picture.", theme.muted)]
        else:
            frame = "" if axis is None else f" in {axis.name(self._frame)}"
            ink = theme.warning if self.state.shown.outdated else theme.muted
            runs = [(f"{subject.whose}  ".lstrip(), ink), (f"Mean ± SD{frame}.{'  …' * behind}", theme.muted)]
        self._status.show_runs(*runs)
        self._status.setToolTip(text.tooltip(self._status.text()))

    def _fill_table(self, shapes: list[Shape], subject: Subject | None) -> None:
        table, theme, names = self.table, self.state.theme, [] if subject is None else subject.names
        with quietly(table):
            table.verticalHeader().setDefaultSectionSize(theme.px(22))
            table.setColumnCount(3 + len(names))
            table.setHorizontalHeaderLabels(
                ["Shape", *(n[0].upper() + n[1:] for n in names), "Voxels", "Size"]
            )
            table.setRowCount(len(shapes))
            for place, shape in enumerate(shapes):
                reading = self._reading(shape)
                cells = ["…"] * (len(names) + 1) if reading is None else _cells(reading, self._frame)
                for at, words in enumerate(
                    [shape.name, *cells, self._size(reading.shape if reading else shape)]
                ):
                    if (item := table.item(place, at)) is None:
                        table.setItem(place, at, item := QTableWidgetItem())
                    item.setText(words)
                    item.setForeground(QColor(theme.muted if at > len(names) else theme.text))
                if shape == self.state.measures.chosen and not table.selectionModel().isRowSelected(place):
                    table.selectRow(place)

    def _size(self, shape: Shape) -> str:
        dataset, spacing = self.state.data.dataset, self.state.measures.spacing
        unit = " mm" * (dataset is not None and dataset.geometry is not None)
        if shape.kind == "box":
            sides = (np.abs(np.subtract(shape.end, shape.start)) + 1) * np.linalg.norm(spacing, axis=0)
            return "×".join(text.number(side, 3) for side in sides) + unit
        if shape.kind == "ball":
            return f"radius {text.number(shape.radius, 3)}{unit}"
        return text.number(shape.length(spacing)) + unit

    def _draw_chart(self) -> None:
        state, theme, dataset = self.state, self.state.theme, self.state.data.dataset
        chosen, reading = state.measures.chosen, self._reading(state.measures.chosen)
        self._chart.setVisible(chosen is not None and (chosen.kind == "line" or state.view.has_time))
        if reading is None or dataset is None or self._chart.isHidden():
            self.plot.blank()
            self._legend.show_runs()
            return
        mark: float | None
        if reading.shape.kind == "line":
            what, places = "profile", reading.distances
            curves = {name: values[:, self._frame] for name, values in reading.profiles.items()}
            x = Scale(0, places[-1] or 1, title="distance" + " (mm)" * (dataset.geometry is not None))
            on_it = (reading.shape.path() == state.view.settings.cursor[: len(reading.shape.start)]).all(
                axis=1
            )
            mark = next(iter(places[on_it]), None)
        else:
            axis, x = axis_along(dataset, TIME)
            what, places, mark = "mean", axis.places, axis.places[self._frame]
            curves = {name: each.mean for name, each in reading.moments.items()}
        curves.pop(RESIDUAL, None)
        inks = iter((theme.mode_colour(TIME), theme.accent))
        plain = {INPUT: (theme.text, 1.0, SOLID), TRUTH: (theme.muted, 1.0, DASHED)}
        looks = {name: plain.get(name) or (next(inks), 2.0, SOLID) for name in curves}
        with self.plot.drawing(x, Scale.around(*curves.values())):
            for name, values in reversed(curves.items()):  # the thin line of the input lies on top
                self.plot.curve(name, places, values, *looks[name])
            if mark is not None:
                self.plot.rule("cursor", theme.muted, x=mark)
        self._legend.show_runs(
            (f"{reading.shape.name}, {what}   ", theme.muted),
            *(
                (f"{'╌' if style == DASHED else '━'} {name}  ", ink)
                for name, (ink, _, style) in looks.items()
            ),
        )

    def _draw(self, kind: str) -> None:
        self.state.measures.draw_next("" if kind == self.state.measures.drawing else kind)
        if self.state.measures.drawing:
            self.state.view.leave_lightbox()
            self._viewer.take_focus()

    def _choose(self) -> None:
        measures = self.state.measures
        for index in self.table.selectionModel().selectedRows():
            measures.draw_next("")
            measures.put(list(measures.shapes.values())[index.row()])
            measures.bring_into_view()

    def _go_to(self, place: float, value: float) -> None:
        reading, axis = self._reading(self.state.measures.chosen), TimeAxis.of(self.state.data.dataset)
        if reading is not None and reading.shape.kind == "line":
            voxel = reading.shape.path()[np.abs(reading.distances - place).argmin()]
            self.state.view.move_cursor(dict(enumerate(voxel.tolist())))
        elif axis is not None:
            self.state.view.move_cursor({TIME: axis.frame_at(place)})


def _read_all(shapes: list[Shape], subject: Subject, known: dict[int, Reading]) -> dict[int, Reading]:
    kept = {each.shape: each for each in known.values()}
    return {shape.number: kept.get(shape) or measure(shape, subject) for shape in shapes}


def _cells(reading: Reading, frame: int) -> list[str]:
    """The figures of each tensor, and then the count of voxels."""
    cells = []
    for name in reading.subject.names:
        if (each := reading.moments.get(name)) is None:
            cells.append(reading.refusal or NOT_DONE)
        elif np.isnan(each.mean[frame]):
            cells.append("–")
        else:
            cells.append(f"{text.number(each.mean[frame])} ± {text.number(each.deviation[frame], 3)}")
    left_out = {"unknown": reading.unknown[frame], "outside the region": reading.outside[frame]}
    notes = ", ".join(f"{count:,} {why}" for why, count in left_out.items() if count)
    return [*cells, f"{reading.counted[frame]:,}" + f" (without {notes})" * bool(notes)]
