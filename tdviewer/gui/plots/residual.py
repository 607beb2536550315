"""Where the estimate misses: the error slice by slice, and the residual's histogram."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import Qt

from tdviewer.gui.plots.mode_axis import axis_along
from tdviewer.gui.plots.numbers import Residuals, residuals
from tdviewer.gui.plots.off_thread import OffThreadView
from tdviewer.gui.plots.plot import DASHED, Plot
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.state.estimate import Estimate
from tdviewer.gui.state.root import State
from tdviewer.gui.style import text
from tdviewer.gui.widgets import Line, Segments, column, fitted_combo_box, row, show_items

REFERENCES = {
    "input": ("Input", "Measure the error against the input"),
    "truth": ("Truth", "Measure the error against the clean data"),
}


class ResidualPlots(OffThreadView[Residuals]):
    def __init__(self, state: State) -> None:
        super().__init__(state, "residual")
        self._mode = fitted_combo_box("error-mode", "The mode along which the error is shown slice by slice")
        self._reference = Segments("error-against", REFERENCES)
        self.legend = Line(state, "legend-residual", 0.92)
        self.slices = Plot(
            state, "plot-slice-errors", "The RMS error of each slice. Click to go to that slice."
        )
        tip = "How often each error occurs. If only Gaussian noise is left, it follows the dashed curve."
        self.histogram = Plot(state, "plot-residual-histogram", tip)
        self.slices.setCursor(Qt.CursorShape.PointingHandCursor)
        controls = row(self._mode, self.legend, self._reference, margins=(10, 4, 8, 0))
        self.setLayout(column(controls, row(self.slices, self.histogram), spacing=0))
        self._mode.activated.connect(lambda mode: state.view.change(error_mode=mode))
        self._reference.chosen.connect(lambda name: state.view.change(error_against=name))
        self.slices.pressed.connect(self._go_to)
        self.slices.dragged.connect(self._go_to)

    def variant(self) -> str:
        dataset = self.state.data.dataset
        return "input" if dataset is None or dataset.truth is None else self.state.view.settings.error_against

    def work(self, estimate: Estimate) -> Callable[[], Residuals] | None:
        dataset = self.state.data.dataset
        if dataset is None:
            return None
        reference, noise = (
            (dataset.array, estimate.noise) if self.variant() == "input" else (dataset.truth, None)
        )
        return None if reference is None else partial(residuals, estimate.tensor, reference, dataset, noise)

    def draw(self, numbers: Residuals | None) -> None:
        state, theme, dataset = self.state, self.state.theme, self.state.data.dataset
        mode = state.view.settings.error_mode
        show_items(self._mode, () if dataset is None else dataset.mode_names, mode)
        self._reference.setVisible(dataset is not None and dataset.truth is not None)
        self._reference.show_choice(self.variant())
        estimate = state.shown.estimate
        if numbers is None or dataset is None or estimate is None:
            self.slices.blank()
            self.histogram.blank()
            possible = estimate is not None and dataset is not None and dataset.array is not None
            when = "all of it is denoised" if state.shown.by_blocks else "the model holds still"
            self.legend.show_runs((f"Measured once {when}…" if possible else "", theme.muted))
            return
        errors = numbers.by_slice[mode]
        axis, x = axis_along(dataset, mode, "slice")
        with self.slices.drawing(x, Scale.around(errors, [0.0], title="RMS error")):
            self.slices.curve("errors", axis.places, errors, theme.mode_colour(mode), 2)
            self.slices.rule("cursor", theme.muted, x=axis.places[state.view.settings.cursor[mode]])
        centres, counts = numbers.centres, numbers.counts
        title, spread, curve = f"{self.variant()} − {estimate.noun}", numbers.rms, "Gaussian"
        if numbers.in_noise_units:
            title, spread, curve = "residual ÷ noise", 1.0, "noise alone"
        x = Scale(float(centres[0]), float(centres[-1]), title=title)
        height = counts.sum() * (centres[1] - centres[0]) / (spread * math.sqrt(2 * math.pi)) if spread else 0
        y = Scale(0.7, 2.0 * max(counts.max(), height, 10), log=True, title="voxels")
        with self.histogram.drawing(x, y):
            self.histogram.curve("counts", centres, counts, theme.accent, 1.0, filled=True)
            if spread > 0:
                bell = height * np.exp(-np.minimum(0.5 * (centres / spread) ** 2, 100))
                self.histogram.curve("gaussian", centres, bell, theme.muted, 1.0, DASHED)
        words = f"RMS error {text.number(numbers.rms, 3)} against the {self.variant()}  "
        self.legend.show_runs((words, theme.text), (f"╌ {curve}", theme.muted))

    def _go_to(self, place: float, error: float) -> None:
        dataset, mode = self.state.data.dataset, self.state.view.settings.error_mode
        if self.slices.drawn and dataset is not None:
            self.state.view.show_slice(mode, axis_along(dataset, mode)[0].frame_at(place))
