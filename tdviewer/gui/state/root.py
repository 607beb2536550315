"""The window's one state object."""

from __future__ import annotations

from PySide6.QtCore import QObject, QTimer, Signal, Slot

from tdviewer.gui.state.data import Data
from tdviewer.gui.state.estimate import Shown
from tdviewer.gui.state.runs import Runs
from tdviewer.gui.state.topics import NOTHING, Topic
from tdviewer.gui.state.tuning import Tuning
from tdviewer.gui.state.view import View
from tdviewer.gui.theme import DARK, Theme
from tdviewer.gui.workers import Jobs


class State(QObject):
    """Everything that the window shows, in five parts. Use it from the main thread only.

    Changes are gathered and announced once a turn of the event loop, so all views move together.
    """

    changed = Signal(object)  # a Topic
    failed = Signal(object)  # an Exception

    def __init__(self) -> None:
        super().__init__()
        self._unannounced = NOTHING
        self._announcer = QTimer(self, singleShot=True, interval=0)
        self._announcer.timeout.connect(self.flush)
        self.theme: Theme = DARK
        self.message = ""
        self.jobs = Jobs(self.fail)
        self.data = Data(self)
        self.view = View(self)
        self.tuning = Tuning(self)
        self.shown = Shown(self)
        self.runs = Runs(self)

    @property
    def idle(self) -> bool:
        """True once nothing is being read, run, measured or announced."""
        waiting = self._unannounced or self.tuning.settling or self.shown.measuring
        return not (waiting or self.jobs.pending() or self.runs.active)

    def notify(self, topics: Topic) -> None:
        if not self._unannounced:
            self._announcer.start()
        self._unannounced |= topics

    @Slot()
    def flush(self) -> None:
        """Announce the gathered changes now."""
        topics, self._unannounced = self._unannounced, NOTHING
        self._announcer.stop()
        if topics:
            self.changed.emit(topics)

    def fail(self, error: Exception) -> None:
        self.failed.emit(error)

    def say(self, message: str) -> None:
        """Show a line in the toolbar until the next thing happens."""
        if message != self.message:
            self.message = message
            self.notify(Topic.MESSAGE)

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        self.notify(Topic.THEME)

    def close(self) -> None:
        """Stop all work and wait for the threads."""
        self.view.play(False)
        self.tuning.abandon()
        self.runs.close()
        self.shown.show(None)
        self.jobs.close()
        self._announcer.stop()
