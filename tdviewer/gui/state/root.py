"""The window's one state object."""

from __future__ import annotations

from collections.abc import MutableMapping, MutableSequence, MutableSet
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QTimer, Signal, Slot

from tdviewer.gui.state.block import BlockInspector
from tdviewer.gui.state.comparing import Comparing
from tdviewer.gui.state.data import Data
from tdviewer.gui.state.denoising import Denoising
from tdviewer.gui.state.runs import Runs
from tdviewer.gui.state.shown import Shown
from tdviewer.gui.state.tools.layers import Layers
from tdviewer.gui.state.tools.measures import Measures
from tdviewer.gui.state.tools.series import SeriesTools
from tdviewer.gui.state.tools.spectrum_zoom import SpectrumZoom
from tdviewer.gui.state.tools.sweep import Sweep
from tdviewer.gui.state.tools.tool import ToolState
from tdviewer.gui.state.topics import EVERYTHING, NOTHING, Topic
from tdviewer.gui.state.tuning import Tuning
from tdviewer.gui.state.view import View
from tdviewer.gui.style.theme import DARK, Theme
from tdviewer.gui.threads.workers import Jobs

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset

CONTAINERS = (MutableSequence, MutableMapping, MutableSet)
CHANNELS_OF_THE_DATA = ("data", "analysis", "frontier", "scores")


@dataclass(frozen=True)
class Work:
    """All that the user had open, set and run. Nothing large is copied: data and runs never change."""

    dataset: Dataset | None
    playing: bool
    parts: dict[object, dict[str, Any]]


class State(QObject):
    """Everything that the window shows, in parts. Use it from the main thread only.

    Changes are gathered and announced once a turn of the event loop, so all views move together.
    """

    changed = Signal(object)  # a Topic
    failed = Signal(object)  # an Exception

    def __init__(self) -> None:
        super().__init__()
        self._unannounced = NOTHING
        self.announcing = NOTHING  # what some views have heard of by now, and others not yet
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
        self.denoising = Denoising(self)
        self.blocks = BlockInspector(self)
        self.comparing = Comparing(self)
        self.layers = Layers(self)
        self.measures = Measures(self)
        self.series = SeriesTools(self)
        self.sweep = Sweep(self)
        self.spectrum_zoom = SpectrumZoom(self)
        self.tools: dict[str, ToolState] = {  # by the name of their part of a workspace
            "layers": self.layers,
            "measures": self.measures,
            "series": self.series,
            "sweep": self.sweep,
            "spectra": self.spectrum_zoom,
        }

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
            outer, self.announcing = self.announcing, self.announcing | topics
            try:
                self.changed.emit(topics)
            finally:
                self.announcing = outer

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

    def set_aside(self) -> Work:
        """Note the user's work, at a time when nothing is being read or run."""
        own = (self.data, self.view, self.tuning, self.shown, self.runs, self.denoising)
        parts: dict[object, dict[str, Any]] = {
            part: {
                name: copy(value) if isinstance(value, CONTAINERS) else value
                for name, value in vars(part).items()
            }
            for part in (*own, *self.tools.values())
        }
        self.data.document = None  # or Save would write what comes next over the user's workspace
        return Work(self.data.dataset, self.view.playing, parts)

    def take_back(self, work: Work) -> None:
        """Drop all that has happened since, at once: nothing has to be read or worked out again."""
        self.runs.cancel()
        self.runs.clear()
        self.tuning.abandon()
        for tool in self.tools.values():
            tool.interrupt()
        for channel in CHANNELS_OF_THE_DATA:
            self.jobs.cancel(channel)
        self.view.change(**vars(work.parts[self.view]["settings"]))  # this also starts or stops the flicker
        for part, attributes in work.parts.items():
            vars(part).update(attributes)
        self.view.play(work.playing)
        self.shown.measure_soon()
        self.say("")
        self.notify(EVERYTHING & ~Topic.THEME)
        self.flush()  # no view may paint with the other data's modes

    def close(self) -> None:
        """Stop all work and wait for the threads."""
        self.view.play(False)
        self.tuning.abandon()
        self.runs.close()
        self.blocks.forget()
        for tool in self.tools.values():
            tool.interrupt()
        self.shown.show(None)
        self.jobs.close()
        self._announcer.stop()
