"""The method and its options, made from the solvers' own table."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QWidget

from tdviewer.errors import TdviewerError
from tdviewer.gui.panels.ranks import RanksPanel
from tdviewer.gui.panels.strength import StrengthPanel
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.widgets import Follower, column, label, named, quietly, row, scroll_into_view, toggle
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.option_table import OPTIONS, OptionInfo

ELSEWHERE = ("method", "ranks", "max_error", "lam", "start")  # these have controls of their own


class OptionForm(Follower):
    """A control for each option, named `option-<name>`. Those that the method lacks are hidden."""

    topics = Topic.SETTINGS

    def __init__(self, state: State, advanced: bool) -> None:
        super().__init__(state, "advanced-options" if advanced else "options")
        self._form = QFormLayout(self, verticalSpacing=4)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._controls: dict[str, QWidget] = {}
        self._made_from: object = None
        for name, option in OPTIONS.items():
            if option.advanced == advanced and name not in ELSEWHERE:
                control = self._controls[name] = named(self._control(option), f"option-{name}", option.help)
                if option.kind == "flag":
                    self._form.addRow(control)
                else:
                    self._form.addRow(named(label(option.label), "", option.help), control)

    def refresh(self, topics: Topic) -> None:
        tuning = self.state.tuning
        made_from = [
            (tuning.settings.applies(name), getattr(tuning.options, name)) for name in self._controls
        ]
        if made_from == self._made_from:
            return
        self._made_from = made_from
        for control, (applies, value) in zip(self._controls.values(), made_from, strict=True):
            self._form.setRowVisible(control, applies)
            with quietly(control):
                if isinstance(control, QCheckBox):
                    control.setChecked(bool(value))
                elif isinstance(control, QComboBox):
                    control.setCurrentText(str(value))
                elif isinstance(control, QLineEdit):
                    values = () if value is None else value if isinstance(value, tuple) else (value,)
                    control.setText(", ".join(f"{each:.12g}" for each in values))

    def _control(self, option: OptionInfo) -> QWidget:
        if option.kind == "flag":
            box = QCheckBox(option.label)
            box.clicked[bool].connect(partial(self._set, option.name))  # type: ignore[index]
            return box
        if option.kind == "choice":
            choice = QComboBox()
            choice.addItems(list(option.choices))
            choice.textActivated.connect(partial(self._set, option.name))
            return choice
        field = QLineEdit(placeholderText="auto")
        field.editingFinished.connect(partial(self._typed, option, field))
        return field

    def _set(self, name: str, value: Any) -> None:
        self._made_from = None  # so that a refused value is put back
        self.state.tuning.set_option(name, value)

    def _typed(self, option: OptionInfo, field: QLineEdit) -> None:
        if not field.isModified():
            return
        field.setModified(False)
        try:
            parse = text.parse_numbers if option.kind == "floats" else text.parse_number
            value: Any = parse(field.text(), option.label)
            if option.kind == "int" and value is not None:
                value = text.whole(value, option.label)
        except TdviewerError as error:
            self.state.fail(error)
            value = getattr(self.state.tuning.options, option.name)
        self._set(option.name, value)


class MethodPanel(Follower):
    topics = Topic.DATA | Topic.SETTINGS | Topic.RUNS

    def __init__(self, state: State, action: Callable[[str], QAction]) -> None:
        super().__init__(state, "model")
        self.method = named(QComboBox(), "method", "The method that Run uses")
        for place, method in enumerate(METHODS.values()):
            self.method.addItem(method.label, method.name)
            self.method.setItemData(place, text.tooltip(method.summary), Qt.ItemDataRole.ToolTipRole)
        self.summary = named(label(role="muted", wrap=True), "method-summary")
        self._advanced = toggle("advanced", "▸ Advanced", "Options for the curious")
        self._advanced.setProperty("role", "segment")
        self._advanced_form: OptionForm | None = None
        heading = row(label("Method", "heading"), 4, self.method)
        heading.setStretchFactor(self.method, 1)
        self._layout = column(
            *(heading, self.summary, 5, RanksPanel(state, action), 5, StrengthPanel(state)),
            *(OptionForm(state, advanced=False), row(self._advanced, None), None),
            margins=(12, 8, 10, 4),
        )
        self.setLayout(self._layout)
        self.method.activated.connect(lambda place: state.tuning.set_method(self.method.itemData(place)))
        self._advanced.toggled.connect(self._show_advanced)
        self._advanced.clicked.connect(self._scroll_to_advanced)

    def refresh(self, topics: Topic) -> None:
        name, data = self.state.tuning.options.method, self.state.data
        self.setEnabled(data.dataset is None or data.array is not None)
        self.method.setCurrentIndex(self.method.findData(name))
        self.summary.setText(METHODS[name].summary)

    def _show_advanced(self, shown: bool) -> None:
        if self._advanced_form is None:
            self._advanced_form = OptionForm(self.state, advanced=True)
            self._layout.insertWidget(self._layout.count() - 1, self._advanced_form)
        self._advanced.setText("▾ Advanced" if shown else "▸ Advanced")
        self._advanced_form.setVisible(shown)

    def _scroll_to_advanced(self) -> None:
        if self._advanced_form is not None and self._advanced.isChecked():
            scroll_into_view(self._advanced_form)
