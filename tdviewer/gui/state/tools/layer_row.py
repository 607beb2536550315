"""One row of the list of layers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tdviewer.gui.state.tools.layer_file import LayerFile

REGION = "region"  # the key of the one layer that no pane shows alone
MOST_LAYERS = 8


@dataclass(frozen=True)
class Overlay:
    key: str  # of a pane's content, or one made up for a file
    positive: str  # the colour map above zero
    negative: str
    visible: bool = True
    opacity: float = 0.8
    threshold: float | None = None  # a smaller magnitude is clear. None follows the data
    top: float | None = None  # the magnitude that takes the last colour
    outline: bool = False
    file: LayerFile | None = None
    frame: int = 0  # of a file that cannot follow the data's
    blend: bool = True  # a file on another grid is interpolated, unless it is drawn as labels
