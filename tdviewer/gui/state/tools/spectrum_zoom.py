"""Which components of each spectrum are on show."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tdviewer.errors import DataError
from tdviewer.gui.document.workspace.checks import amount
from tdviewer.gui.document.workspace.sections import Section
from tdviewer.gui.state.tools.tool import ToolState
from tdviewer.gui.state.topics import Topic

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.root import State

LEAST_SPAN = 4.0  # from the first component on show to the last


class SpectrumZoom(ToolState):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.spans: dict[int, tuple[float, float]] = {}  # of the modes that are zoomed

    def span(self, mode: int) -> tuple[float, float]:
        """The first and the last, counting from 1."""
        limit = self._state.tuning.limits[mode]
        first, last = self.spans.get(mode, (1, limit))
        return (first, last) if last <= limit else (1, limit)

    def zoom(self, mode: int, factor: float, about: float) -> None:
        first, last = self.span(mode)
        width = max((last - first) / factor, LEAST_SPAN)
        share = min(max((about - first) / ((last - first) or 1), 0), 1)
        self._place(mode, first + share * (last - first - width), width)

    def pan(self, mode: int, distance: float) -> None:
        first, last = self.span(mode)
        self._place(mode, first + distance, last - first)

    def reveal(self, mode: int, component: int) -> None:
        first, last = self.span(mode)
        self.pan(mode, component - min(max(component, first), last))

    def show_all(self, mode: int | None = None) -> None:
        """Of one mode, or of every one."""
        self.spans = {other: span for other, span in self.spans.items() if mode not in (None, other)}
        self._state.notify(Topic.SWEEP)

    def reset(self, dataset: Dataset, same_source: bool) -> None:
        if not same_source:
            self.show_all()

    def section(self) -> Section | None:
        return (
            Section({"spans": [[mode, *span] for mode, span in self.spans.items()]}) if self.spans else None
        )

    def restore(self, section: Section) -> None:
        spans = {
            mode: (amount(first, "zoom"), amount(last, "zoom")) for mode, first, last in section.info["spans"]
        }
        if not all(type(mode) is int and 1 <= first <= last - 1 for mode, (first, last) in spans.items()):
            raise DataError("its zoom is not valid")
        self.spans = spans
        self._state.notify(Topic.SWEEP)

    def _place(self, mode: int, first: float, width: float) -> None:
        limit = self._state.tuning.limits[mode]
        if width >= limit - 1 - 1e-6:  # steps in and out again leave some rounding
            self.show_all(mode)
        else:
            first = min(max(first, 1), limit - width)
            self.spans[mode] = (first, min(first + width, limit))
            self._state.notify(Topic.SWEEP)
