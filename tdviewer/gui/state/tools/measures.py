"""The line, the box or the ball that is being measured."""

from __future__ import annotations

from tdviewer.gui.state.tools.tool import ToolState


class Measures(ToolState):
    pass
