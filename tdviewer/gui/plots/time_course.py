"""The voxel at the crosshair through time."""

from __future__ import annotations

from typing import Any

from PySide6.QtCore import Qt

from tdviewer.gui.document.time_axis import TIME, TimeAxis
from tdviewer.gui.plots.mode_axis import axis_along
from tdviewer.gui.plots.plot import DASHED, SOLID, Plot
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.state.root import State
from tdviewer.gui.state.slice_cache import Index
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.widgets import Follower, Line, column, row


class TimeCourse(Follower):
    topics = Topic.DATA | Topic.ESTIMATE | Topic.VIEW | Topic.RUNS

    def __init__(self, state: State) -> None:
        super().__init__(state, "time-course")
        self.plot = Plot(state, "plot-time-course", "The voxel at the crosshair. Click to go to that frame.")
        self.legend = Line(state, "legend-time-course", 0.92)
        self.plot.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setLayout(column(row(self.legend, margins=(10, 3, 0, 0)), self.plot, spacing=0))
        self.plot.pressed.connect(self._go_to)
        self.plot.dragged.connect(self._go_to)

    def refresh(self, topics: Topic) -> None:
        state, theme, dataset = self.state, self.state.theme, self.state.data.dataset
        if dataset is None or not state.view.has_time:
            self.plot.blank()
            self.legend.show_runs()
            return
        cursor, estimate = state.view.settings.cursor, state.shown.estimate
        sources: list[tuple[str, Any, str, Qt.PenStyle]] = [
            ("input", dataset.array, theme.text, SOLID),
            ("truth", dataset.truth, theme.muted, DASHED),
        ]
        index: Index = (*cursor[:TIME], slice(None), *cursor[TIME + 1 :])
        if len(state.runs.selected) == 2:
            styled = zip(state.runs.selected, (theme.mode_colour(TIME), theme.accent), strict=True)
            sources += [(run.label, run.estimate.tensor, colour, SOLID) for run, colour in styled]
        elif estimate is not None and not estimate.lacks(index):
            sources.append((estimate.noun, estimate.tensor, theme.mode_colour(TIME), SOLID))
        courses = [(name, each[index], ink, style) for name, each, ink, style in sources if each is not None]
        axis, x = axis_along(dataset, TIME)
        with self.plot.drawing(x, Scale.around(*(values for _, values, *_ in courses))):
            for name, values, colour, style in courses:
                self.plot.curve(
                    name, axis.places, values, colour, 1.0 if name in ("input", "truth") else 2.0, style
                )
            self.plot.rule("cursor", theme.muted, x=axis.places[cursor[TIME]])
        self.legend.show_runs(
            (f"voxel ({', '.join(map(str, cursor[:TIME]))})   ", theme.muted),
            *((f"{'╌' if style == DASHED else '━'} {name}  ", colour) for name, _, colour, style in courses),
        )

    def _go_to(self, place: float, value: float) -> None:
        if (axis := TimeAxis.of(self.state.data.dataset)) is not None:
            self.state.view.move_cursor({TIME: axis.frame_at(place)})
