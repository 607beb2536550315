"""Do the main job with the tdviewer of this Python, in the present folder. .ci/run calls it."""

import os
import subprocess
import sys
from pathlib import Path

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from PySide6.QtWidgets import QApplication, QTextBrowser

import tdviewer as td
from tdviewer.data.samples import DEFAULT_SAMPLE, SAMPLES
from tdviewer.gui.features import FEATURES
from tdviewer.gui.manual.pages import FRONT, contents, read_page
from tdviewer.gui.window import MainWindow

assert Path(td.__file__).is_relative_to(sys.prefix), f"{td.__file__} is not the installed copy"
assert all(sample.path is None or sample.path.is_file() for sample in SAMPLES.values())

command = Path(sys.executable).with_name("tdviewer")
brain = SAMPLES[DEFAULT_SAMPLE].path
subprocess.run([command, "--run", "nctd", "--ranks", "40", "--screenshot", "window.png"], check=True)
subprocess.run([command, "decompose", brain, "--ranks", "40", "-o", "model.npz"], check=True)
assert Path("window.png").stat().st_size > 100_000, "the window shows no brain"
assert td.load_result("model.npz").relative_error < 0.13

application, window = QApplication([]), MainWindow(FEATURES)
window.commands.action("manual").trigger()
(page,) = (widget for widget in application.allWidgets() if isinstance(widget, QTextBrowser))
assert page.isVisible() and read_page(FRONT).title in page.toPlainText()
for path in (path for group in contents().values() for path in group):
    pictures = [path.parent / span.attrs["src"] for span in read_page(path).spans() if span.type == "image"]
    assert all(picture.is_file() for picture in pictures), f"{path} lacks a picture"
window.close()
