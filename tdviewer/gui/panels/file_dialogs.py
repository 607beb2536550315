"""Asking for a file to open, or a name to save under, without blocking."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QToolButton

from tdviewer.data.formats import catalogue
from tdviewer.errors import DataError
from tdviewer.gui.style.icons import icon
from tdviewer.gui.widgets import named

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow


def _open_filters() -> list[str]:
    """Files are told by their content, and those of DICOM often have no suffix: so all are listed first."""
    kinds = {
        "All files": [""],
        "Scans": [*catalogue.suffixes(scans=True), ".gz", ".bz2"],
        "Arrays": catalogue.suffixes(scans=False),
        "Models and workspaces": [".npz", ".tdw"],
    }
    return [f"{kind} (*{' *'.join(suffixes)})" for kind, suffixes in kinds.items()]


def _show(window: MainWindow, dialog: QFileDialog) -> None:
    """Where the desktop has no dialog of its own, Qt's has black arrows, lost on a dark theme."""
    theme = window.state.theme
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()
    for name, shape in (("backButton", "back"), ("forwardButton", "forward"), ("toParentButton", "up")):
        if (button := dialog.findChild(QToolButton, name)) is not None:
            button.setIcon(icon(shape, theme.text, theme.muted))


def ask_to_open(
    window: MainWindow, title: str, chosen: Callable[[str], None], folder: bool = False, start: str = ""
) -> None:
    dialog = named(QFileDialog(window, title, start), "open-dialog")
    dialog.setFileMode(QFileDialog.FileMode.Directory if folder else QFileDialog.FileMode.ExistingFile)
    if not folder:
        dialog.setNameFilters(_open_filters())
    dialog.accepted.connect(lambda: chosen(dialog.selectedFiles()[0]))
    _show(window, dialog)


def ask_to_save(
    window: MainWindow, title: str, proposal: Path, kinds: Mapping[str, str], chosen: Callable[[Path], None]
) -> None:
    """`kinds` describes each suffix. The one typed counts; failing that, the one chosen in the list."""
    suffixes = {f"{words} (*{suffix})": suffix for suffix, words in kinds.items()}
    dialog = named(QFileDialog(window, title, str(proposal.parent)), "save-dialog")
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setNameFilters(list(suffixes))
    dialog.selectFile(proposal.name + next(iter(kinds)))

    def follow_kind(kind: str) -> None:
        """Qt changes only the last suffix, and would make .nii.gz into .nii.npy."""
        if (typed := dialog.selectedFiles()) and not Path(typed[0]).is_dir():
            stem = Path(typed[0]).name
            while ending := next((suffix for suffix in kinds if stem.lower().endswith(suffix)), ""):
                stem = stem[: -len(ending)]
            dialog.selectFile(stem + suffixes[kind])

    def accepted() -> None:
        path = dialog.selectedFiles()[0]
        if not path.lower().endswith(tuple(kinds)):
            path += suffixes.get(dialog.selectedNameFilter(), next(iter(kinds)))
            if os.path.lexists(path):  # the dialog has not asked about this name
                window.state.fail(DataError(f"{path} exists. To replace it, type its whole name."))
                return
        chosen(Path(path))

    dialog.filterSelected.connect(follow_kind)
    dialog.accepted.connect(accepted)
    _show(window, dialog)
