"""One life of the window: from the command line's flags to the exit status."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import (
    QEvent,
    QEventLoop,
    QMessageLogContext,
    QSettings,
    QTimer,
    QtMsgType,
    qInstallMessageHandler,
)
from PySide6.QtGui import QImageWriter
from PySide6.QtWidgets import QApplication

from tdviewer.data.memory import NotEnoughMemory
from tdviewer.errors import TdviewerError
from tdviewer.gui.features import FEATURES
from tdviewer.gui.features.saving import guard_unsaved_runs
from tdviewer.gui.recent_files import note_recent
from tdviewer.gui.state.tuning import RunSettings
from tdviewer.gui.window import MainWindow
from tdviewer.solvers.options import Options

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.document.recipe import Recipe

QUIET_TURNS = 3
STOP_WATCH_MS = 250
# With no file and no flags the window opens on an example: ranks at which the loss can be seen.
EXAMPLE = RunSettings(values={"ranks": (40, 40, 40)}, example=True)


def application() -> QApplication:
    """The one QApplication. If Qt cannot start its platform, exit with status 2 instead of aborting."""
    existing = QApplication.instance()
    if isinstance(existing, QApplication):
        return existing
    complaints: list[str] = []

    def listen(kind: QtMsgType, context: QMessageLogContext, message: str) -> None:
        complaints.append(message.strip().splitlines()[0] if message.strip() else "")
        if kind == QtMsgType.QtFatalMsg:  # Qt aborts as soon as this returns
            print(
                f"tdviewer: Qt cannot open a window on this display. {complaints[0]}",
                file=sys.stderr,
                flush=True,
            )
            os._exit(2)

    qInstallMessageHandler(listen)
    try:
        created = QApplication(["tdviewer"])
    finally:
        qInstallMessageHandler(None)
    created.setApplicationName("tdviewer")
    return created


def _drop_offscreen_remarks(kind: QtMsgType, context: QMessageLogContext, message: str) -> None:
    if not message.startswith("This plugin does not support"):
        print(message, file=sys.stderr)


def preferences() -> QSettings:
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "tdviewer", "tdviewer")


def settle(window: MainWindow, stop: Callable[[], bool] = lambda: False) -> None:
    """Run the event loop until the window has nothing left to read, run, measure or draw."""
    quiet = 0
    while quiet < QUIET_TURNS and not stop():
        loop = QEventLoop()
        QTimer.singleShot(10, loop.quit)
        loop.exec()
        quiet = quiet + 1 if window.state.idle else 0


class Session:
    def __init__(
        self,
        recipe: Recipe,
        reading: Future[Dataset],
        options: Options | None,
        run: bool,
        remember: bool,
        start: str | None = None,
    ) -> None:
        self._application = application()
        self._recipe, self._reading, self._options, self._run = recipe, reading, options, run
        self._start = start
        self._refusal: Exception | None = None
        self._for_the_shell: tuple[type[Exception], ...] = ()
        self._has_shell = True
        self.window = MainWindow(FEATURES, preferences() if remember else None)

    def interact(self, stop: Callable[[], bool], from_desktop: bool = False) -> int:
        self._has_shell = not from_desktop
        if from_desktop:  # Wayland finds the icon by it
            self._application.setDesktopFileName("tdviewer")
        watch = QTimer(self.window, interval=STOP_WATCH_MS)
        watch.timeout.connect(lambda: stop() and self._application.exit())
        watch.start()
        guard_unsaved_runs(self.window)
        # Until the window has data, a file too large is answered in the shell, where its command is wanted.
        self._for_the_shell = (NotEnoughMemory,)
        self._open()
        try:
            status = self._application.exec() if self._refusal is None else 0
        finally:
            self._close()
        if self._refusal is not None:
            raise self._refusal
        return status

    def photograph(self, path: str, stop: Callable[[], bool]) -> int:
        from tdviewer.data.storage.atomic import replacing

        errors: list[Exception] = []
        qInstallMessageHandler(_drop_offscreen_remarks)
        self.window.error_handlers = {Exception: errors.append}
        try:
            kind = Path(path).suffix[1:].lower()
            if kind not in (bytes(name.data()).decode() for name in QImageWriter.supportedImageFormats()):
                raise TdviewerError(f"Cannot save a picture as {path}: its name must end in .png or .jpg.")
            self._open()
            self.window.wake()
            settle(self.window, stop)
            if stop():
                return 0
            if errors:
                raise errors[0]
            with replacing(path) as temporary:
                if not self.window.grab().save(str(temporary), kind):
                    raise TdviewerError(f"Could not write the picture {path}.")
        finally:
            self._close()
            qInstallMessageHandler(None)
        return 0

    def _open(self) -> None:
        data, reading = self.window.state.data, self._reading
        data.attempt = (self._recipe, self._opened)
        if reading.done() and reading.exception() is None:  # then the very first paint has the picture
            data.adopt(reading.result(), self._opened)
        else:
            data.receive(reading.result, f"Opening {self._recipe.title}…", self._opened, self._refuse)
        self.window.state.flush()
        self.window.show()

    def _opened(self) -> None:
        state = self.window.state
        note_recent(self.window)
        if self._start is not None:
            state.tuning.set_cold(self._start == "cold")
        if self._recipe.sample is not None and not self._run and self._options is None:
            state.tuning.begin_with(EXAMPLE)
            return
        try:
            given = self._run or self._options not in (None, Options())
            if given and state.data.array is None:
                raise TdviewerError(
                    f"{self._recipe.title} was opened without its source, so there is no data to run on."
                )
            if self._options is not None and (given or state.data.opened is None):
                state.tuning.check(RunSettings.of(self._options))
                state.tuning.set_options(self._options)
        except TdviewerError as error:
            self._refuse(error)
            return
        if self._run:
            state.runs.start()

    def _refuse(self, error: Exception) -> None:
        """What was wrong on the command line is answered there, unless the window can put it right."""
        is_handled = isinstance(error, tuple(self.window.error_handlers))
        if not self._has_shell or (is_handled and not isinstance(error, self._for_the_shell)):
            self.window.report(error)
        else:
            self._refusal = error
            self._application.exit()

    def _close(self) -> None:
        self.window.guards.clear()
        self.window.close()
        self.window.deleteLater()
        # Now, or the window would linger into the next event loop, and that may be another window's.
        QApplication.sendPostedEvents(self.window, QEvent.Type.DeferredDelete)
