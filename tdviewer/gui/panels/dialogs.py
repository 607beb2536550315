"""The dialogs for a synthetic tensor, for added noise, and for the methods to compare."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFormLayout,
    QLineEdit,
    QWidget,
)

from tdviewer.data.damage import Noise
from tdviewer.data.synthetic import Synthetic
from tdviewer.errors import OptionError, TdviewerError
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.state.root import State
from tdviewer.gui.style import text
from tdviewer.gui.widgets import column, label, named, quietly, spin_box
from tdviewer.solvers.catalogue import METHODS

LARGEST_SEED = 2**31 - 1


class FormDialog(QDialog):
    """A form that stays open, and says why, when `apply` raises a TdviewerError. Show it with `open`."""

    def __init__(self, parent: QWidget, name: str, title: str, about: str, verb: str) -> None:
        super().__init__(parent)
        self.setObjectName(name)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(380)
        self.form = QFormLayout(verticalSpacing=6, horizontalSpacing=12)
        self.problem = named(label(role="warning", wrap=True), f"{name}-problem")
        buttons = QDialogButtonBox()
        accept = named(buttons.addButton(verb, QDialogButtonBox.ButtonRole.AcceptRole), f"{name}-ok")
        buttons.addButton("Cancel", QDialogButtonBox.ButtonRole.RejectRole)
        parts = (label(title, "title"), label(about, "muted", wrap=True), self.form, self.problem, buttons)
        self.setLayout(column(*parts, spacing=8, margins=(16, 14, 16, 14)))
        accept.setDefault(True)  # only now, for it must be in the dialog first
        buttons.accepted.connect(self._try)
        buttons.rejected.connect(self.reject)

    def apply(self) -> None:
        raise NotImplementedError

    def _try(self) -> None:
        try:
            self.apply()
        except TdviewerError as error:
            self.problem.setText(str(error))
            self.adjustSize()
        else:
            self.accept()


class MethodsDialog(FormDialog):
    """It keeps the choice in `left_out`, for the next time."""

    def __init__(self, parent: QWidget, left_out: set[str], compare: Callable[[list[str]], None]) -> None:
        about = "Each runs on the present settings, and joins the table of runs."
        super().__init__(parent, "methods-dialog", "Compare methods", about, "Compare")
        self._left_out, self._compare = left_out, compare
        self._boxes: dict[str, QCheckBox] = {}
        for name, method in METHODS.items():
            box = self._boxes[name] = named(QCheckBox(method.label), f"compare-{name}", method.summary)
            box.setChecked(name not in left_out)
            self.form.addRow(box, label(method.summary, "muted"))

    def apply(self) -> None:
        chosen = [name for name, box in self._boxes.items() if box.isChecked()]
        if not chosen:
            raise OptionError("Tick at least one method.")
        self._left_out.clear()
        self._left_out.update(set(self._boxes) - set(chosen))
        self._compare(chosen)


class SyntheticDialog(FormDialog):
    def __init__(self, parent: QWidget, state: State, open_recipe: Callable[[Recipe], None]) -> None:
        about = "A random Tucker tensor with an RMS of 1. Its truth is kept, to measure errors against."
        super().__init__(parent, "synthetic-dialog", "Synthetic tensor", about, "Create")
        self._open = open_recipe
        dataset = state.data.dataset
        last = (dataset and dataset.recipe.synthetic) or Synthetic((100, 100, 100), (10, 10, 10), noise=0.2)
        rows = {
            "shape": ("Shape", ", ".join(map(str, last.shape)), "The size of each mode: two or more numbers"),
            "ranks": ("Ranks", ", ".join(map(str, last.ranks)), "The true ranks: one number, or one a mode"),
            "noise": ("Noise", f"{last.noise:g}", "The standard deviation of Gaussian noise"),
            "outliers": (
                "Outliers, %",
                f"{100 * last.outliers:g}",
                "The share of entries that are grossly wrong",
            ),
            "outlier-size": (
                "Outlier size",
                f"{last.outlier_size:g}",
                "An outlier is off by up to this much",
            ),
        }
        self._fields = {}
        for name, (title, value, tip) in rows.items():
            self._fields[name] = named(QLineEdit(value), f"synthetic-{name}", tip)
            self.form.addRow(label(title), self._fields[name])
        self._seed = spin_box("synthetic-seed", "The same seed gives the same tensor", 0, LARGEST_SEED)
        self._seed.setValue(last.seed)
        self.form.addRow(label("Seed"), self._seed)

    def apply(self) -> None:
        shape, ranks = self._wholes("shape", "Each size"), self._wholes("ranks", "Each rank")
        noise, outliers, size = (
            text.parse_number(self._fields[name].text(), what) or 0.0
            for name, what in (
                ("noise", "The noise"),
                ("outliers", "The share"),
                ("outlier-size", "The size"),
            )
        )
        if not 0 <= outliers <= 100:
            raise OptionError(f"The share of outliers must be from 0 to 100 %, not {outliers:g}.")
        ranks = ranks * len(shape) if len(ranks) == 1 else ranks
        self._seed.interpretText()
        synthetic = Synthetic(shape, ranks, noise, outliers / 100, size, self._seed.value())
        self._open(Recipe(synthetic=synthetic))

    def _wholes(self, name: str, what: str) -> tuple[int, ...]:
        return tuple(
            text.whole(value, what) for value in text.parse_numbers(self._fields[name].text(), what) or ()
        )


class NoiseDialog(FormDialog):
    def __init__(self, parent: QWidget, state: State) -> None:
        about = "The original is kept as the truth, to measure denoising. Noise added before is replaced."
        super().__init__(parent, "noise-dialog", "Add noise", about, "Add")
        dataset = state.data.dataset
        assert dataset is not None
        self._state, self._largest = state, dataset.largest or 1.0
        self._others = tuple(step for step in dataset.steps if not isinstance(step, Noise))
        last = next(
            (step for step in dataset.steps if isinstance(step, Noise)),
            Noise("gaussian", 0.05 * self._largest),
        )
        self._kind = named(QComboBox(), "noise-kind", "Rician is the noise of a magnitude MR image")
        self._kind.addItems(["Gaussian", "Rician"])
        self._kind.setCurrentText(last.kind.capitalize())
        tip = f"The standard deviation, as a share of the data's largest value ({text.number(self._largest)})"
        self._share = named(QDoubleSpinBox(suffix=" % of the maximum", maximum=1000), "noise-share", tip)
        self._sigma = named(QLineEdit(), "noise-sigma", "The standard deviation in the data's own units")
        self._seed = spin_box("noise-seed", "The same seed gives the same noise", 0, LARGEST_SEED)
        self._seed.setValue(last.seed)
        for title, control in (
            ("Kind", self._kind),
            ("Amount", self._share),
            ("Sigma", self._sigma),
            ("Seed", self._seed),
        ):
            self.form.addRow(label(title), control)
        self._sigma.setText(text.number(last.sigma))
        self._follow_sigma()
        self._share.valueChanged.connect(
            lambda share: self._sigma.setText(text.number(share / 100 * self._largest))
        )
        self._sigma.textEdited.connect(self._follow_sigma)

    def apply(self) -> None:
        self._seed.interpretText()
        sigma = text.parse_number(self._sigma.text(), "Sigma") or 0.0
        noise = Noise(self._kind.currentText().lower(), sigma, self._seed.value())
        self._state.data.set_steps((noise, *self._others) if sigma else self._others)

    def _follow_sigma(self) -> None:
        with suppress(TdviewerError), quietly(self._share):  # it may be half typed
            self._share.setValue(
                100 * (text.parse_number(self._sigma.text(), "Sigma") or 0.0) / self._largest
            )
