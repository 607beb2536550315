"""The dialog that exports a GIF. The work goes on in the background, and closing the dialog cancels it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer, Slot
from PySide6.QtGui import QFont
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QLineEdit,
)

from tdviewer.data.storage.atomic import check_output
from tdviewer.errors import OptionError, TdviewerError
from tdviewer.gui.export.animation import Film, Shot
from tdviewer.gui.style import text
from tdviewer.gui.viewer.contents import layers_laid, residual_scale
from tdviewer.gui.widgets import column, label, named, spin_box
from tdviewer.solvers.catalogue import METHODS

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow

CHANNEL = "gif"
ABOUT = "The input, the reconstruction and the residual of the slice on show, in the present colours."


class GifDialog(QDialog):
    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._state = state = window.state
        self._film: Film | None = None
        self.setObjectName("gif-dialog")
        self.setWindowTitle("Export a GIF")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(state.theme.px(400))
        ranks, tip = state.tuning.ranks or state.tuning.limits, "One rank, or one a mode"
        self._kind = named(QComboBox(), "gif-kind", "What changes from frame to frame")
        method = METHODS[state.tuning.options.method].label
        self._kind.addItems(["A sweep of the ranks", f"A run of {method}, with the present settings"])
        self._first = named(QLineEdit("1"), "gif-first", tip)
        self._last = named(QLineEdit(", ".join(map(str, ranks))), "gif-last", tip)
        self._cold = named(QCheckBox("Cold start, so that the picture emerges"), "gif-cold")
        self._cold.setChecked(state.tuning.settings.applies("start"))
        self._rate = spin_box("gif-rate", "How fast it plays", 1, 50)
        self._rate.setValue(8)
        self._form = QFormLayout(verticalSpacing=6, horizontalSpacing=12)
        rows = {"Animate": self._kind, "From ranks": self._first, "To ranks": self._last, "": self._cold}
        for title, control in (rows | {"Frames a second": self._rate}).items():
            self._form.addRow(label(title), control)
        self._status = named(label(role="warning", wrap=True), "gif-status")
        buttons = QDialogButtonBox()
        self._save = named(buttons.addButton("Save As…", QDialogButtonBox.ButtonRole.AcceptRole), "gif-save")
        named(buttons.addButton("Cancel", QDialogButtonBox.ButtonRole.RejectRole), "gif-cancel")
        parts = (label("Export a GIF", "title"), label(ABOUT, "muted", wrap=True), self._form, self._status)
        self.setLayout(column(*parts, None, buttons, spacing=8, margins=(16, 14, 16, 14)))
        self._save.setDefault(True)
        self._watch = QTimer(self, interval=100)
        self._watch.timeout.connect(self._show_progress)
        self._kind.currentIndexChanged.connect(self._show_rows)
        buttons.accepted.connect(self._ask_where)
        buttons.rejected.connect(self.reject)
        self.finished.connect(self._cancel)
        window.closing.connect(self._cancel)
        self._show_rows()

    @Slot(str)
    def export(self, path: str) -> None:
        state, dataset = self._state, self._state.data.dataset
        try:
            if dataset is None or dataset.volume is None:
                raise TdviewerError("There is no data to animate.")
            if Path(path).suffix.lower() != ".gif":
                raise TdviewerError(f"The name of a GIF must end in .gif, and {Path(path).name} does not.")
            check_output(path, dataset.volume.files)
            shoot, font = self._recipe(), QFont(state.theme.font())
        except TdviewerError as error:
            self._refuse(error)
            return
        font.setPixelSize(22)
        scale = residual_scale(state, state.shown.estimate)
        volume, plane = dataset.inside or dataset.volume, state.view.planes()[0]
        laid = layers_laid(state)
        film = self._film = Film(volume, dataset.region, plane, state.view.settings, scale, font, laid)
        self._rate.interpretText()
        rate = self._rate.value()
        self._save.setEnabled(False)
        self._watch.start()
        state.jobs.submit(
            CHANNEL, lambda: film.save(path, shoot(film), rate), partial(self._saved, path), self._refuse
        )

    def _recipe(self) -> Callable[[Film], list[Shot]]:
        tuning, analysis = self._state.tuning, self._state.data.analysis
        if self._kind.currentIndex() == 1:
            options = tuning.options
            if tuning.settings.applies("start"):
                options = replace(options, start="cold" if self._cold.isChecked() else "warm")
            return lambda film: film.of_run(options)
        if analysis is None:
            raise TdviewerError("The spectra are still being worked out.")
        first, last = self._ranks(self._first), self._ranks(self._last)
        return lambda film: film.of_sweep(analysis.hosvd, first, last)

    def _ranks(self, field: QLineEdit) -> list[int]:
        limits = self._state.tuning.limits
        ranks = [text.whole(rank, "A rank") for rank in text.parse_numbers(field.text(), "A rank") or ()]
        if len(ranks) not in (1, len(limits)) or min(ranks) < 1:
            raise OptionError(f"Give one rank or {len(limits)}, each at least 1, not “{field.text()}”.")
        return [min(rank, limit) for rank, limit in zip(ranks * len(limits), limits, strict=False)]

    @Slot()
    def _ask_where(self) -> None:
        try:
            self._recipe()
        except TdviewerError as error:
            self._refuse(error)
            return
        dialog = named(QFileDialog(self, "Save the GIF", "", "Animated GIF (*.gif)"), "gif-file-dialog")
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("gif")
        dialog.selectFile("run.gif" if self._kind.currentIndex() else "ranks.gif")
        dialog.fileSelected.connect(self.export)
        dialog.open()

    @Slot()
    def _show_rows(self) -> None:
        run = self._kind.currentIndex() == 1
        self._form.setRowVisible(self._first, not run)
        self._form.setRowVisible(self._last, not run)
        self._form.setRowVisible(self._cold, run and self._state.tuning.settings.applies("start"))

    @Slot()
    def _show_progress(self) -> None:
        if self._film is not None:
            self._status.setText(self._film.progress)

    @Slot()
    def _cancel(self) -> None:
        if self._film is not None:
            self._film.cancelled.set()
            self._state.jobs.cancel(CHANNEL)

    def _saved(self, path: str, frames: int) -> None:
        self._state.say(f"Saved {Path(path).name}: {text.count(frames, 'frame')}.")
        self.accept()

    def _refuse(self, error: Exception) -> None:
        self._watch.stop()
        self._save.setEnabled(True)
        self._status.setText(str(error))
        if not isinstance(error, TdviewerError):
            self._state.fail(error)
