"""What the window asks when a file cannot simply be opened, or runs would be lost."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QListWidget, QMessageBox

from tdviewer.gui.panels.dialogs import FormDialog
from tdviewer.gui.panels.file_dialogs import ask_to_open
from tdviewer.gui.widgets import named

if TYPE_CHECKING:
    from tdviewer.data.memory import NotEnoughMemory
    from tdviewer.errors import SeveralSeries
    from tdviewer.gui.document.dataset import Dataset, SourceLost
    from tdviewer.gui.window import MainWindow

Answers = Mapping[str, tuple[str, str, Callable[[], object]]]  # by key: its words, its tooltip, its effect


def ask(window: MainWindow, name: str, question: str, answers: Answers, leave: str = "Cancel") -> QMessageBox:
    """A question that does not block. The first answer is the default; each is named `<name>-<key>`."""
    box = named(QMessageBox(QMessageBox.Icon.Warning, "tdviewer", "", parent=window), name)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    box.setText(question)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    effects: dict[str, Callable[[], object]] = {}
    for key, (words, tip, effect) in answers.items():
        button = named(box.addButton(words, QMessageBox.ButtonRole.AcceptRole), f"{name}-{key}", tip)
        if not effects:
            box.setDefaultButton(button)
        effects[button.objectName()] = effect
    cancel = named(
        box.addButton(leave, QMessageBox.ButtonRole.RejectRole), f"{name}-cancel", "Change nothing"
    )
    box.setEscapeButton(cancel)

    def answered() -> None:
        clicked = box.clickedButton()
        if clicked is not None and clicked.objectName() in effects:
            effects[clicked.objectName()]()

    box.finished.connect(answered)
    box.open()
    return box


class SeriesDialog(FormDialog):
    def __init__(self, window: MainWindow, error: SeveralSeries) -> None:
        assert window.state.data.attempt is not None
        self._data, (self._recipe, self._then) = window.state.data, window.state.data.attempt
        name, wanted = Path(str(self._recipe.path)).name, self._recipe.series
        about = f"{name} holds {len(error.choices)} series or arrays."
        if error.remark:
            about += f" {error.remark}"
        elif wanted is not None:
            about += f" None of them is “{wanted}”."
        super().__init__(window, "series-dialog", "Choose what to open", about, "Open")
        self._keys = [key for key, _ in error.choices]
        self._list = named(QListWidget(), "series-list", "Double-click one to open it")
        self._list.addItems([f"{key}:  {description}" for key, description in error.choices])
        self._list.setCurrentRow(0)
        self._list.setMinimumWidth(min(self._list.sizeHintForColumn(0) + 30, 800))
        self._list.itemDoubleClicked.connect(self._try)
        self.form.addRow(self._list)
        self._list.setFocus()

    def apply(self) -> None:
        self._data.open(replace(self._recipe, series=self._keys[self._list.currentRow()]), then=self._then)


def offer_series(window: MainWindow, error: SeveralSeries) -> None:
    SeriesDialog(window, error).open()


def offer_command(window: MainWindow, error: NotEnoughMemory) -> None:
    """Say what is too large, with the command that manages it on a line of its own."""
    advice, found, command = error.advice.partition("run: ")
    if not found:
        window.tell(str(error), QMessageBox.Icon.Warning, "error-dialog")
        return
    message = f"{error.shortage}\n\n{advice}run:\n\n{command}\n\nThen open the model that it saves."
    copy = ("Copy the command", "Put it on the clipboard", partial(QApplication.clipboard().setText, command))
    ask(window, "too-large", message, {"copy": copy}, leave="Close")


def offer_to_find(window: MainWindow, error: SourceLost) -> None:
    from tdviewer.gui.document import reopening

    data, saved = window.state.data, error.saved
    then = None if data.attempt is None else data.attempt[1]
    is_folder = bool(saved.workspace.origin.trails)

    def take(read: Callable[[], Dataset]) -> None:
        data.receive(read, f"Opening {Path(saved.path).name}…", then)

    def find(folder: bool) -> None:
        def chosen(path: str) -> None:
            take(partial(reopening.with_chosen_source, saved, path))

        ask_to_open(window, "Find the source", chosen, folder=folder, start=str(Path(saved.path).parent))

    answers = {"find": ("Find it…", "Point to the data as it was saved", partial(find, is_folder))}
    if is_folder:
        answers["file"] = (
            "Find a zip…",
            "Point to a zip of the series, or one of its files",
            partial(find, False),
        )
    path = saved.workspace.origin.path
    if path is not None and Path(path).suffix.lower() in ("", ".zarr"):
        answers["find"] = (*answers["find"][:2], partial(find, True))
    if saved.workspace.runs:
        alone = partial(take, partial(reopening.without_source, saved))
        answers["without"] = ("Open the runs alone", "Look at the saved models, without the data", alone)
    if error.changed is not None:
        tip = "Take the settings, damage and view to the changed data. The runs stay behind in the file."
        anyway = partial(take, partial(reopening.with_changed_source, saved, error.changed))
        answers["anyway"] = ("Use it without the runs", tip, anyway)
    ask(window, "source-lost", str(error), answers)
