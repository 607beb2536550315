"""The Denoise tab of the side bar: its three settings, and what the last pane shows."""

from __future__ import annotations

import math
from functools import partial

from PySide6.QtWidgets import QCheckBox, QLineEdit, QSizePolicy

from tdviewer.errors import TdviewerError
from tdviewer.gui.state.estimate import IN_NOISE_UNITS, NOISE
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.widgets import Follower, column, label, named, quietly, row, slider, toggle

OCTAVES = 2  # either side of 1
NOTCHES = 8  # an octave
SUMMARY = "Small Tucker models, block by block, which follow the anatomy."
STRENGTH = "Multiplies the noise that is assumed: above 1 removes more, and below 1 less"
HINT = "Drag to try it on the slice on show. Press Denoise for all of it."
SWITCHES = {
    "rician": ("Rician", "Undoes the lift that noise gives the dark parts of a magnitude image."),
    "thorough": ("Thorough", "Also pools similar blocks. Cleaner, and several times slower."),
}
PANES = {
    "residual": ("Residual", "Show what was removed"),
    IN_NOISE_UNITS: ("Residual ÷ noise", "Show what was removed, in units of the noise"),
    NOISE: ("Noise map", "Show the noise's standard deviation at each voxel"),
}


class DenoisePanel(Follower):
    topics = Topic.DATA | Topic.SETTINGS | Topic.VIEW | Topic.ESTIMATE | Topic.RUNS

    def __init__(self, state: State) -> None:
        super().__init__(state, "denoise")
        self.slider = slider("denoise-slider", STRENGTH, 2 * OCTAVES * NOTCHES)
        self.slider.setPageStep(NOTCHES // 2)
        self.field = named(QLineEdit(placeholderText="1"), "denoise-strength", STRENGTH)
        self.field.setMaximumWidth(state.theme.px(64))
        self._switches = {
            name: named(QCheckBox(words), f"denoise-{name}", tip) for name, (words, tip) in SWITCHES.items()
        }
        self._panes = {key: toggle(f"last-pane-{key}", words, tip) for key, (words, tip) in PANES.items()}
        layout = column(
            *(label(SUMMARY, "muted", wrap=True), 6),
            *(row(label("Strength", "heading"), None, self.field), self.slider),
            *(label(HINT, "muted", wrap=True), 6),
            margins=(12, 8, 10, 4),
        )
        for name, box in self._switches.items():
            note = row(label(SWITCHES[name][1], "muted", wrap=True), margins=(20, 0, 0, 4))
            layout.addLayout(column(box, note, spacing=1))
            box.clicked[bool].connect(partial(state.denoising.switch, name))  # type: ignore[index]
        layout.addLayout(column(6, label("Last pane", "heading"), *self._panes.values(), None))
        self.setLayout(layout)
        for key, choice in self._panes.items():
            choice.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
            choice.clicked.connect(partial(self._show, key))
        self.slider.valueChanged.connect(self._slide)
        self.field.editingFinished.connect(self._typed)

    def refresh(self, topics: Topic) -> None:
        state, options = self.state, self.state.denoising.options
        self.setEnabled(state.runs.can_start)
        if not self.field.isModified():
            self.field.setText(text.number(options.strength))
        if not self.slider.isSliderDown():
            with quietly(self.slider):
                self.slider.setValue(round(NOTCHES * (math.log2(options.strength) + OCTAVES)))
        for name, box in self._switches.items():
            box.setChecked(getattr(options, name))
        for key, choice in self._panes.items():
            choice.setChecked(key == state.view.settings.panes[-1])
            choice.setEnabled(len(state.runs.selected) < 2)

    def _show(self, key: str) -> None:
        self.state.view.set_pane(-1, key)
        self.state.view.change(arrangement="side", solo=None)
        self.refresh(Topic.VIEW)  # Qt has let the button up if it was down already

    def _slide(self, notch: int) -> None:
        self.state.denoising.preview(round(2 ** (notch / NOTCHES - OCTAVES), 2))

    def _typed(self) -> None:
        if self.field.isModified():
            self.field.setModified(False)
            try:
                strength = text.parse_number(self.field.text(), "The strength")
            except TdviewerError as error:
                self.state.fail(error)
            else:
                self.state.denoising.preview(1.0 if strength is None else strength)
            self.refresh(Topic.SETTINGS)
