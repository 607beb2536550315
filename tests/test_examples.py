"""Everything in examples/ runs, and the notebook's kernel also tries td.view under IPython."""

import os
import re
import runpy
import time

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from tdviewer.gui import guest
from tests.paths import ROOT

EXAMPLES = ROOT / "examples"
PATIENCE = 240  # seconds


def figures(line):
    return [float(number) for number in re.findall(r"\d+\.?\d*", line)]


def check_ranks(lines, folder):
    *_, off_input, off_truth = zip(*map(figures, lines[2:]), strict=True)
    assert list(off_input) == sorted(off_input, reverse=True)
    assert min(off_truth) < min(off_truth[0], off_truth[-1])


def check_denoising(lines, folder):
    (noisy,), (model,), (denoised,) = map(figures, lines[1:])
    assert denoised < model < noisy == pytest.approx(10, abs=0.1)


def check_components(lines, folder):
    assert (folder / "time_components.png").read_bytes().startswith(b"\x89PNG")


def check_window(lines, folder):
    assert lines[2:] == ["closed with 2 runs"]


CHECKS = {
    "choose_ranks.py": check_ranks,
    "denoise_a_scan.py": check_denoising,
    "time_components.py": check_components,
    "open_the_window.py": check_window,
}


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_a_script_runs_from_any_folder(name, qapp, tmp_path, monkeypatch, capsys):
    def close():
        for window in filter(lambda widget: widget.isVisible(), QApplication.topLevelWidgets()):
            print(f"closed with {len(window.state.runs.kept)} runs")
            window.close()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(guest, "preferences", lambda: None)
    closer = QTimer(interval=10)
    closer.timeout.connect(close)
    closer.start()
    try:
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    finally:
        closer.stop()
    CHECKS[name](capsys.readouterr().out.splitlines(), tmp_path)
    assert name in (EXAMPLES / "README.md").read_text(encoding="utf-8")


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """Runs a cell in a real kernel of this Python, on loopback, and gives what it has shown."""
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "XDG_CONFIG_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    manager = KernelManager(ip="127.0.0.1", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    variables = {"PYTHONPATH": str(ROOT), "QT_QPA_PLATFORM": "offscreen", "OPENBLAS_NUM_THREADS": "2"}
    manager.start_kernel(cwd=str(tmp_path), env=os.environ | variables)
    client = manager.client()
    client.start_channels()

    def run(code):
        messages = []
        reply = client.execute_interactive(code, timeout=PATIENCE, output_hook=messages.append)["content"]
        assert reply["status"] == "ok", "\n".join(reply["traceback"])
        return [message["content"]["data"] for message in messages if "data" in message["content"]]

    try:
        client.wait_for_ready(PATIENCE)
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


HABITS = """
import gc, signal, sys, numpy, threadpoolctl, tdviewer
def habits():
    blas = [each["num_threads"] for each in threadpoolctl.threadpool_info() if "numpy" in each["filepath"]]
    return blas, gc.isenabled(), signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
before = habits()
"""
SIGN_OF_LIFE = """
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
def windows():
    return [each for each in QApplication.topLevelWidgets() if each.isVisible()]
def look():
    if windows()[0].awake and windows()[0].state.idle:
        open("alive", "w").close()
    else:
        QTimer.singleShot(10, look)
QTimer.singleShot(0, look)
"""


def test_the_notebook_runs_and_its_window_lives_on_between_cells(kernel, tmp_path):
    notebook = nbformat.read(EXAMPLES / "tour.ipynb", as_version=4)
    nbformat.validate(notebook)
    *cells, viewing = (cell.source for cell in notebook.cells if cell.cell_type == "code")
    kernel(HABITS)
    shown = [output for cell in cells for output in kernel(cell)]
    assert sum("data:image/png" in output.get("text/html", "") for output in shown) == 4
    assert sum("image/png" in output for output in shown) == 1
    kernel("assert 'PySide6' not in sys.modules")

    kernel(viewing)
    kernel("%matplotlib inline")
    for _ in range(10):  # under `%gui qt`, a cell that follows another at once may never be run
        kernel("pass")
    kernel(SIGN_OF_LIFE)
    deadline = time.monotonic() + PATIENCE
    while not (tmp_path / "alive").exists():  # no cell is running, so only the kernel can serve the window
        assert time.monotonic() < deadline
        time.sleep(0.05)
    kernel("assert habits() == before and len(windows()[0].state.runs.selected) == 2")
    kernel("windows()[0].close()")
    kernel("tdviewer.view(numpy.eye(5))")
    kernel("assert [each.windowTitle() for each in windows()] == ['Data from Python – tdviewer']")
