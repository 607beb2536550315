"""The Learn menu: lessons, presenting, GIFs and the paper's experiments. Each is imported on first use."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QFileDialog, QWidget

from tdviewer.errors import TdviewerError
from tdviewer.gui.commands import Command
from tdviewer.gui.lessons.catalogue import TITLES, TOUR, path_of
from tdviewer.gui.lessons.visible_parts import VisibleParts
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.studies.menu import add_studies
from tdviewer.gui.widgets import named, row, text_button

if TYPE_CHECKING:
    from tdviewer.gui.lessons.classroom import Classroom
    from tdviewer.gui.lessons.presentation import Presentation
    from tdviewer.gui.window import MainWindow


class Teaching(QObject):
    """Holds the open lesson and the presentation, if there are any."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window, self._visible = window, VisibleParts(window)
        self.classroom: Classroom | None = None
        self.presentation: Presentation | None = None
        self.offer: QWidget | None = None

    def open_lesson(self, path: str | Path) -> None:
        from tdviewer.gui.lessons.classroom import Classroom
        from tdviewer.gui.lessons.lesson_file import read_lesson

        try:
            lesson = read_lesson(path)
        except TdviewerError as error:
            self._window.state.fail(error)
            return
        self.withdraw_offer()
        if self.classroom is None:
            self.classroom = Classroom(self._window, self._visible, lesson)
        self.classroom.player.open(lesson)

    def leave_lesson(self) -> None:
        classroom, self.classroom = self.classroom, None
        if classroom is not None:
            classroom.leave()

    def show_me(self) -> None:
        if self.classroom is not None:
            self.classroom.player.show_me()

    def can_move(self, offset: int) -> bool:
        return self.classroom is not None and self.classroom.neighbour(offset) is not None

    def move(self, offset: int) -> None:
        if self.classroom is not None:
            self.classroom.move(offset)

    def present(self, on: bool) -> None:
        from tdviewer.gui.lessons.presentation import Presentation

        if on and self.presentation is None:
            self.presentation = Presentation(self._window, self._visible, self._turn)
        elif not on and self.presentation is not None:
            self.presentation.end()
            self.presentation = None
        self._window.state.notify(Topic.LESSON)

    def guard(self, proceed: Callable[[], None]) -> None:
        """Bring the user's own runs back before anything asks whether they may be discarded."""
        self.leave_lesson()
        proceed()

    def finish(self) -> None:
        """So that the layout which is remembered is the user's own."""
        self.leave_lesson()
        if self.presentation is not None:
            self.present(False)

    def withdraw_offer(self) -> None:
        if self.offer is not None:
            self.offer.hide()

    def _turn(self, direction: int) -> None:
        if self.classroom is None:
            if direction > 0:
                self.open_lesson(path_of(list(TITLES)[1]))
                self.show_me()
        elif direction > 0:
            self.classroom.click_on()
        else:
            self.classroom.move(-1)
        self._window.state.notify(Topic.LESSON)


def install(window: MainWindow) -> None:
    teaching, state = Teaching(window), window.state

    def in_lesson() -> bool:
        return teaching.classroom is not None

    def presenting() -> bool:
        return teaching.presentation is not None

    window.commands.add([
        *(Command(f"learn-{name}", "Learn", 10, title, "Open this lesson. Your own work comes back after it.",
                  partial(teaching.open_lesson, path_of(name))) for name, title in TITLES.items()),
        Command("open-lesson", "Learn", 10, "&Open a Lesson File…", "Open a lesson of your own",
                partial(_ask_for_lesson, window, teaching)),
        Command("lesson-show", "Learn/This Lesson", 20, "&Show Me", "Set the window up for this step",
                teaching.show_me, ("Alt+Down",), in_lesson, short="Show me"),
        Command("lesson-next", "Learn/This Lesson", 20, "&Next Step", "Go to the next step",
                partial(teaching.move, 1), ("Alt+Right",), partial(teaching.can_move, 1), short="Next"),
        Command("lesson-back", "Learn/This Lesson", 20, "&Previous Step", "Go to the step before",
                partial(teaching.move, -1), ("Alt+Left",), partial(teaching.can_move, -1), short="Back"),
        Command("lesson-leave", "Learn/This Lesson", 20, "&Leave the Lesson",
                "Close the lesson, and bring back your own data, settings and runs", teaching.leave_lesson,
                enabled=in_lesson, short="Leave"),
        Command("present", "Learn", 40, "&Presentation Mode", "Full screen, large type, and a clicker's keys",
                lambda: teaching.present(not presenting()), ("F11", "Shift+F5"), checked=presenting),
        Command("end-presentation", "", 0, "End the Presentation", "Go back to the ordinary window",
                partial(teaching.present, False), enabled=presenting, short="Esc: end"),
        Command("export-gif", "Learn", 40, "Export a &GIF…", "Animate a run or a sweep of the ranks",
                partial(_ask_for_gif, window), ("Ctrl+Shift+G",), lambda: state.data.analysis is not None),
    ])  # fmt: skip
    window.commands.add_mode(presenting, partial(teaching.present, False))
    add_studies(window, window.commands.menu("Learn/The Paper's Experiments", 30))
    window.guards.insert(0, teaching.guard)
    window.closing.connect(teaching.finish)
    if window.preferences is not None and window.recall("tour") is None:
        window.remember("tour", "offered")
        _offer_tour(window, teaching)


def _offer_tour(window: MainWindow, teaching: Teaching) -> None:
    tip = "Five short steps. It stays in the Learn menu."
    take = text_button("tour-take", "New here? Take the tour", tip, "link")
    take.clicked.connect(lambda: teaching.open_lesson(path_of(TOUR)))
    dismiss = text_button("tour-dismiss", "×", "No, thank you", "segment")
    dismiss.clicked.connect(teaching.withdraw_offer)
    teaching.offer = named(QWidget(window), "tour-offer")
    teaching.offer.setLayout(row(None, take, dismiss, spacing=2, margins=(0, 0, 6, 0)))
    if window.menuBar().isNativeMenuBar():  # it has no corner
        window.stage.insertWidget(0, teaching.offer)
    else:
        window.menuBar().setCornerWidget(teaching.offer)


def _ask_for_lesson(window: MainWindow, teaching: Teaching) -> None:
    dialog = named(QFileDialog(window, "Open a lesson"), "lesson-dialog")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.setNameFilters(["Lessons (*.toml)", "All files (*)"])
    dialog.fileSelected.connect(teaching.open_lesson)
    dialog.open()


def _ask_for_gif(window: MainWindow) -> None:
    from tdviewer.gui.export.gif_dialog import GifDialog

    GifDialog(window).open()
