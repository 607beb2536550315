"""The studies' menu entries. The window itself is imported when one is first chosen."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Slot
from PySide6.QtWidgets import QMenu

from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.studies.catalogue import STUDIES

if TYPE_CHECKING:
    from tdviewer.gui.studies.window import StudyWindow
    from tdviewer.gui.window import MainWindow


def add_studies(window: MainWindow, menu: QMenu) -> None:
    """Add an entry a study, named `study-<name>`, which opens it and starts it."""
    for name, listing in STUDIES.items():
        action = menu.addAction(listing.title, partial(open_study, window, name))
        action.setObjectName(f"study-{name}")
        action.setToolTip(text.tooltip(listing.summary))
    menu.setToolTipsVisible(True)
    menu.menuAction().setVisible(True)


def open_study(window: MainWindow, name: str) -> StudyWindow:
    """Show a study, and start it unless it has finished."""
    keeper = window.findChild(_Keeper) or _Keeper(window)
    keeper.studies.present(name)
    return keeper.studies


class _Keeper(QObject):
    """Ties the study window's life to the explorer's. As its child it would always lie on top of it."""

    def __init__(self, window: MainWindow) -> None:
        from tdviewer.gui.studies.window import StudyWindow

        super().__init__(window)
        self.studies = StudyWindow(window)
        window.companions.append(self.studies)
        window.state.notify(Topic.THEME)
        window.closing.connect(self._close)

    @Slot()
    def _close(self) -> None:
        self.setParent(None)
        self.studies.shut_down()
        self.deleteLater()
