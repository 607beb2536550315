"""What the window asks of a tool's state."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.document.workspace.sections import Section
    from tdviewer.gui.state.root import State


class ToolState:
    """A lesson sets its attributes aside and puts them back. Only a list, set or dict may change in place."""

    def __init__(self, state: State) -> None:
        self._state = state

    def reset(self, dataset: Dataset, same_source: bool) -> None:
        """Other data has come: another source, or the same one with other damage or another region."""

    def interrupt(self) -> None:
        """End any work under way, since the window closes or goes back to other data."""

    def section(self) -> Section | None:
        """What a workspace keeps, if anything. It is written later and on another thread."""
        return None

    def restore(self, section: Section) -> None:
        """Take a workspace's section. One that is not valid may raise, and must then change nothing."""
