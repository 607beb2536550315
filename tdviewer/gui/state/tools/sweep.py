"""A range of ranks or of lambda, run in the background."""

from __future__ import annotations

from tdviewer.gui.state.tools.tool import ToolState


class Sweep(ToolState):
    pass
