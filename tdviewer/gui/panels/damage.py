"""Hiding and corrupting the open data on purpose, to watch a run complete it."""

from __future__ import annotations

from collections import Counter
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QHideEvent, QKeyEvent
from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox, QSizePolicy

from tdviewer.data.damage import Hide, Hole, Noise, Spikes
from tdviewer.gui.panels.dialogs import LARGEST_SEED
from tdviewer.gui.state.estimate import SPARSE
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.viewer.brush import brush_radii, extended
from tdviewer.gui.widgets import (
    Follower,
    action_button,
    column,
    grid,
    label,
    named,
    row,
    spin_box,
    text_button,
    toggle,
)
from tdviewer.solvers.catalogue import METHODS

if TYPE_CHECKING:
    from tdviewer.gui.document.planes import Plane
    from tdviewer.gui.state.root import State
    from tdviewer.gui.window import MainWindow


def add_damage(state: State, step: Any) -> None:
    """A hole is added to the others. Any other step takes the place of an earlier one of its kind."""
    others = [old for old in state.data.steps if isinstance(step, Hole) or type(old) is not type(step)]

    def prepare_to_recover() -> None:
        state.tuning.suit_damage(isinstance(step, Spikes))
        if state.view.settings.panes[-1] == "residual":  # which has nothing to say of an unknown voxel
            state.view.set_pane(-1, "truth-error")

    state.data.set_steps((*others, step), prepare_to_recover)


def summary(steps: tuple[Any, ...]) -> str:
    """What has been done to the data, a line a kind."""
    lines = []
    for words, times in Counter(map(_in_short, steps)).items():
        lines.append(words if times == 1 else f"{words} ({times} strokes)")
    return "\n".join(lines)


def _in_short(step: Any) -> str:
    if isinstance(step, Hide):
        return f"{100 * step.share:.4g} % hidden, seed {step.seed}"
    if isinstance(step, Spikes):
        return f"{100 * step.share:.4g} % spikes up to {text.number(step.size, 3)}, seed {step.seed}"
    if isinstance(step, Noise):
        return f"{step.kind.capitalize()} noise of {text.number(step.sigma, 3)}, seed {step.seed}"
    return "A painted hole" if isinstance(step, Hole) else "A mask file"


def _share_box(name: str, tip: str, value: float, highest: float) -> QDoubleSpinBox:
    box = named(QDoubleSpinBox(suffix=" %", decimals=1, minimum=0.1, maximum=highest), name, tip)
    box.setValue(value)
    return box


