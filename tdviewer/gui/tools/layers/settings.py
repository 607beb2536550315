"""How the chosen layer is drawn."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from PySide6.QtCore import QSize
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLayout, QLineEdit, QWidget

from tdviewer.errors import OptionError, TdviewerError
from tdviewer.gui.state.root import State
from tdviewer.gui.state.tools.series import TIME_COMPONENT
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.style.colour_maps import CLEAR, LABELS, LAYER_MAPS
from tdviewer.gui.viewer.picture import Laid
from tdviewer.gui.viewer.slice_colours import colour_bar
from tdviewer.gui.widgets import column, label, named, quietly, row, show_number, slider, spin_box

STEPS = 100
BAR = QSize(44, 10)
ENDS = {
    "threshold": ("Threshold", "What is nearer to zero stays clear. Empty follows the data."),
    "top": ("Maximum", "The size that takes the last colour, for either sign. Empty follows the data."),
}
SIGNS = {
    "positive": ("Above 0", "The colours from the threshold to the maximum"),
    "negative": ("Below 0", "The colours of negative values. With none they are not drawn."),
}
SWITCHES = {
    "outline": ("Outline", "Draw only the edges, so that the anatomy inside stays in view"),
    "blend": (
        "Interpolate",
        "Blend the file's voxels linearly. Otherwise each takes the nearest one's value.",
    ),
}


class LayerSettings(QWidget):
    """A control that means nothing for this layer is absent."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._laid: Laid | None = None
        self._look: object = None
        self._opacity = slider("layer-opacity", "How much of what lies under the layer it covers", STEPS)
        self._cut = slider("layer-threshold-slider", "The threshold, from zero to the maximum", STEPS - 1)
        self._ends = {name: named(QLineEdit(), f"layer-{name}", tip) for name, (_, tip) in ENDS.items()}
        self._ends["threshold"].setFixedWidth(84)
        self._signs = {name: _colour_box(name, tip) for name, (_, tip) in SIGNS.items()}
        self._switches = {
            name: named(QCheckBox(words), f"layer-{name}", tip) for name, (words, tip) in SWITCHES.items()
        }
        self._frame = spin_box("layer-frame", "Which of the file's frames is drawn")
        self._column = spin_box("layer-column", "Which component is drawn. The strongest is 1.", 1)
        self._note = named(label(role="muted", wrap=True), "layer-note")
        self._cutting = row(self._cut, self._ends["threshold"])
        self._form = QFormLayout(verticalSpacing=4)
        rows: dict[str, Any] = {
            "Frame": self._frame,
            "Number": self._column,
            "Opacity": self._opacity,
            ENDS["threshold"][0]: self._cutting,
            ENDS["top"][0]: self._ends["top"],
            **{SIGNS[name][0]: box for name, box in self._signs.items()},
        }
        for words, control in rows.items():
            self._form.addRow(label(words), control)
        self.setLayout(column(self._note, self._form, row(*self._switches.values(), None, spacing=14), 4))
        self._opacity.valueChanged.connect(lambda steps: self._change(opacity=steps / STEPS))
        self._cut.valueChanged.connect(self._slid)
        self._frame.valueChanged.connect(lambda frame: self._change(frame=frame))
        self._column.valueChanged.connect(self._choose_column)
        for name, field in self._ends.items():
            field.editingFinished.connect(partial(self._typed, name))
        for name, box in self._signs.items():
            box.textActivated.connect(partial(self._set, name))
        for name, switch in self._switches.items():
            switch.clicked.connect(partial(self._ticked, name))

    def present(self, laid: Laid) -> None:
        overlay, file, dataset = laid.overlay, laid.overlay.file, self._state.data.dataset
        levels = None if laid.layer is None else laid.layer.levels
        component = self._component(overlay.key)
        self._laid, look = laid, (overlay, levels, laid.note, laid.signed, component)
        if look == self._look or dataset is None:  # most steps of a drag change nothing here
            return
        self._look = look
        ranged = not laid.marks and overlay.positive != LABELS
        offered: dict[QWidget | QLayout, bool] = {
            self._frame: file is not None and file.frames > 1 and not file.follows(dataset.shape),
            self._column: component is not None,
            self._cutting: ranged,
            self._ends["top"]: ranged,
            self._signs["negative"]: ranged and laid.signed,
        }
        for control, shown in offered.items():
            self._form.setRowVisible(control, shown)
        self._switches["blend"].setVisible(ranged and file is not None and file.matrix is not None)
        self._note.setText(laid.note[:1].upper() + laid.note[1:])
        self._note.setVisible(bool(laid.note))
        self._show_range(laid, levels)
        self._show_colours(laid)
        for name, switch in self._switches.items():
            switch.setChecked(getattr(overlay, name))
        show_number(self._frame, overlay.frame, 0 if file is None else file.frames - 1)
        if component is not None:
            show_number(self._column, component[0], max(component))

    def _show_range(self, laid: Laid, levels: tuple[float, float] | None) -> None:
        self._cut.setEnabled(levels is not None)
        with quietly(self._opacity, self._cut):
            self._opacity.setValue(round(STEPS * laid.overlay.opacity))
            if levels is not None and not self._cut.isSliderDown():
                self._cut.setValue(round(STEPS * levels[0] / levels[1]))
        for place, (name, field) in enumerate(self._ends.items()):
            typed = getattr(laid.overlay, name)
            field.setPlaceholderText("auto" if levels is None else f"auto: {text.number(levels[place], 3)}")
            if not field.isModified():
                field.setText("" if typed is None else text.number(typed, 5))

    def _show_colours(self, laid: Laid) -> None:
        file, positive = laid.overlay.file, self._signs["positive"]
        extra = [CLEAR] * laid.signed + [LABELS] * (file is not None and file.whole_numbers)
        for name, box in self._signs.items():
            names = [*LAYER_MAPS, *(extra if box is positive else [CLEAR])]
            if names != [box.itemText(place) for place in range(box.count())]:
                box.clear()
                for each in names:
                    bar = QPixmap() if each == CLEAR else QPixmap.fromImage(colour_bar(each).scaled(BAR))
                    box.addItem(bar, each)
            box.setCurrentText(getattr(laid.overlay, name))
        caption = self._form.labelForField(positive)
        caption.setProperty(
            "text", "Above 0" if laid.signed and laid.overlay.positive != LABELS else "Colours"
        )

    def _component(self, key: str) -> tuple[int, int] | None:
        """Its number and how many there are, if the layer is one of a row of components."""
        state, model = self._state, self._state.shown.model
        if key == TIME_COMPONENT:
            return state.series.chosen + 1, len(state.series.components() or ())
        if key == "component" and model is not None and len(columns := self._columns()) == 1:
            return columns[0][1] + 1, model.ranks[columns[0][0]]
        return None

    def _columns(self) -> list[tuple[int, int]]:
        return [(mode, at) for mode, at in enumerate(self._state.view.settings.component) if at is not None]

    def _change(self, **changes: Any) -> None:
        if self._laid is not None:
            self._state.layers.change(self._laid.overlay.key, **changes)

    def _set(self, name: str, value: Any) -> None:
        self._change(**{name: value})

    def _ticked(self, name: str) -> None:
        self._set(name, self._switches[name].isChecked())

    def _slid(self, steps: int) -> None:
        if self._laid is not None and self._laid.layer is not None:
            self._change(threshold=float(text.number(self._laid.layer.levels[1] * steps / STEPS, 3)))

    def _choose_column(self, number: int) -> None:
        if self._state.layers.chosen == TIME_COMPONENT:
            self._state.series.lay(number - 1, {})
        else:
            self._state.view.choose_factor(self._columns()[0][0], number - 1)

    def _typed(self, name: str) -> None:
        field, what = self._ends[name], f"The {ENDS[name][0].lower()}"
        if not field.isModified() or self._laid is None:
            return
        field.setModified(False)
        self._look = None
        self._state.notify(Topic.LAYERS)
        try:
            value = text.parse_number(field.text(), what)
            if value is not None and not (0 if name == "threshold" else 1e-100) <= value < 1e100:
                least = "0 or more" if name == "threshold" else "above 0"
                raise OptionError(f"{what} must be a finite number, {least}. It serves both signs.")
            ends = {each: getattr(self._laid.overlay, each) for each in ENDS} | {name: value}
            if (ends["threshold"] or 0) >= (ends["top"] or math.inf):
                raise OptionError("The threshold must be less than the maximum.")
        except TdviewerError as error:
            self._state.fail(error)
            return
        self._set(name, value)


def _colour_box(name: str, tip: str) -> QComboBox:
    return named(QComboBox(iconSize=BAR, maxVisibleItems=len(LAYER_MAPS) + 2), f"layer-{name}", tip)
