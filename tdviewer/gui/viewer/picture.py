"""A pane's picture, and the layers that lie over every one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tdviewer.gui.style.colour_maps import ALL_BLOCK, ALL_OUTLINE, SIGNED
from tdviewer.gui.viewer.slice_colours import Layer

if TYPE_CHECKING:
    from tdviewer.gui.state.root import State
    from tdviewer.gui.state.tools.layer_row import Overlay


@dataclass(frozen=True, eq=False)
class Laid:
    """A row of the list of layers, as it is drawn now."""

    overlay: Overlay
    title: str
    layer: Layer | None  # with none, `note` says why
    note: str = ""
    warning: bool = False  # the note is one
    signed: bool = False  # it may have values below zero
    marks: bool = False  # it has only an inside and an outside
    of_estimate: bool = False


@dataclass(frozen=True, eq=False)
class Picture:
    """A stack of layers, with the words round it. Its bottom layer is the one that the colour bar is for."""

    title: str
    layers: tuple[Layer, ...] = ()  # with none, `caption` says why
    badge: str = ""
    tone: str = ""  # a key of theme.BADGES
    caption: str = ""
    fixed: bool = False  # its range is its own, and no drag changes it
    stands_out: tuple[float, float] | None = None  # its threshold and top as a layer, if not from its range
    legend: tuple[Laid, ...] = ()  # what lies over it, the lowest first

    @property
    def source(self) -> Any:
        return self.layers[0].source if self.layers else None

    @property
    def scale(self) -> float | None:
        """How far a signed picture reaches either side of zero. None for any other."""
        return self.layers[0].levels[1] if self.layers and self.layers[0].colormap == SIGNED else None


@dataclass(frozen=True)
class Content:
    title: str
    picture: Callable[[State], Picture]
    offered: Callable[[State], bool] = lambda state: True
    needs_model: bool = False
    of_estimate: bool = True  # it changes with the estimate on show


def windowed(state: State, source: Any, *over: Layer) -> tuple[Layer, ...]:
    settings = state.view.settings
    return (Layer(source, settings.levels, settings.colormap), *over, *outlines(state))


def signed(state: State, source: Any, scale: float, minus: Any = None) -> tuple[Layer, ...]:
    return (Layer.signed(source, scale, minus), *outlines(state))


def outlines(state: State) -> list[Layer]:
    """Of the region, and of the block at the crosshair."""
    block = state.blocks.found if state.view.settings.crosshair else None
    marks = {ALL_OUTLINE: state.shown.region, ALL_BLOCK: None if block is None else block.marks}
    return [
        Layer(inside, (0.0, 1.0), colour, threshold=0.5, outline=state.theme.line_width)
        for colour, inside in marks.items()
        if inside is not None
    ]
