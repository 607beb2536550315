"""Calls td.view where no window can be opened, and prints what it is told."""

import os
import sys
from pathlib import Path
from unittest.mock import patch

import tdviewer as td


def try_to_view():
    try:
        td.view([[1, 2], [3, 4]])
    except td.TdviewerError as error:
        print(error)


here = Path.cwd()
for variables in (
    {},
    {"DISPLAY": str(here / "no-socket")},
    {"WAYLAND_DISPLAY": "no-socket", "XDG_RUNTIME_DIR": str(here), "QT_QPA_PLATFORM": "wayland"},
    {"QT_QPA_PLATFORM": "no-such-platform"},
):
    with patch.dict(os.environ, variables):
        try_to_view()
missing = OSError("libEGL.so.1: cannot open shared object file")
with patch.dict(os.environ, QT_QPA_PLATFORM="offscreen"), patch("ctypes.CDLL", side_effect=missing):
    try_to_view()
if "PySide6" not in sys.modules:
    print("no Qt was loaded")
