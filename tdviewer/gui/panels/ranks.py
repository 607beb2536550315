"""The ranks, and the ways of choosing them."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCheckBox, QLabel, QLineEdit, QSpinBox, QToolButton

from tdviewer.errors import OptionError, TdviewerError
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.widgets import (
    Follower,
    action_button,
    clear,
    column,
    grid,
    label,
    named,
    row,
    show_number,
    spin_box,
)


class RanksPanel(Follower):
    topics = Topic.DATA | Topic.ANALYSIS | Topic.SETTINGS | Topic.ESTIMATE

    def __init__(self, state: State, action: Callable[[str], QAction]) -> None:
        super().__init__(state, "ranks")
        tuning = state.tuning
        self.boxes: list[QSpinBox] = []
        self._limits: list[QLabel] = []
        self._grid = grid(6, 2)
        self._link = named(
            QCheckBox("Link"), "link-ranks-box", "Give every mode the same rank as you move one"
        )
        self._refine = named(QCheckBox("Refine on release"), "refine-box", action("refine").whatsThis())
        self._error = named(QLineEdit(placeholderText="% error"), "target-error")
        self._error.setToolTip(
            "Type a relative error in per cent and press Enter: the smallest model within it"
        )
        self._smaller = named(QLineEdit(placeholderText="× smaller"), "target-compression")
        self._smaller.setToolTip("Type a compression and press Enter: the best model that many times smaller")
        self._aimed_at: object = None
        rules: list[QToolButton] = [
            action_button(action(f"ranks-{rule}")) for rule in ("auto", "paper", "ctd")
        ]
        for button in rules:
            button.setSizePolicy(self._error.sizePolicy())
        sweep = action_button(action("sweep"))
        sweep.setStyleSheet("padding-top: 1px; padding-bottom: 1px")  # no taller than its row
        self.setLayout(
            column(
                row(label("Ranks", "heading"), None, self._link, sweep),
                self._grid,
                row(*rules, spacing=4),
                row(label("Aim at", "muted"), self._error, label("or", "muted"), self._smaller, spacing=5),
                self._refine,
                spacing=5,
            )
        )
        self._link.clicked.connect(tuning.set_linked)
        self._refine.clicked.connect(tuning.set_refine)
        self._error.returnPressed.connect(partial(self._aim, self._error))
        self._smaller.returnPressed.connect(partial(self._aim, self._smaller))

    def refresh(self, topics: Topic) -> None:
        tuning = self.state.tuning
        if topics & (Topic.DATA | Topic.THEME):
            self._build()
        self.setEnabled(self.state.data.analysis is not None)
        self._link.setChecked(tuning.linked)
        self._refine.setChecked(tuning.refine)
        ranks = tuning.ranks
        for mode, (box, limit) in enumerate(zip(self.boxes, tuning.limits, strict=True)):
            if bool(box.specialValueText()) != (ranks is None):
                box.setSpecialValueText("…" if ranks is None else "")
            show_number(box, 1 if ranks is None else ranks[mode], limit)
            self._limits[mode].setText(f"of {limit}")
        if tuning.options.ranks != self._aimed_at:  # a target that no longer holds must not stay on show
            self._aimed_at = tuning.options.ranks
            for field in (self._error, self._smaller):
                if not field.property("awaited"):
                    field.clear()
                field.setProperty("awaited", False)

    def _build(self) -> None:
        clear(self._grid)
        self.boxes, self._limits = [], []
        dataset = self.state.data.dataset
        for mode, name in enumerate(() if dataset is None else dataset.mode_names):
            title = label(name)
            title.setStyleSheet(f"color: {self.state.theme.mode_colour(mode)}")
            self.boxes.append(spin_box(f"rank-{mode + 1}", f"How many components to keep along {name}", 1, 1))
            self.boxes[mode].setFixedWidth(self.state.theme.px(72))
            self.boxes[mode].valueChanged.connect(partial(self.state.tuning.nudge_rank, mode))
            self._limits.append(label(role="muted"))
            for place, widget in enumerate((title, self.boxes[mode], self._limits[mode])):
                self._grid.addWidget(widget, mode, place)
        self._grid.setColumnStretch(0, 1)

    def _aim(self, field: QLineEdit) -> None:
        is_error = field is self._error
        what = "The target error" if is_error else "The target compression"
        try:
            target = text.parse_number(field.text().strip(" %x×"), what)
            if target is None:
                return
            if not (0 < target < 100 if is_error else 0 < target < math.inf):
                bounds = "between 0 and 100 %" if is_error else "above 0"
                raise OptionError(f"{what} must be {bounds}, not {target:g}.")
        except TdviewerError as error:
            self.state.fail(error)
            return
        field.setProperty("awaited", True)
        if is_error:
            self.state.tuning.ranks_for_error(target / 100)
        else:
            self.state.tuning.ranks_for_compression(target)
