"""A window in a process that is not tdviewer's own, which it must leave as it found it."""

from __future__ import annotations

import asyncio
import atexit
import gc
import locale
import sys
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QEvent, QEventLoop, QThread, QTimer
from PySide6.QtWidgets import QApplication

from tdviewer import signals
from tdviewer.gui.features import FEATURES
from tdviewer.gui.features.saving import guard_unsaved_runs
from tdviewer.gui.recent_files import note_recent
from tdviewer.gui.session import STOP_WATCH_MS, application, preferences
from tdviewer.gui.threads.workers import MainThreadCollector
from tdviewer.gui.window import MainWindow

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset

TURN_MS = 15  # of Qt's events, between two looks at a kernel's messages
_windows: list[MainWindow] = []  # nothing else keeps them alive
_served: set[asyncio.AbstractEventLoop] = set()  # the kernel's loop, while it gives Qt its turns


def visit(dataset: Dataset, block: bool | None) -> None:
    hosts_locale = locale.setlocale(locale.LC_ALL)
    application()
    locale.setlocale(locale.LC_ALL, hosts_locale)  # Qt sets it from the environment
    _hook_in()
    is_served = not block and (_ipython_runs_qt() or QThread.currentThread().loopLevel() > 0)
    _open(dataset)
    if block or (block is None and not is_served):
        _wait_for(_windows[-1])
        _sweep_up()
    MainThreadCollector.pause()


@cache
def _hook_in() -> None:
    atexit.register(_close_all)
    if (shell := _ipython()) is not None:
        shell.events.register("pre_execute", MainThreadCollector.pause)


def _open(dataset: Dataset) -> None:
    window = MainWindow(FEATURES, preferences(), guest=True)
    _windows.append(window)
    guard_unsaved_runs(window)
    window.closing.connect(partial(QTimer.singleShot, 0, _sweep_up))
    window.state.data.adopt(dataset, partial(note_recent, window))
    window.show()
    window.raise_()


def _wait_for(window: MainWindow) -> None:
    """In a loop of its own: the application's would end only with the host's last window."""
    loop = QEventLoop()
    window.closing.connect(loop.quit)
    with signals.put_off() as caught:  # Qt would swallow what a handler raised
        watch = QTimer(interval=STOP_WATCH_MS)
        watch.timeout.connect(lambda: loop.quit() if caught else None)
        watch.start()
        loop.exec()
        watch.timeout.disconnect()
        _close(window)


def _close(window: MainWindow) -> None:
    if not window.ended:  # else Qt may have deleted it already
        window.guards.clear()
        window.close()


def _close_all() -> None:
    """Their threads must end before the interpreter does."""
    for window in _windows:
        _close(window)
    _sweep_up()


def _sweep_up() -> None:
    """Free the closed windows here and now. Left to itself, Python might do that on another thread."""
    _delete([window for window in _windows if window.ended])
    gc.collect()


def _delete(windows: list[MainWindow]) -> None:
    for window in windows:
        _windows.remove(window)
        window.state.setParent(window)
        window.deleteLater()
        QApplication.sendPostedEvents(window, QEvent.Type.DeferredDelete)
        vars(window.state).clear()  # PySide keeps some dead widgets for good, and they would keep the data


def _ipython() -> Any:
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


def _ipython_runs_qt() -> bool:
    """Have it run Qt's events while it waits for input. It may not be able to."""
    shell = _ipython()
    if shell is None or not getattr(shell.parent, "interact", True):  # as in `ipython script.py`
        return False
    if (kernel_loop := getattr(getattr(shell, "kernel", None), "io_loop", None)) is not None:
        if (loop := kernel_loop.asyncio_loop) not in _served:
            _served.add(loop)
            loop.call_soon(_take_turn, loop)
        return True
    if shell.active_eventloop is None:
        try:
            shell.enable_gui("qt")
        except Exception:  # whatever the reason, the window still works in a loop of its own
            return False
    return str(shell.active_eventloop).startswith("qt")


def _take_turn(kernel_loop: asyncio.AbstractEventLoop) -> None:
    """In place of `%gui qt`, under which a cell can wait for ever, and which `%matplotlib` turns off."""
    if not _windows:
        _served.discard(kernel_loop)
        return
    turn = QEventLoop()
    QTimer.singleShot(TURN_MS, turn.quit)
    try:
        turn.exec()
    finally:
        kernel_loop.call_later(0.001, _take_turn, kernel_loop)
