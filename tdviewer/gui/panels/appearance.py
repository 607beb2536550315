"""How the pictures are drawn: window and level, colour map, and the marks on them."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QPixmap
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit

from tdviewer.errors import OptionError, TdviewerError
from tdviewer.gui.plots.plot import Plot
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.style.colour_maps import COLORMAPS
from tdviewer.gui.style.theme import faded
from tdviewer.gui.viewer.slice_colours import colour_bar
from tdviewer.gui.widgets import Follower, action_button, column, label, named, row

BINS = 64
GRIP_PIXELS = 10
FIELDS = {
    "window": ("Window", "The width of the range of values from black to white"),
    "level": ("Level", "The value in the middle of the window"),
    "residual-scale": ("Residual ±", "The residual that takes the brightest colour. Empty follows the data."),
}
SWITCHES = ("radiological", "crosshair", "smooth")


class Appearance(Follower):
    topics = Topic.DATA | Topic.VIEW

    def __init__(self, state: State, action: Callable[[str], QAction]) -> None:
        super().__init__(state, "appearance")
        tip = "The input's values. Drag either line, or the band between them, to set the window."
        self.histogram = Plot(state, "histogram", tip, y_labels=False)
        self.histogram.setFixedHeight(120)
        self.histogram.setCursor(Qt.CursorShape.SplitHCursor)
        self._held: tuple[bool, bool, float] = (False, False, 0.0)  # the low line, the high line, and where
        self._fields = {
            name: named(QLineEdit(placeholderText="auto"), name, tip) for name, (_, tip) in FIELDS.items()
        }
        self._colormap = named(
            QComboBox(iconSize=QSize(44, 10)), "colormap", "Colours of input and reconstruction"
        )
        for name in COLORMAPS:
            self._colormap.addItem(QPixmap.fromImage(colour_bar(name).scaled(44, 10)), name)
        form = QFormLayout(verticalSpacing=5)
        for name, field in self._fields.items():
            form.addRow(label(FIELDS[name][0]), field)
            field.editingFinished.connect(partial(self._typed, name))
        form.addRow(label("Colours"), self._colormap)
        self._switches = {
            name: named(QCheckBox(action(name).iconText()), f"{name}-box", action(name).whatsThis())
            for name in SWITCHES
        }
        for name, box in self._switches.items():
            box.clicked.connect(action(name).trigger)
        heading = row(label("Window and level", "heading"), None, action_button(action("reset-levels")))
        self.setLayout(
            column(heading, self.histogram, form, 6, *self._switches.values(), None, margins=(12, 8, 10, 4))
        )
        self._colormap.textActivated.connect(lambda name: state.view.change(colormap=name))
        self.histogram.pressed.connect(self._grab)
        self.histogram.dragged.connect(self._drag)

    def refresh(self, topics: Topic) -> None:
        theme, settings, dataset = self.state.theme, self.state.view.settings, self.state.data.dataset
        self.setEnabled(dataset is not None)
        low, high = settings.levels
        values = {"window": high - low, "level": (low + high) / 2, "residual-scale": settings.residual_scale}
        for name, field in self._fields.items():
            if not field.isModified():
                field.setText("" if values[name] is None else text.number(values[name], 5))
        self._colormap.setCurrentText(settings.colormap)
        for name, box in self._switches.items():
            box.setChecked(getattr(settings, name))
        if dataset is None or dataset.values.size == 0:
            self.histogram.blank()
            return
        if topics & (Topic.DATA | Topic.THEME):
            least, most = dataset.robust_levels()
            reach = (most - least) / 2  # a wild voxel must not squeeze the rest into one bar
            x = Scale.around([least, most], np.clip(dataset.values[[0, -1]], least - reach, most + reach))
            counts = np.histogram(x.place(dataset.values), BINS, (0.0, 1.0))[0]
            centres = [x.value((place + 0.5) / BINS) for place in range(BINS)]
            with self.histogram.drawing(x, Scale(0.7, 2.0 * max(counts.max(), 1), log=True)):
                self.histogram.curve("counts", centres, counts, theme.muted, 1.0, filled=True)
        self.histogram.shade("window", faded(theme.accent, 0.15), x=(low, high))
        for key, at in (("low", low), ("high", high)):
            self.histogram.handle(key, theme.accent, at)

    def _grab(self, value: float, count: float) -> None:
        low, high = self.state.view.settings.levels
        x, left, right = (self.histogram.pixel(at).x() for at in (value, low, high))
        between = left + GRIP_PIXELS < x < right - GRIP_PIXELS
        nearer_low = abs(x - left) < abs(x - right) or x < left
        self._held = (between or nearer_low, between or not nearer_low, value)
        self._drag(value, count)

    def _drag(self, value: float, count: float) -> None:
        (low, high), (holds_low, holds_high, before) = self.state.view.settings.levels, self._held
        self._held = (holds_low, holds_high, value)
        if holds_low and holds_high:
            self.state.view.set_levels(low + value - before, high + value - before)
        else:
            self.state.view.set_levels(value if holds_low else low, value if holds_high else high)

    def _typed(self, name: str) -> None:
        field, view, what = self._fields[name], self.state.view, f"The {name.replace('-', ' ')}"
        if not field.isModified():
            return
        field.setModified(False)
        self.state.notify(Topic.VIEW)
        try:
            value = text.parse_number(field.text(), what)
            if value is not None and not (abs(value) < 1e100 and (name == "level" or value > 1e-100)):
                raise OptionError(f"{what} must be a finite number{'' if name == 'level' else ' above 0'}.")
        except TdviewerError as error:
            self.state.fail(error)
            return
        low, high = view.settings.levels
        if name == "residual-scale":
            view.change(residual_scale=value)
        elif value is None or not math.isfinite(value):
            view.reset_levels()
        else:
            level, width = (value, high - low) if name == "level" else ((low + high) / 2, value)
            view.set_levels(level - width / 2, level + width / 2)
