"""Starting up: with no display, with a missing library, and for a screenshot."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from PySide6.QtGui import QImage, QKeySequence
from PySide6.QtWidgets import QDialog, QLabel

from tdviewer.errors import TdviewerError
from tdviewer.gui.app import launch
from tdviewer.gui.display_check import missing_library_message
from tdviewer.gui.style import keys
from tdviewer.solvers.options import Options
from tests.paths import ROOT

on_linux = pytest.mark.skipif(not sys.platform.startswith("linux"), reason="only Linux can lack a display")


def command(*arguments, first="", **variables):
    bare = {
        name: value for name, value in os.environ.items() if "DISPLAY" not in name and "QT_QPA" not in name
    }
    code = f"{first}\nimport sys; from tdviewer.cli.main import main; sys.exit(main())"
    return subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        env=bare | variables,
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=120,
    )


def test_a_screenshot_of_the_decomposed_sample_needs_no_display(tmp_path):
    done = command("--run", "nctd", "--ranks", "40,40,40", "--screenshot", tmp_path / "brain.png")
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    image = QImage(str(tmp_path / "brain.png")).convertToFormat(QImage.Format.Format_RGB32)
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(768, 1366, 4).astype(float)
    given, rebuilt = pixels[110:440, 312:612, 0], pixels[110:440, 674:974, 0]
    assert given.std() > 40
    assert 0.9 < np.corrcoef(given.ravel(), rebuilt.ravel())[0, 1] < 0.999


@on_linux
@pytest.mark.parametrize("variables", [{}, {"QT_QPA_PLATFORM": "no-such-platform"}])
def test_no_display_is_one_message_and_status_2(variables):
    done = command(**variables)
    assert done.returncode == 2
    assert "display" in done.stderr
    assert len(done.stderr.strip().splitlines()) == 1


def test_a_bad_file_on_the_command_line_is_answered_there(tmp_path):
    (tmp_path / "text.nii").write_text("not an image\n" * 50)
    done = command(tmp_path / "text.nii", QT_QPA_PLATFORM="offscreen", XDG_CONFIG_HOME=str(tmp_path))
    assert done.returncode == 2
    assert "text.nii" in done.stderr
    assert "Traceback" not in done.stderr


ENDED_IN_A_RUN = """if True:
    import os, signal
    from tdviewer.solvers import run
    def end(*_, **__):
        print(len(os.sched_getaffinity(0)), "core")
        os.kill(os.getpid(), signal.SIGTERM)
        return make(*_, **__)
    make, run.make_problem = run.make_problem, end
"""


@on_linux
@pytest.mark.parametrize("screenshot", [False, True])
def test_the_window_keeps_to_one_core_and_ends_on_sigterm(screenshot, tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random((8, 8, 8)))
    flags = ["--run", "hosvd", "--threads", "1", *["--screenshot", tmp_path / "a.png"] * screenshot]
    variables = {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(tmp_path)}
    done = command(tmp_path / "a.npy", *flags, first=ENDED_IN_A_RUN, **variables)
    assert (done.returncode, set(done.stdout.splitlines())) == (143, {"1 core"})
    assert done.stderr.endswith("tdviewer: Ended by SIGTERM.\n")
    assert not list(tmp_path.glob("*.png"))


def test_on_macos_every_command_keeps_a_key_and_the_text_says_cmd(new_user, monkeypatch):
    monkeypatch.setattr(keys, "sys", SimpleNamespace(platform="darwin"))
    window = new_user().window
    given = {name: window.commands.action(name).shortcuts() for name in window.commands.table}
    assert all(given[name] for name, command in window.commands.table.items() if command.keys)
    assert not any(QKeySequence("Ctrl+M") in shortcuts for shortcuts in given.values())
    window.commands.action("shortcuts").trigger()
    dialog = window.findChild(QDialog, "shortcuts-dialog")
    words = " ".join(label.text() for label in dialog.findChildren(QLabel))
    dialog.close()
    assert "Cmd + wheel" in words and "Ctrl" not in words


def test_bad_input_with_a_screenshot_raises_and_writes_nothing(qapp, tmp_path):
    np.save(tmp_path / "small.npy", np.ones((3, 4, 5)))
    picture = str(tmp_path / "out.png")
    with pytest.raises(TdviewerError, match=r"missing\.nii"):
        launch(str(tmp_path / "missing.nii"), screenshot=picture)
    with pytest.raises(TdviewerError, match="3 ranks"):
        launch(str(tmp_path / "small.npy"), options=Options(ranks=(2, 2)), run=True, screenshot=picture)
    with pytest.raises(TdviewerError, match="png"):
        launch(str(tmp_path / "small.npy"), screenshot=str(tmp_path / "out.txt"))
    assert [path.name for path in tmp_path.iterdir()] == ["small.npy"]


@pytest.mark.parametrize(
    ("library", "package"),
    [
        ("libxcb-icccm.so.4", "libxcb-icccm4"),
        ("libEGL.so.1", "libegl1"),
        ("libdbus-1.so.3", "libdbus-1-3"),
        ("libxkbcommon-x11.so.0", "libxkbcommon-x11-0"),
        ("libglib-2.0.so.0", "libglib2.0-0"),
    ],
)
def test_a_missing_library_is_named_with_its_package(library, package):
    message = missing_library_message(f"{library}: cannot open shared object file: No such file or directory")
    assert library in message
    assert message.endswith(f"apt install {package}")
