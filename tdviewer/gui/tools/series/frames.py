"""A carpet plot over the error of each frame, on one time axis."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage

from tdviewer.gui.document.time_axis import TIME, TimeAxis
from tdviewer.gui.export.saver import Saver
from tdviewer.gui.plots.mode_axis import axis_along
from tdviewer.gui.plots.plot import NO_SCALE, Plot
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.state.estimate import in_units
from tdviewer.gui.state.tools.series_figures import Carpet, mean_and_deviation
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.viewer.series_maps import awaited
from tdviewer.gui.viewer.slice_colours import to_image
from tdviewer.gui.widgets import Follower, Line, Segments, column, label, row, text_button

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow

CHOICES = {
    "input": ("Input", "A carpet of the input"),
    "reconstruction": ("Result", "A carpet of the reconstruction, or of the denoised series"),
    "residual": ("Residual", "A carpet of what was removed. Noise alone has no stripes."),
}
REACH = 2.5  # standard deviations, from black to grey and from grey to white
Y_WIDTH = 52  # the same for both plots, so that their frames line up
LEAST_HEIGHT = 76  # of the curve with its axis
HEADROOM = 0.15  # of the curve's span, for the ring
CARPET_TIP = (
    "A row a voxel, from the lowest slice up: its change about its mean, in standard deviations. "
    "An upright stripe is something that hit many voxels at once. Click to go to that frame."
)
ERRORS_TIP = "The ring marks the noisiest frame. Click, or use the arrow keys, to go to a frame."
CURVES = {
    "errors": ("Error", "The RMS of the residual in each frame, over the region or the foreground"),
    "dvars": ("DVARS", "The RMS change of the input since the frame before. It needs no model."),
}
PEAKS = {
    "errors": ("by error", "Go to the frame with the largest error"),
    "dvars": (
        "by DVARS",
        "Go to the frame that jumps most. It finds a bad frame to which the model gives a component of its "
        "own, and which therefore has a small error.",
    ),
}
SPIKE = 1.5  # times the median DVARS: the usual limit for an outlier


def carpet_values(of: str, before: Carpet | None, after: Carpet | None) -> np.ndarray | None:
    """The result is in the input's units, so that it pales by what was removed."""
    given, fitted = (None if each is None else each.courses for each in (before, after))
    residual = None if given is None or fitted is None else given - fitted
    courses = {"input": given, "reconstruction": fitted, "residual": residual}[of]
    if courses is None:
        return None
    mean, unit = mean_and_deviation(courses)
    if courses is fitted and given is not None:
        unit = mean_and_deviation(given)[1]
    return in_units(courses - mean[:, None], unit[:, None])


def noisiest(key: str, sizes: np.ndarray) -> int:
    """One bad frame makes two jumps, and the jump back may be the larger."""
    peak = int(np.nanargmax(sizes))
    before, after = np.nan_to_num(np.pad(sizes, 1)[[peak, peak + 2]])
    return peak - int(key == "dvars" and before > max(after, SPIKE * np.nanmedian(sizes)))


