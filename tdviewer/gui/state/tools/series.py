"""What is worked out about a series, and which of its components are left out."""

from __future__ import annotations

from tdviewer.gui.state.tools.tool import ToolState


class SeriesTools(ToolState):
    pass