class DamagePanel(Follower):
    topics = Topic.DATA | Topic.SETTINGS | Topic.PROGRESS | Topic.RUNS

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window.state, "damage")
        self._viewer, action = window.viewer, window.commands.action
        self._hidden = _share_box("hide-share", "The share of the voxels to hide", 50, 99.9)
        self._spiked = _share_box("spike-share", "The share of the voxels that get a spike", 5, 100)
        tip = "The largest spike, as a share of the data's largest value"
        self._size = _share_box("spike-size", tip, 100, 9999)
        self._size.setDecimals(0)
        self._size.setMinimum(1)
        self._radius = spin_box("brush-radius", "The brush's radius, in voxels", 1, 99)
        self._radius.setValue(6)
        self._flat = named(QCheckBox("In this slice only"), "brush-flat", "Paint with a disc, not a ball")
        self._seed = spin_box(
            "damage-seed", "The same seed hides and spikes the same voxels", 0, LARGEST_SEED
        )
        hide = text_button("hide-voxels", "Hide", "Make this share of the voxels unknown, picked at random")
        spikes = text_button("add-spikes", "Add spikes", "Make this share of the voxels grossly wrong")
        self._paint = toggle(
            "paint-hole", "Paint a hole", "Drag over a picture to make it unknown. Esc ends."
        )
        self._sparse = text_button("show-sparse", "Show the sparse part", "Put it in the last pane")
        self._done = named(label(wrap=True), "damage-list")
        self._hint = named(label(role="muted", wrap=True), "damage-hint")
        table = grid(6, 4)
        rows = (
            (hide, None, self._hidden),
            (spikes, None, self._spiked),
            (None, "up to", self._size),
            (None, "seed", self._seed),
            (self._paint, "radius", self._radius),
            (None, None, None),
            (action_button(action("load-mask")), None, None),
        )
        for place, (button, words, box) in enumerate(rows):
            if button is not None:
                button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
            if box is not None:
                box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
                box.setKeyboardTracking(False)
                table.addWidget(box, place, 2)
            if words is not None:
                table.addWidget(label(words, "muted"), place, 1)
            if button is not None:
                table.addWidget(button, place, 0)
        table.addWidget(self._flat, 5, 0, 1, 3)
        table.setColumnStretch(2, 1)
        undo = action_button(action("undo-damage"))
        self.setLayout(
            column(
                *(table, 4, row(label("Done so far", "heading"), None, undo), self._done, 2, self._hint),
                *(row(self._sparse, None), None),
                margins=(12, 8, 10, 4),
            )
        )
        hide.clicked.connect(self._hide)
        spikes.clicked.connect(self._add_spikes)
        self._paint.toggled.connect(self._take_brush)
        self._sparse.clicked.connect(partial(self.state.view.set_pane, -1, SPARSE))

    def refresh(self, topics: Topic) -> None:
        state = self.state
        self.setEnabled(state.data.array is not None)
        if state.data.array is None:
            self._paint.setChecked(False)
        steps = () if state.data.dataset is None else state.data.dataset.damage
        self._done.setText(summary(steps) or "Nothing.")
        self._hint.setText(self._advice(steps))
        self._sparse.setVisible(SPARSE in state.shown.maps)

    def hideEvent(self, event: QHideEvent) -> None:
        self._paint.setChecked(False)  # or a click would paint a hole with no sign of the brush

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """While the brush is in hand, Escape puts it down, whatever else that key would do."""
        if not (isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape):
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress:
            self._paint.setChecked(False)
        return True

    def _advice(self, steps: tuple[Any, ...]) -> str:
        options, dataset = self.state.tuning.options, self.state.data.dataset
        method = METHODS[options.method]
        if dataset is not None and dataset.array is None:
            return "A model without its source cannot be damaged."
        if not steps:
            return "Spoil the data, press Run, and watch it mend. Your file is never changed."
        if any(isinstance(step, Spikes) for step in steps) and not options.robust:
            if "robust" in method.options:
                return "Tick “Separate spikes” in the Model tab, or the spikes will bend the model."
            able = " and ".join(each.label for each in METHODS.values() if "robust" in each.options)
            return f"{method.label} cannot set spikes aside. {able} can."
        ranks = self.state.tuning.ranks if options.ranks is not None else None
        how = (
            "tunes itself on held-out voxels" if ranks is None else f"keeps to ranks {text.sizes(ranks, '')}"
        )
        lead = "" if self.state.runs.active or self.state.runs.selected else "Press Run. "
        return f"{lead}{method.label} {how}{', and sets the spikes aside' * options.robust}."

    def _read(self, box: QDoubleSpinBox) -> float:
        box.interpretText()
        self._seed.interpretText()
        return round(box.value() / 100, 6)

    def _hide(self) -> None:
        add_damage(self.state, Hide(self._read(self._hidden), self._seed.value()))

    def _add_spikes(self) -> None:
        if (dataset := self.state.data.dataset) is not None:
            size = float(f"{self._read(self._size) * (dataset.largest or 1.0):.4g}")
            add_damage(self.state, Spikes(self._read(self._spiked), size, self._seed.value()))

    def _take_brush(self, painting: bool) -> None:
        self._viewer.set_tool(self._stroke if painting else None)
        (self.window().installEventFilter if painting else self.window().removeEventFilter)(self)
        self.state.data.paint(None)
        self.state.say("Drag to paint, or press Enter, arrows, Enter. Esc ends." if painting else "")

    def _stroke(self, phase: str, plane: Plane, voxel: tuple[int, ...]) -> None:
        data = self.state.data
        if phase == "press" and data.dataset is not None:
            self._radius.interpretText()
            radii = brush_radii(data.dataset, plane, self._radius.value(), self._flat.isChecked())
            data.paint(Hole((voxel,), radii))
        elif data.stroke is not None:
            stroke = extended(data.stroke, voxel)
            data.paint(stroke if phase == "move" else None)
            if phase == "release":
                add_damage(self.state, stroke)
