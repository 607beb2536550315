"""A mode's factor matrix, as curves and as a heat map."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import Qt

from tdviewer.gui.plots.mode_axis import axis_along
from tdviewer.gui.plots.plot import Plot
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.style.colour_maps import signed_map
from tdviewer.gui.style.theme import faded
from tdviewer.gui.viewer.slice_colours import to_image
from tdviewer.gui.widgets import (
    Follower,
    Line,
    column,
    fitted_combo_box,
    label,
    row,
    show_items,
    show_number,
    spin_box,
    toggle,
)

COMPANIONS = 2


class Factors(Follower):
    topics = Topic.DATA | Topic.ESTIMATE | Topic.VIEW

    def __init__(self, state: State) -> None:
        super().__init__(state, "factors")
        self._mode = fitted_combo_box("factor-mode", "The mode whose factor matrix is shown")
        self._column = spin_box("factor-column", "The column to draw in bold. The next two are faint.", 1, 1)
        tip = (
            "Show the part of the model that this column carries in the last pane; for time, its spatial map"
        )
        self._as_image = toggle("factor-image", "Show as image", tip)
        self.legend = Line(state, "legend-factors", 0.92)
        self.curves = Plot(state, "plot-factor-curves", "The chosen column along its mode")
        self.heat = Plot(
            state, "plot-factor-map", "All columns: orange is positive, blue negative. Click one."
        )
        self.heat.setCursor(Qt.CursorShape.PointingHandCursor)
        controls = (self._mode, label("column", "muted"), self._column, self.legend, self._as_image)
        self.setLayout(column(row(*controls, margins=(10, 4, 8, 0)), row(self.curves, self.heat), spacing=0))
        self._mode.activated.connect(lambda mode: state.view.choose_factor(mode, 0))
        self._column.valueChanged.connect(lambda number: self._choose(number, number))
        self._as_image.clicked.connect(self._toggle_image)
        self.heat.pressed.connect(self._choose)
        self.heat.dragged.connect(self._choose)

    def refresh(self, topics: Topic) -> None:
        state, theme = self.state, self.state.theme
        dataset, model = state.data.dataset, state.shown.model
        self.setEnabled(model is not None)
        if dataset is None or model is None:
            self.curves.blank()
            self.heat.blank()
            self.legend.show_runs()
            return
        mode, chosen = state.view.settings.factor
        factor, name = model.factors[mode], dataset.mode_names[mode]
        length, rank = factor.shape
        chosen = min(chosen, rank - 1)
        show_items(self._mode, dataset.mode_names, mode)
        show_number(self._column, chosen + 1, rank)
        self._as_image.setChecked(state.view.shows_factor)
        columns = factor[:, chosen : chosen + 1 + COMPANIONS]
        axis, along = axis_along(dataset, mode, name)
        with self.curves.drawing(along, Scale.around(columns, [0.0])):
            self.curves.rule("zero", theme.border, y=0.0)
            for place in range(1, columns.shape[1]):
                ink = faded(theme.muted, 0.6 / place)
                self.curves.curve(f"next {place}", axis.places, columns[:, place], ink, 1.0)
            self.curves.curve("column", axis.places, columns[:, 0], theme.mode_colour(mode), 2.0)
        reach = text.round_up(2.5 / np.sqrt(length))
        x, y = Scale(0.5, rank + 0.5, whole=True, title="column"), along
        with self.heat.drawing(x, y):
            self.heat.image("factor", to_image(factor, -reach, reach, signed_map(theme)))
            self.heat.rule("chosen", theme.mode_colour(mode), x=chosen + 1)
        self.legend.show_runs((f"of {rank}; the map spans ±{reach:g}", theme.muted))

    def _choose(self, number: float, _row: float) -> None:
        column = min(max(round(number), 1), self._column.maximum()) - 1
        self.state.view.choose_factor(self.state.view.settings.factor[0], column)

    def _toggle_image(self, shown: bool) -> None:
        view = self.state.view
        if shown:
            view.choose_factor(view.settings.factor[0], self._column.value() - 1, show=True)
        else:
            view.show_component(None)
