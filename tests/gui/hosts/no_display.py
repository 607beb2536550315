"""Calls td.view where no window can be opened, and prints what it is told."""

import os
import sys
from pathlib import Path
from unittest.mock import patch

import tdviewer as td

here = Path.cwd()
for variables in (
    {},
    {"DISPLAY": str(here / "no-socket")},
    {"WAYLAND_DISPLAY": "no-socket", "XDG_RUNTIME_DIR": str(here), "QT_QPA_PLATFORM": "wayland"},
    {"QT_QPA_PLATFORM": "no-such-platform"},
):
    with patch.dict(os.environ, variables):
        try:
            td.view([[1, 2], [3, 4]])
        except td.TdviewerError as error:
            print(error)
if "PySide6" not in sys.modules:
    print("no Qt was loaded")
