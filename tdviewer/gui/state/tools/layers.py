"""The pictures that lie over the anatomy."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from tdviewer.gui.state.tools.tool import ToolState
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style.colour_maps import SIGN_PAIRS

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.root import State

REGION = "region"  # the key of the one layer that no pane shows alone


@dataclass(frozen=True)
class Overlay:
    """One row of the list of layers."""

    key: str  # of a pane's content
    positive: str  # the colour map above zero
    negative: str
    visible: bool = True
    opacity: float = 0.8
    threshold: float | None = None  # a smaller magnitude is clear. None follows the data
    top: float | None = None  # the magnitude that takes the last colour
    outline: bool = False


class Layers(ToolState):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.stack: tuple[Overlay, ...] = ()  # the lowest first
        self.chosen = ""  # the key of the one whose settings are on show

    def find(self, key: str) -> Overlay | None:
        return next((overlay for overlay in self.stack if overlay.key == key), None)

    def shows(self, key: str) -> bool:
        return any(overlay.key == key and overlay.visible for overlay in self.stack)

    def lay(self, key: str) -> None:
        """Draw one of the panes' contents over the anatomy. If it is there already, it is made visible."""
        self.chosen = key
        if self.find(key) is None:
            taken = [overlay.positive for overlay in self.stack]
            self._set((*self.stack, Overlay(key, *min(SIGN_PAIRS, key=lambda pair: taken.count(pair[0])))))
        else:
            self.change(key, visible=True)

    def change(self, key: str, **changes: Any) -> None:
        self._set(tuple(replace(each, **changes) if each.key == key else each for each in self.stack))

    def remove(self, key: str) -> None:
        self._set(tuple(overlay for overlay in self.stack if overlay.key != key))

    def reset(self, dataset: Dataset, same_source: bool) -> None:
        if not same_source:
            self._set(())

    def _set(self, stack: tuple[Overlay, ...]) -> None:
        self.stack = stack
        self._state.notify(Topic.LAYERS)
