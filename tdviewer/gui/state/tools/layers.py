"""The pictures that lie over the anatomy."""

from __future__ import annotations

from tdviewer.gui.state.tools.tool import ToolState


class Layers(ToolState):
    pass
