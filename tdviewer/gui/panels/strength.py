"""Lambda, as a slider that moves its threshold up and down the spectra."""

from __future__ import annotations

import math

from PySide6.QtWidgets import QLineEdit

from tdviewer.errors import TdviewerError
from tdviewer.gui.state.previews import strongest_lam
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.widgets import Follower, column, label, named, quietly, row, slider, toggle

NOTCHES = 240
DECADES = 6  # below the largest singular value, where the slider begins


class StrengthPanel(Follower):
    topics = Topic.ANALYSIS | Topic.SETTINGS | Topic.ESTIMATE

    def __init__(self, state: State) -> None:
        super().__init__(state, "strength")
        tip = "How hard small components are shrunk: from untouched on the left to low-rank on the right"
        self.slider = slider("strength-slider", tip, NOTCHES)
        tip = "Lambda, the weight of the fit: smaller is stronger. A fraction such as 1/800 will do."
        self.field = named(QLineEdit(), "lambda", tip)
        self._auto = toggle("lambda-auto", "Auto", "Choose lambda from the noise")
        self._heading = label("Strength", "heading")
        self.setLayout(
            column(row(self._heading, 4, label("λ"), self.field, self._auto, spacing=4), self.slider)
        )
        self.slider.valueChanged.connect(self._slide)
        self.slider.sliderReleased.connect(state.tuning.commit)
        self.field.editingFinished.connect(self._typed)
        self._auto.clicked.connect(self._toggle_auto)

    def refresh(self, topics: Topic) -> None:
        tuning = self.state.tuning
        applies, lam = tuning.settings.applies("lam"), tuning.lam
        self.setEnabled(applies and self.state.data.analysis is not None)
        by_hand = tuning.options.lam is not None
        self._auto.setChecked(applies and not by_hand)
        if not self.field.isModified():
            self.field.setText(text.number(lam) if by_hand else "")
        self.field.setPlaceholderText(
            "not used" if not applies else "auto" if lam is None else text.number(lam, 3)
        )
        if not self.slider.isSliderDown():
            with quietly(self.slider):
                known = lam is not None and 0 < lam < math.inf
                decades = math.log10(lam / self._strongest()) if lam and known else DECADES
                self.slider.setValue(round(NOTCHES * (1 - min(max(decades / DECADES, 0), 1))))

    def _strongest(self) -> float:
        analysis = self.state.data.analysis
        return 1.0 if analysis is None else strongest_lam(analysis, self.state.tuning.options)

    def _slide(self, notch: int) -> None:
        lam = self._strongest() * 10 ** (DECADES * (1 - notch / NOTCHES))
        self.state.tuning.drag_lam(float(f"{lam:.3g}"), settle=not self.slider.isSliderDown())

    def _typed(self) -> None:
        if self.field.isModified():
            self.field.setModified(False)
            try:
                self.state.tuning.set_lam(text.parse_number(self.field.text(), "Lambda"))
            except TdviewerError as error:
                self.state.fail(error)
                self.refresh(Topic.SETTINGS)

    def _toggle_auto(self, automatic: bool) -> None:
        tuning = self.state.tuning
        tuning.set_lam(None if automatic else tuning.lam or self._strongest() * 10 ** (DECADES / 2))
