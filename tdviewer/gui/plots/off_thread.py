"""The base of views that need a pass over a whole estimate."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

from tdviewer.gui.state.estimate import Estimate
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.widgets import Follower

T = TypeVar("T")


class OffThreadView(Follower, Generic[T]):
    """Asks for its numbers off the main thread once the estimate holds still, and never draws stale ones."""

    topics = Topic.DATA | Topic.ESTIMATE | Topic.QUALITY | Topic.PROGRESS | Topic.VIEW

    def __init__(self, state: State, name: str) -> None:
        super().__init__(state, name)
        self._asked: object = None
        self._numbers: T | None = None

    def work(self, estimate: Estimate) -> Callable[[], T] | None:
        """The function that gives the numbers, or None if there can be none."""
        raise NotImplementedError

    def draw(self, numbers: T | None) -> None:
        raise NotImplementedError

    def variant(self) -> object:
        """Whatever else the numbers depend on, besides the estimate."""
        return None

    def refresh(self, topics: Topic) -> None:
        shown = self.state.shown
        wanted = (shown.estimate, self.variant())
        if wanted != self._asked:
            self._asked = self._numbers = None
            self.state.jobs.cancel(self.objectName())
            if shown.steady is not None and (work := self.work(shown.steady)) is not None:
                self._asked = wanted
                self.state.jobs.submit(self.objectName(), work, self._receive)
        self.draw(self._numbers)

    def _receive(self, numbers: T) -> None:
        self._numbers = numbers
        self.refresh(Topic.QUALITY)
