"""The desktop entry, as the desktop's own tools read it, in a home of its own."""

import gzip
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from PySide6.QtCore import QTimer
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QMessageBox

from tdviewer.cli import desktop
from tdviewer.cli.main import main
from tdviewer.gui import session
from tdviewer.gui.style.icons import logo

pytestmark = pytest.mark.skipif(not sys.platform.startswith("linux"), reason="it is for Linux")
TOOLS = ("gio", "desktop-file-validate", "update-desktop-database", "update-mime-database")


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith(("XDG_", "DBUS_"))]:
        monkeypatch.delenv(name)
    for name, value in {"HOME": tmp_path, "LC_ALL": "C.UTF-8", "GIO_USE_VFS": "local"}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", "disabled:")
    return tmp_path


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout


@pytest.mark.skipif(not all(map(shutil.which, TOOLS)), reason="the desktop's tools are not here")
@pytest.mark.parametrize("folder", ["plain", 'my "env" $HOME `id` \\ é', "100%f"])
def test_a_double_click_starts_this_python_on_the_scan(folder, home, monkeypatch):
    python, heard = home / folder / "python", home / "heard"
    python.parent.mkdir()
    python.write_text(f'#!/bin/sh\nprintf "%s\\n" "$@" > {heard}.part && mv {heard}.part {heard}\n')
    python.chmod(0o755)
    scan = home / "Anna's T1.nii.gz"
    scan.write_bytes(gzip.compress(b"scan"))
    monkeypatch.setattr(sys, "executable", str(python))
    assert main(["desktop", "add"]) == 0
    assert output("desktop-file-validate", home / ".local/share/applications/tdviewer.desktop") == ""
    assert "x-compressed-nifti" in output("gio", "info", "-a", "standard::content-type", scan)
    assert "tdviewer.desktop" in output("gio", "mime", "application/x-tdviewer-workspace")
    output("gio", "open", scan)
    deadline = time.monotonic() + 60
    while not heard.exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    assert heard.read_text().splitlines() == ["-P", "-m", "tdviewer", "--from-desktop", str(scan)]

    assert main(["desktop", "remove"]) == 0
    assert "application/gzip" in output("gio", "info", "-a", "standard::content-type", scan)
    left = [path for path in (home / ".local").rglob("*") if path.is_file()]
    assert not [path for path in left if "tdviewer" in path.name or b"tdviewer" in path.read_bytes()]


def test_it_keeps_to_the_data_home_and_says_what_is_missing(home, monkeypatch, capsys):
    monkeypatch.setenv("XDG_DATA_HOME", str(home / "data"))
    monkeypatch.setenv("PATH", "")
    assert main(["desktop", "remove"]) == 0
    assert not list(home.iterdir()) and "is not in" in capsys.readouterr().out
    assert main(["desktop", "add"]) == 0
    assert "desktop-file-utils" in capsys.readouterr().err
    assert [path.name for path in home.iterdir()] == ["data"]
    monkeypatch.setenv("XDG_DATA_HOME", str(home / "data/applications/tdviewer.desktop"))
    assert main(["desktop", "add"]) == 2
    assert "Cannot change" in capsys.readouterr().err


def test_the_icon_is_the_windows_own(qapp):
    images = [each.convertToFormat(QImage.Format_ARGB32) for each in (QImage(desktop.ICON), logo().toImage())]
    shipped, drawn = (np.frombuffer(image.constBits(), np.uint8).astype(int) for image in images)
    assert np.abs(shipped - drawn).mean() < 1


def test_with_no_terminal_a_bad_file_is_answered_in_the_window(qapp, tmp_path, monkeypatch):
    monkeypatch.setattr(session, "preferences", lambda: None)
    (tmp_path / "text.nii").write_text("not an image\n" * 50)
    said, watch = [], QTimer(interval=10)

    def read():
        for box in QApplication.topLevelWidgets():
            if isinstance(box, QMessageBox) and box.isVisible():
                said.append(box.text())
                box.accept()
                QApplication.exit()

    watch.timeout.connect(read)
    watch.start()
    status = main(["--from-desktop", str(tmp_path / "text.nii")])
    watch.stop()
    assert status == 0 and "text.nii" in said[0]
