"""What a pane can show of a whole series."""

from __future__ import annotations

from tdviewer.gui.viewer.picture import Content

SERIES_MAPS: dict[str, Content] = {}
