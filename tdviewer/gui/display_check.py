"""Find out whether Qt can open a window before it tries, because its own failure aborts the process."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

from tdviewer.errors import TdviewerError

# Debian and Ubuntu packages whose names do not follow from the library's own.
PACKAGES = {
    "libglib-2.0.so.0": "libglib2.0-0",
    "libgthread-2.0.so.0": "libglib2.0-0",
}
WITHOUT_A_DISPLAY = "Add --screenshot OUT.png to get a picture instead, or use `tdviewer decompose`."
WITHOUT_A_WINDOW = "Decompose and denoise need none, and a notebook shows a picture of each result."
_OTHER_BINDINGS = ("PyQt5", "PyQt6", "PySide2")
_TRIAL_SECONDS = 60
_TRIAL = """
import os
from PySide6.QtCore import QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

def listen(kind, context, message):
    print(message, flush=True)
    if kind == QtMsgType.QtFatalMsg:
        os._exit(2)

qInstallMessageHandler(listen)
QApplication([])
os._exit(0)
"""


def check_host() -> None:
    """Raise unless Qt can open a window in this process, which is another program's and must not end."""
    for binding in _OTHER_BINDINGS:
        if f"{binding}.QtCore" in sys.modules:
            raise TdviewerError(
                f"{binding} is loaded here, and would crash beside the window's PySide6. "
                "Start Python again with QT_API=pyside6 in its environment."
            )
    core = sys.modules.get("PySide6.QtCore")
    if core is None or (application := core.QCoreApplication.instance()) is None:
        prepare_display(offscreen=False, advice=WITHOUT_A_WINDOW)
        _try_in_a_child()
    elif not application.inherits("QApplication"):
        raise TdviewerError(f"The window needs a QApplication, and here is a {type(application).__name__}.")


def prepare_display(offscreen: bool, advice: str = WITHOUT_A_DISPLAY) -> None:
    """Choose Qt's platform, or raise an error that names what is missing."""
    if offscreen:
        _go_offscreen()
    if not sys.platform.startswith("linux"):
        return
    chosen = os.environ.get("QT_QPA_PLATFORM", "")
    wayland = bool(os.environ.get("WAYLAND_DISPLAY"))
    needs_x = chosen == "xcb" or not (chosen or wayland)
    if needs_x and not os.environ.get("DISPLAY"):
        raise TdviewerError(f"There is no display to open a window on: DISPLAY is not set. {advice}")
    _load_qt_library("lib/libQt6Widgets.so.6")
    if needs_x:
        _load_qt_library("plugins/platforms/libqxcb.so")
        if not _x_server_answers():
            raise TdviewerError(f"The display {os.environ['DISPLAY']} does not answer. {advice}")


def missing_library_message(loader_error: str) -> str:
    """Turn the dynamic loader's complaint into advice."""
    found = re.search(r"(lib[\w.+-]+?)\.so\.(\d+): cannot open", loader_error)
    if found is None:
        return f"Qt could not be loaded: {loader_error}"
    stem, version = found.groups()
    library = f"{stem}.so.{version}"
    package = PACKAGES.get(library, f"{stem.lower()}{'-' if stem[-1].isdigit() else ''}{version}")
    return (
        f"The window needs the system library {library}, which is not installed. "
        f"On Debian or Ubuntu: sudo apt install {package}"
    )


def _try_in_a_child() -> None:
    """For all that cannot be foreseen, such as a dead Wayland socket or another package's plug-ins."""
    try:
        trial = subprocess.run(
            [sys.executable, "-c", _TRIAL],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TRIAL_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        reason = getattr(error, "strerror", "It did not answer")
        raise TdviewerError(f"Qt could not be tried on this display. {reason}.") from error
    if trial.returncode:
        said = trial.stdout.strip().splitlines()[:1] or trial.stderr.strip().splitlines()[-1:]
        raise TdviewerError(f"Qt cannot open a window on this display. {''.join(said)}".strip())


def _go_offscreen() -> None:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    if sys.platform == "win32":  # there the offscreen platform finds no font by itself
        os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ.get("WINDIR", "C:/Windows"), "Fonts")))


def _load_qt_library(relative: str) -> None:
    spec = importlib.util.find_spec("PySide6")
    if spec is None or spec.origin is None:
        raise TdviewerError("The window needs Qt: pip install PySide6-Essentials")
    library = Path(spec.origin).parent / "Qt" / relative
    if not library.exists():  # a distribution's PySide6 keeps Qt elsewhere, and brings what it needs
        return
    try:
        ctypes.CDLL(str(library))
    except OSError as error:
        raise TdviewerError(missing_library_message(str(error))) from None


def _x_server_answers() -> bool:
    try:
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError as error:
        raise TdviewerError(missing_library_message(str(error))) from None
    xcb.xcb_connect.restype = ctypes.c_void_p
    # The connection stays open: a bare X server resets, and briefly refuses Qt, when its last client leaves.
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    return not xcb.xcb_connection_has_error(connection)
