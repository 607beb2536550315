"""A lesson in the window: its panel, its drawings and its highlight, from opening to leaving."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Slot
from PySide6.QtWidgets import QAbstractButton, QBoxLayout, QScrollArea, QWidget

from tdviewer.denoising.options import DenoiseOptions
from tdviewer.gui.lessons import catalogue
from tdviewer.gui.lessons.drawings import build
from tdviewer.gui.lessons.highlight import Highlight
from tdviewer.gui.lessons.lesson import DRAWINGS, TABS, Layout, Lesson
from tdviewer.gui.lessons.lesson_file import read_lesson
from tdviewer.gui.lessons.panel import LessonPanel
from tdviewer.gui.lessons.player import Player
from tdviewer.gui.state.topics import Topic
from tdviewer.solvers.option_table import OPTIONS

if TYPE_CHECKING:
    from tdviewer.gui.lessons.visible_parts import VisibleParts
    from tdviewer.gui.window import MainWindow

ADVANCED = {f"option-{name}" for name, option in OPTIONS.items() if option.advanced}


class Classroom(QObject):
    def __init__(self, window: MainWindow, visible: VisibleParts, lesson: Lesson) -> None:
        super().__init__(window)
        window.wake()
        self._window, self._visible = window, visible
        self._tabs = (window.side_tabs.current, window.tabs.current)
        self._advanced = window.findChild(QAbstractButton, "advanced")
        self._was_advanced = self._advanced is not None and self._advanced.isChecked()
        self._drawings: dict[str, QWidget] = {}
        self.player = Player(window.state, lesson, self._arrange)
        self.highlight = Highlight(window, window.state)
        self._panel = LessonPanel(window.state, self.player, window.commands.action)
        visible.seat(self._panel)
        window.state.changed.connect(self._follow)

    def neighbour(self, offset: int) -> tuple[int, str | None] | None:
        """The step after or before this one: its place, and the name of its lesson if that is another."""
        place = self.player.place + offset
        if 0 <= place < len(self.player.lesson.steps):
            return place, None
        name = catalogue.neighbour(self.player.lesson.path, offset)
        return None if name is None else (0 if offset > 0 else -1, name)

    def move(self, offset: int) -> None:
        if (target := self.neighbour(offset)) is not None:
            place, name = target
            lesson = self.player.lesson if name is None else read_lesson(catalogue.path_of(name))
            self.player.go_to(place % len(lesson.steps), lesson)

    def click_on(self) -> None:
        """A clicker has one key for all: show the step, walk its algorithm once round, and go on."""
        if self.player.walking:
            self._window.state.runs.step()
        elif self.player.busy or self.player.seen is not None or self.player.problem:
            self.move(1)
        else:
            self.player.show_me()

    def leave(self) -> None:
        window = self._window
        window.state.changed.disconnect(self._follow)
        self._discard(self.highlight, self._panel, *self._drawings.values())
        self.player.leave()
        window.toolbar.insist_on(())
        self._visible.seat(None)
        window.side_tabs.open(self._tabs[0])
        window.tabs.open(self._tabs[1])
        if self._advanced is not None and self._advanced.isChecked() != self._was_advanced:
            self._advanced.setChecked(self._was_advanced)
        self.player.deleteLater()
        self.deleteLater()

    def _arrange(self, layout: Layout) -> None:
        window = self._window
        self._discard(*self._drawings.values())
        self._drawings = {}
        beside_spectra = window.tabs.parentWidget()
        assert beside_spectra is not None
        for name in (layout.above, *layout.below):
            if name in DRAWINGS:
                holder = window.stage if name == layout.above else beside_spectra.layout()
                assert isinstance(holder, QBoxLayout)
                self._drawings[name] = build(name, window.state, self.player.tracer)
                holder.addWidget(self._drawings[name], 1)
                self._drawings[name].show()
            elif name in TABS:
                window.tabs.open(name)
        denoises = any(isinstance(options, DenoiseOptions) for options in self.player.step.runs.values())
        window.side_tabs.open(
            "denoise" if denoises or "denoise-slider" in self.player.step.controls else "model"
        )
        controls = self.player.step.controls
        if self._advanced is not None and self._advanced.isChecked() != bool(ADVANCED & set(controls)):
            self._advanced.toggle()
        for area in window.side_tabs.findChildren(QScrollArea):
            area.verticalScrollBar().setValue(0)
        window.toolbar.insist_on(controls)
        wanted = {
            "sidebar": layout.sidebar,
            "pictures": layout.above == "pictures",
            "plots": bool(layout.below),
            "spectra": "spectra" in layout.below or not layout.below,
            "beside spectra": set(layout.below) != {"spectra"},
            "tabs": not set(layout.below) & set(DRAWINGS),
        }
        self._visible.show_only({part for part, shown in wanted.items() if shown}, controls)

    @staticmethod
    def _discard(*widgets: QWidget) -> None:
        for widget in widgets:
            widget.hide()
            widget.setParent(None)
            widget.deleteLater()

    @Slot(object)
    def _follow(self, topics: Topic) -> None:
        if topics & Topic.LESSON:
            step, done = self.player.step, self.player.seen is not None
            self.highlight.point_at(step.highlight if done else "", step.controls if done else ())
