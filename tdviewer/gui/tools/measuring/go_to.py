"""The dialog that takes the crosshair to a typed place."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLineEdit

from tdviewer.errors import OptionError
from tdviewer.gui.document.places import millimetres, read_place, write_index, write_millimetres
from tdviewer.gui.widgets import column, label, named

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.window import MainWindow


class GoToDialog(QDialog):
    """The field that is not being typed in follows the one that is."""

    def __init__(self, window: MainWindow, dataset: Dataset) -> None:
        super().__init__(window)
        self._state, self._dataset = window.state, dataset
        is_scan = dataset.geometry is not None
        self.setObjectName("go-to-dialog")
        self.setWindowTitle("Go to a voxel" if is_scan else "Go to an entry")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(window.state.theme.px(360))
        self._index = named(QLineEdit(), "go-to-index", "Counted from 0, as in the status line")
        self._mm = named(QLineEdit(), "go-to-mm", "As in the status line. The nearest voxel is taken.")
        self._typed_in = self._index
        form = QFormLayout(verticalSpacing=6, horizontalSpacing=12)
        form.addRow(label("Index"), self._index)
        form.addRow(label("Millimetres"), self._mm)
        form.setRowVisible(self._mm, is_scan)
        self._status = named(label(role="warning", wrap=True), "go-to-status")
        self._status.setMinimumHeight(window.state.theme.px(30))
        buttons = QDialogButtonBox()
        named(buttons.addButton("Go", QDialogButtonBox.ButtonRole.AcceptRole), "go-to-go").setDefault(True)
        named(buttons.addButton("Cancel", QDialogButtonBox.ButtonRole.RejectRole), "go-to-cancel")
        self.setLayout(column(form, self._status, buttons, spacing=8, margins=(16, 14, 16, 14)))
        for field in (self._index, self._mm):
            self._write(field, window.state.view.settings.cursor)
            field.textEdited.connect(partial(self._edited, field))
        self._index.selectAll()
        buttons.accepted.connect(self._go)
        buttons.rejected.connect(self.reject)

    def _write(self, field: QLineEdit, voxel: tuple[int, ...]) -> None:
        in_mm = field is self._mm
        field.setText(write_millimetres(millimetres(self._dataset, voxel)) if in_mm else write_index(voxel))

    def _read(self) -> tuple[int, ...]:
        return read_place(self._dataset, self._typed_in.text(), self._typed_in is self._mm)

    def _edited(self, field: QLineEdit, typed: str) -> None:
        self._typed_in, other = field, self._mm if field is self._index else self._index
        self._status.clear()
        try:
            self._write(other, self._read())
        except OptionError:
            other.clear()

    def _go(self) -> None:
        try:
            voxel = self._read()
        except OptionError as error:
            self._status.setText(str(error))
            return
        self._state.view.point_at({})
        self._state.view.go_to(voxel)
        self.accept()
