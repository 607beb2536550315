"""Tools that need room. The drawer takes the place of the spectra and the tabs until it is closed."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Slot
from PySide6.QtWidgets import QSplitter, QWidget

from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.widgets import LazyTabs, text_button

SHARE = 0.42  # of the height that it divides with the panes, when it is first opened


class Drawer(LazyTabs):
    def __init__(self, state: State, rows: QSplitter, plots: QWidget) -> None:
        super().__init__("drawer")
        self._state, self._rows, self._plots = state, rows, plots
        self._suits: dict[str, Callable[[], bool]] = {}
        self._share, self._plots_height = SHARE, 0  # no height: the plots were hidden
        close = text_button("close-drawer", "Back to the spectra", "Close this tool", "segment")
        close.clicked.connect(self.shut)
        self.setCornerWidget(close)
        rows.addWidget(self)
        rows.setStretchFactor(rows.count() - 1, 1)
        self.hide()
        plots.installEventFilter(self)
        state.changed.connect(self._follow)

    @property
    def tool(self) -> str:
        """The key of the open tool, or nothing."""
        return "" if self.isHidden() else self.current

    def add_tool(
        self, key: str, title: str, tip: str, build: Callable[[], QWidget], suits: Callable[[], bool]
    ) -> None:
        """`suits` says whether the tool has any use for the open data."""
        self.add(key, title, tip, build)
        self._suits[key] = suits

    def suits(self, key: str) -> bool:
        return key in self._suits and self._suits[key]()

    def open(self, key: str) -> QWidget:
        self._offer()
        page = super().open(key)
        if self.isHidden():
            height = sum(self._rows.sizes())
            self._plots_height = 0 if self._plots.isHidden() else self._rows.sizes()[1]
            self._plots.hide()
            self.show()
            self._rows.setSizes([round(height * (1 - self._share)), 0, round(height * self._share)])
            self.wake()
        return page

    @Slot()
    def shut(self) -> None:
        if self.isHidden():
            return
        sizes = self._rows.sizes()
        self._share = sizes[-1] / sum(sizes) if sizes[-1] else self._share
        self.hide()
        if self._plots_height:
            self._plots.show()
            self._rows.setSizes([sum(sizes) - self._plots_height, self._plots_height, 0])

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if watched is self._plots and event.type() == QEvent.Type.ShowToParent:
            self.shut()
        return super().eventFilter(watched, event)

    @Slot(object)
    def _follow(self, topics: Topic) -> None:
        if topics & Topic.DATA and self.tool:
            if self.suits(self.tool):
                self._offer()
            else:
                self.shut()

    def _offer(self) -> None:
        for key in self._suits:
            self.offer(key, self.suits(key))
