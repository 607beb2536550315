"""Which parts of the window are on show during a lesson or a presentation, and putting them back after."""

from __future__ import annotations

from collections.abc import Collection

from PySide6.QtCore import QByteArray
from PySide6.QtWidgets import QSplitter, QWidget

from tdviewer.gui.window import SIDEBAR_WIDTH, MainWindow

OFF_IN_PRESENTATION = ("sidebar", "toolbar", "menus")
LOW_WINDOW = 700  # pixels at the usual type. Below it, the side bar of a lesson holds its controls alone
LESSON_WIDTH = 300
ROOMY_MIDDLE, NARROW_COLUMN = 500, 235  # with less between side bar and lesson, both are made narrow
LEAST_WIDTH = 320
PLOTS_SHARE, SPECTRA_SHARE = 0.38, 0.56


class VisibleParts:
    """Lessons and presentations begin and end in any order, so one object decides for both."""

    def __init__(self, window: MainWindow) -> None:
        self._window = window
        self._presenting = False
        self._panel: QWidget | None = None
        self._wanted: Collection[str] | None = None
        self._controls: Collection[str] = ()
        self._tool = ""  # the one that was open as the lesson began
        self._hidden: dict[QWidget, bool] = {}  # as the user had them
        self._sizes: dict[QSplitter, QByteArray] = {}

    def present(self, presenting: bool) -> None:
        tool = self._shut_drawer()
        self._note_own()
        self._presenting = presenting
        self._apply()
        self._reopen(tool)

    def seat(self, panel: QWidget | None) -> None:
        """Put a lesson's panel on the right. None says that it has gone."""
        tool = self._shut_drawer()
        self._note_own()
        self._panel, self._wanted, self._controls = panel, None, ()
        if panel is not None:
            self._tool = tool
            self._window.columns.addWidget(panel)
        self._apply()
        if panel is None:
            self._reopen(self._tool)

    def show_only(self, parts: Collection[str], controls: Collection[str]) -> None:
        """A part that holds one of `controls` is shown in any case."""
        self._shut_drawer()
        self._wanted, self._controls = {*parts, "toolbar", "menus", "side extras"}, controls
        self._apply()

    def _shut_drawer(self) -> str:
        tool = self._window.drawer.tool
        self._window.drawer.shut()
        return tool

    def _reopen(self, tool: str) -> None:
        if self._window.drawer.suits(tool):
            self._window.drawer.open(tool)

    def _parts(self) -> list[tuple[str, QWidget]]:
        window = self._window
        parts = [
            ("sidebar", window.sidebar),
            ("side extras", window.sidebar.findChild(QWidget, "data")),
            ("side extras", window.sidebar.findChild(QWidget, "side-foot")),
            ("toolbar", window.toolbar),
            ("menus", window.menuBar()),
            ("pictures", window.viewer),
            ("pictures", window.findChild(QWidget, "verdict")),
            ("pictures", window.findChild(QWidget, "navigation")),
            ("plots", window.plots),
            ("spectra", window.plots.widget(0)),
            ("beside spectra", window.plots.widget(1)),
            ("tabs", window.tabs),
        ]
        return [(name, widget) for name, widget in parts if widget is not None]

    def _note_own(self) -> None:
        window = self._window
        if not self._hidden:
            self._hidden = {widget: widget.isHidden() for _, widget in self._parts()}
            self._sizes = {each: each.saveState() for each in (window.columns, window.rows, window.plots)}

    def _apply(self) -> None:
        window, px = self._window, self._window.state.theme.px
        off = set(OFF_IN_PRESENTATION if self._presenting else ())
        if self._wanted is not None and "pictures" not in self._wanted:  # a drawing leaves room for controls
            off.discard("sidebar")
        if self._wanted is not None and window.height() < px(LOW_WINDOW):
            off.add("side extras")
        shown = {
            widget: (not self._hidden[widget] if self._wanted is None else name in self._wanted)
            and name not in off
            for name, widget in self._parts()
        }
        for part in (window.sidebar, window.toolbar):
            shown[part] |= any(part.findChild(QWidget, name) is not None for name in self._controls)
        sidebar, lesson = px(SIDEBAR_WIDTH), 0 if self._panel is None else px(LESSON_WIDTH)
        if lesson and shown[window.sidebar] and window.width() - sidebar - lesson < px(ROOMY_MIDDLE):
            sidebar = lesson = px(NARROW_COLUMN)
            if "navigation" not in self._controls:  # its buttons would be cut short
                shown |= {widget: False for widget in shown if widget.objectName() == "navigation"}
        if self._panel is not None and self._wanted is None:  # there is no room for both plots and a lesson
            shown[dict(self._parts())["beside spectra"]] = False
        for widget in sorted(shown, key=shown.__getitem__):  # hide first, or the window may have to grow
            widget.setVisible(shown[widget])
        window.side_tabs.tabBar().setHidden(self._presenting and sidebar < px(SIDEBAR_WIDTH))
        own = self._panel is None and not self._presenting
        window.rows.setMinimumWidth(0 if own else LEAST_WIDTH)  # or it would push the lesson off the screen
        if own:
            for splitter, sizes in self._sizes.items():
                splitter.restoreState(sizes)
            self._hidden = {}
            return
        middle = window.width() - lesson - (sidebar if shown[window.sidebar] else 0)
        window.columns.setSizes([sidebar, middle, lesson][: window.columns.count()])
        window.rows.setSizes([round(window.height() * share) for share in (1 - PLOTS_SHARE, PLOTS_SHARE)])
        window.plots.setSizes([round(middle * share) for share in (SPECTRA_SHARE, 1 - SPECTRA_SHARE)])
