"""Getting data in: files, drops, samples, recent files, synthetic tensors and added noise."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QMenu

from tdviewer.data.memory import NotEnoughMemory
from tdviewer.data.samples import SAMPLES
from tdviewer.errors import SeveralSeries
from tdviewer.gui.commands import Command
from tdviewer.gui.document.dataset import SourceLost
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.document.region_step import region_in
from tdviewer.gui.panels.data import DataPanel
from tdviewer.gui.recent_files import note_recent, recent_files
from tdviewer.gui.widgets import action_button, menu_button

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow


def install(window: MainWindow) -> None:
    state, commands = window.state, window.commands

    def has_input() -> bool:
        return state.data.dataset is not None and state.data.dataset.original is not None

    def damaged() -> bool:
        return has_input() and bool(state.data.dataset and state.data.dataset.damage)

    def restore() -> None:
        state.data.set_steps(tuple(filter(None, [region_in(state.data.steps)])))

    commands.add([
        Command("open", "File", 10, "&Open…", "Open a scan, an array, a model or a workspace",
                partial(_browse, window, False), ("Ctrl+O",), short="Open", icon="open"),
        Command("open-folder", "File", 10, "Open Fol&der…", "Open a folder of DICOM, BIDS, slices or Zarr",
                partial(_browse, window, True), ("Ctrl+Shift+O",)),
    ])  # fmt: skip
    recent = commands.menu("File/Recent", 10)
    recent.aboutToShow.connect(partial(_list_recent, window, recent))
    commands.add([
        *(Command(f"sample-{name}", "File/Samples", 20, sample.title, "Open this sample",
                  partial(open_recipe, window, Recipe(sample=name))) for name, sample in SAMPLES.items()),
        Command("synthetic", "File", 20, "S&ynthetic Tensor…",
                "Make a random tensor whose true ranks are known", partial(_ask_for_synthetic, window),
                ("Ctrl+N",), short="Synthetic", icon="synthetic"),
        Command("quit", "File", 90, "&Quit", "Close tdviewer", window.close, ("Ctrl+Q",)),
        Command("add-noise", "Edit", 40, "Add &Noise…", "Add noise, and keep the original as the truth",
                partial(_ask_for_noise, window), enabled=has_input, short="Add noise…"),
        Command("restore-data", "Edit", 40, "Restore the &Original Data",
                "Take away all that was added to the data", restore,
                enabled=damaged, short="Restore"),
        Command("samples", "", 0, "Samples ▾", "Open one of the scans that come with tdviewer", lambda: None,
                icon="samples"),
    ])  # fmt: skip
    samples = menu_button(commands.action("samples"), commands.menu("File/Samples"))
    for button in (
        action_button(commands.action("open")),
        samples,
        action_button(commands.action("synthetic")),
    ):
        window.toolbar.add_button(button)
    window.side_column.insertWidget(
        0, DataPanel(state, commands.action("add-noise"), commands.action("restore-data"))
    )
    window.error_handlers |= {
        SeveralSeries: partial(_ask, "offer_series", window),
        SourceLost: partial(_ask, "offer_to_find", window),
        NotEnoughMemory: partial(_ask, "offer_command", window),
    }
    window.setAcceptDrops(True)
    window.installEventFilter(_Drops(window))


def open_recipe(window: MainWindow, recipe: Recipe) -> None:
    """Open data in place of what is open. Every way in ends here."""
    window.guarded(partial(window.state.data.open, recipe, then=partial(note_recent, window)))


def _list_recent(window: MainWindow, menu: QMenu) -> None:
    menu.clear()
    for path in recent_files(window):
        menu.addAction(path.replace("&", "&&"), partial(open_recipe, window, Recipe.file(path)))
    if menu.isEmpty():
        menu.addAction("No files yet").setEnabled(False)


def _browse(window: MainWindow, folder: bool) -> None:
    from tdviewer.gui.panels.file_dialogs import ask_to_open

    start = next((str(Path(path).parent) for path in recent_files(window)), "")
    title = "Open a folder" if folder else "Open"
    ask_to_open(window, title, lambda path: open_recipe(window, Recipe.file(path)), folder, start)


def _ask(question: str, window: MainWindow, error: Exception) -> None:
    from tdviewer.gui.panels import questions

    getattr(questions, question)(window, error)


def _ask_for_synthetic(window: MainWindow) -> None:
    from tdviewer.gui.panels.dialogs import SyntheticDialog

    SyntheticDialog(window, window.state, partial(open_recipe, window)).open()


def _ask_for_noise(window: MainWindow) -> None:
    from tdviewer.gui.panels.dialogs import NoiseDialog

    NoiseDialog(window, window.state).open()


class _Drops(QObject):
    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window = window

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QDropEvent):
            return False
        paths = [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]
        if paths:
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()
            if event.type() == QEvent.Type.Drop:
                open_recipe(self._window, Recipe.file(paths[0]))  # one DICOM file stands for its series
        return bool(paths)
