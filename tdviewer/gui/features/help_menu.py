"""The Help menu: the manual, the list of shortcuts, and About."""

from __future__ import annotations

from functools import cache, partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDialog, QMessageBox, QWidget

from tdviewer.errors import TdviewerError
from tdviewer.gui.commands import MENUS, Command
from tdviewer.gui.style.icons import logo
from tdviewer.gui.style.keys import native_keys
from tdviewer.gui.widgets import column, grid, label, named, row, scrolling

if TYPE_CHECKING:
    from tdviewer.gui.manual.window import ManualWindow
    from tdviewer.gui.window import MainWindow

GESTURES = {
    "On a picture": (
        ("Click, drag, arrows", "Move the crosshair"),
        ("Wheel", "Scroll through slices"),
        ("Shift + wheel", "Scroll through time"),
        ("Ctrl + wheel", "Zoom"),
        ("Shift + drag or arrows", "Pan (or the middle button)"),
        ("Right-drag, Ctrl + arrows", "Window and level"),
        ("Double-click, Enter", "Enlarge the pane, and back"),
        ("Click its title", "Choose what it shows"),
        ("Enter, arrows, Enter", "Paint, or draw or move a shape"),
    ),
    "On a spectrum": (
        ("Drag", "Set the rank"),
        ("Arrows", "Move it by one"),
        ("Shift + arrows", "Move it by ten"),
        ("Ctrl + wheel, +, −", "Zoom"),
        ("Enter", "Fill the window"),
    ),
    "On a plot": (("Arrows", "Move a pointer"), ("Enter", "Click there")),
    "Anywhere": (("Tab", "Next control"), ("Esc", "Leave a tool or full screen")),
    "While presenting": (("Page Down, →, Space", "Show the step, then go on"), ("Page Up, ←", "Go back")),
    "In the table of runs": (("Ctrl + click", "Compare two runs"), ("Delete", "Remove the run")),
}
ROWS_IN_A_COLUMN = (24, 36, 54, 999)  # the first at which the columns fit the window
ABOUT = (
    "tdviewer {version}\n\nAn explorer for Tucker decompositions of brain scans and other tensors.\n\n"
    "CTD and NCTD are from Shang, Liu and Cheng, “Generalized Higher-Order Tensor Decomposition via Parallel "
    "ADMM”, AAAI 2014.\n\nMIT licence. Not a medical device."
)


def install(window: MainWindow) -> None:
    @cache
    def manual() -> ManualWindow:
        from tdviewer.gui.manual.window import ManualWindow

        return ManualWindow(window)

    def show_manual() -> None:
        try:
            manual().present()
        except TdviewerError as error:
            window.report(error)

    window.commands.add([
        Command("manual", "Help", 10, "&Manual", "Tutorials, how-tos and the reference, with a search",
                show_manual, ("F1",)),
        Command("shortcuts", "Help", 10, "&Shortcuts", "List the keys and what the mouse does",
                partial(_show_shortcuts, window), ("Shift+F1",)),
        Command("about", "Help", 90, "&About tdviewer", "Version and credits", partial(_show_about, window)),
    ])  # fmt: skip


def _show_shortcuts(window: MainWindow) -> None:
    sections: dict[str, list[tuple[str, str]]] = {title: list(rows) for title, rows in GESTURES.items()} | {
        menu: []
        for menu in sorted(MENUS, key=lambda menu: menu == "View")  # the longest gets a column
    }
    for name, command in window.commands.table.items():
        action = window.commands.action(name)
        if command.keys:
            keys = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
            sections.setdefault(command.menu.partition("/")[0] or "Learn", []).append(
                (keys, command.text.replace("&", ""))
            )
    for most_rows in ROWS_IN_A_COLUMN:
        sheet = _sheet(sections, most_rows)
        if sheet.sizeHint().width() + 12 <= window.width():
            break
    dialog = named(QDialog(window), "shortcuts-dialog")
    dialog.setWindowTitle("Shortcuts")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setLayout(column(scrolling(sheet)))
    dialog.resize(sheet.sizeHint().width() + 12, min(sheet.sizeHint().height() + 4, window.height() - 60))
    dialog.show()


def _sheet(sections: dict[str, list[tuple[str, str]]], most_rows: int) -> QWidget:
    grids = [grid(14, 3)]
    for title, rows in sections.items():
        if rows and grids[-1].rowCount() + len(rows) > most_rows and grids[-1].count():
            grids.append(grid(14, 3))
        table = grids[-1]
        if rows:
            heading = label(title, "heading")
            heading.setContentsMargins(0, 10, 0, 2)
            table.addWidget(heading, table.rowCount(), 0, 1, 2)
        for keys, words in rows:
            table.addWidget(label(native_keys(keys), "keys"), table.rowCount(), 0)
            table.addWidget(label(words), table.rowCount() - 1, 1)
    sheet = QWidget()
    sheet.setLayout(row(*(column(table, None) for table in grids), spacing=32, margins=(20, 6, 20, 16)))
    return sheet


def _show_about(window: MainWindow) -> None:
    from importlib.metadata import PackageNotFoundError, version

    try:
        number = version("tdviewer")
    except PackageNotFoundError:
        number = "(not installed)"
    window.tell(ABOUT.format(version=number), QMessageBox.Icon.NoIcon, "about-dialog").setIconPixmap(logo(64))