class Frames(Follower):
    topics = (
        Topic.DATA | Topic.ESTIMATE | Topic.SETTINGS | Topic.PROGRESS | Topic.RUNS | Topic.VIEW | Topic.SERIES
    )

    def __init__(self, window: MainWindow) -> None:
        super().__init__(state := window.state, "frames")
        self._saver = Saver(window)
        self._curves: dict[str, np.ndarray] = {}
        self._image: tuple[object, QImage | None] = (None, None)
        self._choice, self._curve = Segments("carpet", CHOICES), Segments("curve", CURVES)
        self._peaks = {key: text_button(f"peak-{key}", *words) for key, words in PEAKS.items()}
        self._export = text_button("export-frames", "CSV…", "Write a row a frame, with its error", "segment")
        self.caption, self.legend = Line(state, "caption-carpet", 0.92), Line(state, "legend-frames", 0.92)
        self.carpet = Plot(state, "plot-carpet", CARPET_TIP, x_labels=False, y_width=Y_WIDTH)
        self.errors = Plot(state, "plot-frame-errors", ERRORS_TIP, y_width=Y_WIDTH)
        above = row(self._choice, self.caption, self._export, margins=(8, 2, 8, 0))
        between = row(
            self._curve, self.legend, label("Noisiest"), *self._peaks.values(), margins=(8, 0, 8, 0)
        )
        layout = column(above, self.carpet, between, self.errors, spacing=0)
        layout.setStretchFactor(self.carpet, 1)
        layout.setStretchFactor(self.errors, 1)
        self.setLayout(layout)
        self.errors.setMinimumHeight(state.theme.px(LEAST_HEIGHT))
        self.setFocusProxy(self.errors)
        for plot in (self.carpet, self.errors):
            plot.setCursor(Qt.CursorShape.PointingHandCursor)
            plot.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            plot.pressed.connect(self._go_to)
            plot.dragged.connect(self._go_to)
            plot.stepped.connect(partial(state.view.scroll, TIME))
        for key, button in self._peaks.items():
            button.clicked.connect(partial(self._go_to_peak, key))
        self._choice.chosen.connect(state.series.show_carpet)
        self._curve.chosen.connect(state.series.show_curve)
        self._export.clicked.connect(self._save_table)

    def refresh(self, topics: Topic) -> None:
        state, dataset = self.state, self.state.data.dataset
        if dataset is None or not state.view.has_time:
            return
        axis, x = axis_along(dataset, TIME)
        before, after = state.series.carpet(after=False), state.series.carpet(after=True)
        # From one diffusion volume to the next, the contrast changes on purpose.
        measured = {"dvars": None if axis.b_values else before, "errors": after}
        self._curves = {
            key: each.sizes
            for key, each in measured.items()
            if each is not None and np.isfinite(each.sizes).any()
        }
        self._draw_carpet(axis, replace(x, title=""), before, after)
        self._draw_curve(axis, x)
        self._export.setEnabled(bool(self._curves))
        for key, button in self._peaks.items():
            peak = f": {axis.name(noisiest(key, self._curves[key]))}" if key in self._curves else ""
            button.setText(PEAKS[key][0] + peak)
            button.setEnabled(key in self._curves)
        for button in (self._peaks["dvars"], self._curve.buttons["dvars"]):
            button.setVisible(not axis.b_values)

    def _draw_carpet(self, axis: TimeAxis, x: Scale, before: Carpet | None, after: Carpet | None) -> None:
        state, theme, has_input = self.state, self.state.theme, self.state.data.array is not None
        of = state.series.carpet_of if has_input else "reconstruction"
        self._choice.show_choice(of)
        self._choice.setEnabled(has_input)
        if (of, before, after) != self._image[0]:
            values = None if has_input and before is None else carpet_values(of, before, after)
            image = None if values is None else to_image(values, -REACH, REACH, "grey")
            self._image = ((of, before, after), image)
        image, found = self._image[1], before or after
        if image is None or found is None:
            self.carpet.blank()
            self.caption.show_runs(("Working…" if of == "input" else awaited(state), theme.muted))
            return
        slices = found.slices
        y = Scale(-0.5, len(slices) - 0.5, whole=True, write=lambda row: f"slice {slices[round(row)]}")
        with self.carpet.drawing(x, y):
            self.carpet.image("carpet", image)
            self.carpet.rule("cursor", theme.accent, x=axis.places[state.view.settings.cursor[TIME]])
        words = f"{text.count(len(slices), 'voxel')} of the {found.where}, each about its mean"
        unit = "of the input's " * (of == "reconstruction" and has_input) + "standard deviations"
        self.caption.show_runs(
            ("" if of == "input" else f"{self._whose()}:  ", theme.text),
            (f"{words}; black to white is ±{REACH:g} {unit}", theme.muted),
        )

    def _draw_curve(self, axis: TimeAxis, x: Scale) -> None:
        state, theme, frame = self.state, self.state.theme, self.state.view.settings.cursor[TIME]
        key = "errors" if axis.b_values else state.series.curve
        self._curve.show_choice(key)
        sizes, colour = self._curves.get(key), theme.mode_colour(TIME)
        y = NO_SCALE
        if sizes is not None:
            y = Scale.around(sizes, sizes + HEADROOM * (np.nanmax(sizes) - np.nanmin(sizes)))
        with self.errors.drawing(x, y):
            self.errors.rule("cursor", theme.accent, x=axis.places[frame])
            if sizes is not None:
                peak = noisiest(key, sizes)
                self.errors.curve("errors", axis.places, sizes, colour)
                self.errors.dots("peak", [axis.places[peak]], [sizes[peak]], theme.warning, 9, ring=True)
        if sizes is not None:
            whose = "Input" if key == "dvars" else self._whose()
            figures = f"{whose}:  RMS {text.number(sizes[frame], 3)} in {axis.name(frame)}"
            median = f", median {text.number(np.nanmedian(sizes), 3)}"
            self.legend.show_runs((figures, theme.text), (median, theme.muted))
        elif state.data.array is None:
            self.legend.show_runs(("This model was opened without its source.", theme.muted))
        else:
            self.legend.show_runs(("Working…" if key == "dvars" else awaited(state), theme.muted))

    def _whose(self) -> str:
        shown = self.state.shown
        return shown.whose or ("" if shown.estimate is None else shown.estimate.label)

    def _go_to_peak(self, key: str) -> None:
        self.state.series.show_curve(key)
        self.state.view.move_cursor({TIME: noisiest(key, self._curves[key])})

    def _go_to(self, place: float, value: float) -> None:
        if (axis := TimeAxis.of(self.state.data.dataset)) is not None:
            self.state.view.move_cursor({TIME: axis.frame_at(place)})

    def _save_table(self) -> None:
        names = {"errors": "rms_error", "dvars": "dvars"}
        if (axis := TimeAxis.of(self.state.data.dataset)) is not None:
            self._saver.table("frames", axis.table({names[key]: each for key, each in self._curves.items()}))
