"""The list of files that were opened or saved lately."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from tdviewer.gui.document.recipe import is_dicom

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow

MOST_RECENT = 10


def recent_files(window: MainWindow) -> list[str]:
    try:
        paths = json.loads(window.recall("recent") or "[]")
    except (TypeError, ValueError):
        return []
    return [path for path in paths if isinstance(path, str)] if isinstance(paths, list) else []


def note_recent(window: MainWindow, path: str | None = None) -> None:
    """List a file, or the one just opened. Not DICOM: its folders often bear the patient's name."""
    dataset = window.state.data.dataset
    if dataset is None:
        return
    path = path or window.state.data.opened or dataset.recipe.path
    near_dicom = is_dicom(dataset.original) or bool(dataset.origin and dataset.origin.trails)
    if path is not None and not near_dicom:
        others = [other for other in recent_files(window) if other != path]
        window.remember("recent", json.dumps([path, *others][:MOST_RECENT]))
