"""The main window. It only makes the places; each feature fills its own."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

from PySide6.QtCore import QSettings, QSize, Qt, QTimer, Signal, Slot
from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QMessageBox, QSplitter, QWidget

from tdviewer.errors import TdviewerError
from tdviewer.gui.commands import Commands
from tdviewer.gui.drawer import Drawer
from tdviewer.gui.focus import FocusWatcher, move_focus
from tdviewer.gui.screen_fit import ScreenFitter
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style.dressing import dress_application, dress_window
from tdviewer.gui.style.icons import logo
from tdviewer.gui.style.theme import THEMES
from tdviewer.gui.threads.workers import MainThreadCollector
from tdviewer.gui.toolbar import Toolbar
from tdviewer.gui.viewer.pane_row import Viewer
from tdviewer.gui.widgets import LazyTabs, column, named, panel
from tdviewer.tensor.threads.pool import single_threaded_blas

SIZE = QSize(1366, 768)
LEAST_SIZE = QSize(900, 540)
SIDEBAR_WIDTH = 280  # room for its five tabs
LEAST_PLOTS_WIDTH = 320  # whatever their pages would like, or they would squeeze the side bar
LATEST_WAKE_MS = 1500


class MainWindow(QMainWindow):
    """Each of `features` is called in turn to fill it. With no `preferences` nothing is remembered.

    A `guest` is in another program's process, and leaves its style and its BLAS threads alone.
    """

    woke = Signal()  # the first picture is up, and the plots may be built
    closing = Signal()

    def __init__(
        self,
        features: Iterable[Callable[[MainWindow], None]],
        preferences: QSettings | None = None,
        guest: bool = False,
    ) -> None:
        super().__init__()
        self.preferences, self.guest = preferences, guest
        self.state = State()
        self.awake = self.ended = False
        # Each is asked before the runs are discarded. It calls its argument to let that go ahead.
        self.guards: list[Callable[[Callable[[], None]], None]] = []
        self.error_handlers: dict[type[Exception], Callable[[Any], None]] = {}
        self.companions: list[QWidget] = []  # windows of ours that are not its children
        self._may_close = self._asking = False
        self._held = ExitStack()
        self._held.callback(MainThreadCollector(self).close)
        self.state.theme = THEMES.get(str(self.recall("theme")), self.state.theme)
        self._follow(Topic.THEME | Topic.DATA)
        self.setWindowIcon(logo())
        application = QApplication.instance()
        if isinstance(application, QApplication) and application.findChild(FocusWatcher) is None:
            FocusWatcher(application)
            ScreenFitter(application)

        self.commands = Commands(self, self.state)
        self.toolbar = Toolbar()
        self.addToolBar(self.toolbar)
        self.side_tabs = LazyTabs("side-tabs")
        self.side_tabs.setElideMode(Qt.TextElideMode.ElideRight)  # in a narrow bar, all five stay in reach
        self.side_column = column(self.side_tabs, spacing=0)
        self.sidebar = named(panel(self.side_column), "sidebar")
        self.viewer = Viewer(self.state)
        self.stage = column(self.viewer, spacing=0)
        self.stage.setStretch(0, 1)
        self.tabs = LazyTabs("tabs")
        self.spectra_column = column()
        self.plots = _splitter(
            "plots",
            Qt.Orientation.Horizontal,
            {panel(self.spectra_column): 570, panel(column(self.tabs)): 540},
        )
        stage = QWidget()
        stage.setLayout(self.stage)
        self.rows = _splitter("rows", Qt.Orientation.Vertical, {stage: 465, self.plots: 220})
        self.plots.setMinimumWidth(LEAST_PLOTS_WIDTH)
        self.drawer = Drawer(self.state, self.rows, self.plots)
        self.columns = _splitter(
            "columns", Qt.Orientation.Horizontal, {self.sidebar: SIDEBAR_WIDTH, self.rows: 1085}
        )
        self.columns.setStretchFactor(0, 0)
        self.setCentralWidget(self.columns)
        self.statusBar().setSizeGripEnabled(False)
        self.setMinimumSize(LEAST_SIZE)
        self.resize(SIZE)

        self.state.changed.connect(self._follow)
        self.state.failed.connect(self.report)
        self._waker = QTimer(self, singleShot=True)
        self._waker.timeout.connect(self.wake)
        self._waker.start(LATEST_WAKE_MS)
        self.viewer.painted.connect(self._wake_soon)
        self.commands.add_mode(lambda: bool(self.drawer.tool), self.drawer.shut)
        for install in features:
            install(self)
        self.side_tabs.wake()
        self.viewer.panes[0].setFocus()

    @Slot()
    def wake(self) -> None:
        """Build the plots. They wait for the first picture, because importing pyqtgraph takes a while."""
        if not self.awake:
            self.awake = True
            # BLAS's own threads would make each small slice wait for a core that a solver is using.
            if not self.guest:
                self._held.enter_context(single_threaded_blas())
            self.woke.emit()
            self.tabs.wake()

    def recall(self, key: str) -> Any:
        return None if self.preferences is None else self.preferences.value(key)

    def remember(self, key: str, value: Any) -> None:
        if self.preferences is not None:
            self.preferences.setValue(key, value)

    def guarded(self, proceed: Callable[[], None], first: int = 0) -> None:
        """Do something that discards the runs, once every guard has agreed."""
        if first < len(self.guards):
            self.guards[first](lambda: self.guarded(proceed, first + 1))
        else:
            proceed()

    @Slot(object)
    def report(self, error: Exception) -> None:
        """Tell the user what went wrong, without blocking."""
        for kind, handler in self.error_handlers.items():
            if isinstance(error, kind):
                handler(error)
                return
        message = str(error)
        if isinstance(error, MemoryError) and not isinstance(error, TdviewerError):
            message = f"There is not enough memory for this. {error}"
        elif not isinstance(error, TdviewerError):
            traceback.print_exception(error, file=sys.stderr)
            message = f"tdviewer met a fault of its own: {type(error).__name__}: {error}"
        if all(box.text() != message for box in self.findChildren(QMessageBox) if box.isVisible()):
            self.tell(message, QMessageBox.Icon.Warning, "error-dialog")

    def tell(self, message: str, icon: QMessageBox.Icon, name: str) -> QMessageBox:
        box = named(QMessageBox(icon, "tdviewer", "", QMessageBox.StandardButton.Ok, self), name)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        box.setText(message)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()
        return box

    @property
    def tab_regions(self) -> list[QWidget]:
        """The side bar follows the panes, where the focus starts, so that the ranks are near."""
        return [self.viewer, self.sidebar, self.columns, self.toolbar, self.menuBar()]

    def focusNextPrevChild(self, forward: bool) -> bool:
        return move_focus(self.tab_regions, self.focusWidget(), forward)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Esc is no shortcut, so that a control which has a use for it gets it first."""
        if event.key() != Qt.Key.Key_Escape or event.isAutoRepeat():
            super().keyPressEvent(event)
        elif not self.commands.leave_mode():
            self.setWindowState(self.windowState() & ~Qt.WindowState.WindowFullScreen)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_close:
            self._asking = True
            self.guarded(self._allow_closing)
            self._asking = False
        if not self._may_close:
            event.ignore()
            return
        self._waker.stop()
        self.closing.emit()
        self.hide()  # the threads may need a moment
        self.state.close()
        self._held.close()
        self.ended = True

    def _allow_closing(self) -> None:
        self._may_close = True
        if not self._asking:  # the guard agreed only after a dialog
            self.close()

    @Slot()
    def _wake_soon(self) -> None:
        if not self.awake:
            self._waker.start(0)

    @Slot(object)
    def _follow(self, topics: Topic) -> None:
        dataset = self.state.data.dataset
        if topics & Topic.DATA:
            self.setWindowTitle("tdviewer" if dataset is None else f"{dataset.recipe.title} – tdviewer")
        if topics & Topic.THEME and self.guest:
            for window in (self, *self.companions):
                dress_window(window, self.state.theme)
        elif topics & Topic.THEME:
            dress_application(self.state.theme)


def _splitter(name: str, orientation: Qt.Orientation, parts: dict[QWidget, int]) -> QSplitter:
    splitter = named(QSplitter(orientation, childrenCollapsible=False, handleWidth=1), name)
    for widget in parts:
        splitter.addWidget(widget)
        splitter.setStretchFactor(splitter.count() - 1, 1)
    splitter.setSizes(list(parts.values()))
    return splitter
