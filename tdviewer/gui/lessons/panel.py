"""The side panel that holds a lesson's words and buttons."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QLabel, QSizePolicy, QWidget

from tdviewer.gui.lessons.facts import as_html
from tdviewer.gui.lessons.player import Player
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.widgets import (
    Follower,
    action_button,
    column,
    label,
    named,
    panel,
    row,
    scroll_into_view,
    scrolling,
    show_items,
)

CHANGED = "The window has changed since. Press Show me to bring these figures back."


def _prose(name: str) -> QLabel:
    """For HTML that `as_html` made, and no other."""
    prose = named(label(role="prose", wrap=True), name)
    prose.setTextFormat(Qt.TextFormat.RichText)
    return prose


class LessonPanel(Follower):
    topics = (
        Topic.LESSON
        | Topic.DATA
        | Topic.ESTIMATE
        | Topic.SETTINGS
        | Topic.VIEW
        | Topic.PROGRESS
        | Topic.BLOCK
    )

    def __init__(self, state: State, player: Player, action: Callable[[str], QAction]) -> None:
        super().__init__(state, "lesson")
        self._player = player
        self._showing: object = None
        self._lesson = named(label(role="muted", wrap=True), "lesson-title")
        self._title = named(label(role="headline", wrap=True), "lesson-step-title")
        self._say, self._see, self._try = (_prose(f"lesson-{name}") for name in ("say", "see", "try"))
        self._note = named(label(role="warning", wrap=True), "lesson-note")
        self._task = QWidget()
        self._task.setProperty("role", "card")
        self._task.setLayout(column(label("Try it", "heading"), self._try, spacing=2, margins=(8, 6, 8, 7)))
        self._steps = named(QComboBox(), "lesson-steps", "Go to any step")
        self._steps.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._steps.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._steps.activated.connect(player.go_to)
        back, self._show, self._next, leave = (
            action_button(action(f"lesson-{name}")) for name in ("back", "show", "next", "leave")
        )
        for button in (back, self._show, self._next):
            button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        leave.setProperty("role", "segment")
        words = QWidget()
        parts = (self._title, self._say, self._see, self._note, self._task, None)
        words.setLayout(column(*parts, spacing=9, margins=(12, 2, 10, 4)))
        self._words = scrolling(words)
        top = row(self._lesson, leave, margins=(12, 6, 6, 0))
        top.setStretchFactor(self._lesson, 1)
        bottom = column(self._steps, row(back, self._show, self._next), spacing=6, margins=(12, 2, 10, 8))
        self.setLayout(column(panel(column(top, self._words, bottom))))

    def refresh(self, topics: Topic) -> None:
        player, step = self._player, self._player.step
        done = player.seen is not None
        showing = (player.lesson.path, step.title, player.place, done)
        if topics & Topic.LESSON:
            count = len(player.lesson.steps)
            self._lesson.setText(player.lesson.title)
            self._title.setText(step.title)
            self._say.setText(as_html(step.say))
            titles = [f"{at} of {count}: {each.title}" for at, each in enumerate(player.lesson.steps, 1)]
            show_items(self._steps, titles, player.place)
        if showing != self._showing:
            self._showing = showing
            for button, primary in ((self._show, not done), (self._next, done)):
                button.setProperty("role", "primary" if primary else "")
                button.style().polish(button)
            self._words.verticalScrollBar().setValue(0)
            if done:
                scroll_into_view(self._see)
        stale = player.changed_since and "<b>" in (player.seen or "")
        self._see.setText(player.seen or "")
        self._see.setVisible(bool(player.seen))
        self._see.setEnabled(not stale)
        note = player.problem or ("Working…" if player.busy else CHANGED if stale else "")
        self._note.setText(note)
        self._note.setVisible(bool(note))
        self._try.setText(player.fill(step.attempt) if done else "")
        self._task.setVisible(done and bool(step.attempt))
