"""How quickly the window starts, answers and follows a drag. Run it while the machine is otherwise idle.

    python benchmarks/window.py [launch] [latency] [drag] [drag-cost]

It draws on the display if there is one (`xvfb-run` will do), and otherwise off screen. It exits with 1 if a
target is missed.
"""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))
if sys.platform.startswith("linux") and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from PySide6.QtCore import QObject, Qt, Signal, Slot  # noqa: E402
from PySide6.QtTest import QTest  # noqa: E402
from PySide6.QtWidgets import QApplication, QWidget  # noqa: E402

from tdviewer.data.samples import DEFAULT_SAMPLE, SAMPLES  # noqa: E402
from tdviewer.gui.document.dataset import Recipe  # noqa: E402
from tdviewer.gui.features import FEATURES  # noqa: E402
from tdviewer.gui.session import application, settle  # noqa: E402
from tdviewer.gui.window import MainWindow  # noqa: E402

BRAIN = str(SAMPLES[DEFAULT_SAMPLE].path)
LAUNCHES = 7
ROUNDS = 5
BASELINE = f"""
import os, PySide6.QtWidgets, pyqtgraph, nibabel, numpy
nibabel.load({BRAIN!r}).get_fdata(dtype=numpy.float32)
os._exit(0)
"""
# The real command, ended by the signal that follows the first painted slice. The hook goes in at the moment
# when the program would import the window anyway, so that the order of its imports stays as it is.
TO_FIRST_PICTURE = """
import os
from tdviewer.cli.main import main
from tdviewer.gui import app
read_ahead = app._read_ahead
def hooked(recipe):
    reading = read_ahead(recipe)
    from tdviewer.gui import window
    window.LATEST_WAKE_MS = 10**6
    window.MainWindow.wake = lambda self: os._exit(int(self.viewer.panes[0].picture.source is None))
    return reading
app._read_ahead = hooked
main([])
os._exit(1)
"""


def verdict(what: str, value: float, limit: float, unit: str, more: str = "") -> bool:
    print(
        f"{what:<58}{value:9.3g} {unit:<3} (at most {limit:g}) {'ok' if value <= limit else 'MISSED'}  {more}"
    )
    return value <= limit


def launch() -> bool:
    folder = tempfile.TemporaryDirectory()
    # Both sides get compiled bytecode from the first, uncounted launch, as they would from an installer.
    variables = os.environ | {
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": folder.name,
        "XDG_CONFIG_HOME": folder.name,
    }

    def timed(code: str) -> float:
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", code], cwd=ROOT, env=variables, check=True, stderr=subprocess.DEVNULL
        )
        return time.perf_counter() - began

    with folder:
        pairs = [(timed(BASELINE), timed(TO_FIRST_PICTURE)) for _ in range(LAUNCHES + 1)][1:]
    baseline, ours = (statistics.median(times) for times in zip(*pairs, strict=True))
    detail = f"{ours:.2f} s against {baseline:.2f} s"
    return verdict("launch to the brain, over imports and reading it", ours / baseline, 1.5, "x", detail)


def open_window() -> MainWindow:
    application()
    window = MainWindow(FEATURES)
    window.show()
    window.wake()
    QTest.qWaitForWindowExposed(window)
    settle(window)
    return window


class Probe(QObject):
    """Posts an event from another thread every 5 ms, and notes how long each one waited."""

    posted = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.waits: list[float] = []
        self.done = threading.Event()
        self.posted.connect(self.note, Qt.ConnectionType.QueuedConnection)
        self.thread_ = threading.Thread(target=self.post)

    def post(self) -> None:
        # Waits count from when an event was due, so a held interpreter lock cannot hide them.
        due = time.perf_counter()
        while not self.done.wait(max(0.0, due - time.perf_counter())):
            self.posted.emit(due)
            due += 0.005

    @Slot(float)
    def note(self, due: float) -> None:
        self.waits.append(1000 * (time.perf_counter() - due))


def latency() -> bool:
    window, probe = open_window(), Probe()
    state = window.state
    state.tuning.set_method("ctd")
    probe.thread_.start()
    for _ in range(3):
        state.data.open(Recipe.file(BRAIN), then=state.runs.run)
        settle(window)
        assert state.runs.kept[0].result.method == "ctd"
    probe.done.set()
    probe.thread_.join()
    window.close()
    detail = f"{len(probe.waits)} events, longest {max(probe.waits):.0f} ms"
    return verdict(
        "event wait while loading and running CTD, 95 %", np.percentile(probe.waits, 95), 50, "ms", detail
    )


def drag_times(window: MainWindow, mode: int, ranks: list[int]) -> list[tuple[float, float]]:
    """Milliseconds from each move of the mouse until the repaint: by the clock, and of this thread's CPU."""
    plot, handle, times = window.findChild(QWidget, f"spectrum-{mode + 1}"), window.windowHandle(), []
    places = [plot.mapTo(window, plot.pixel(rank)).toPoint() for rank in ranks]
    pane, painted = window.viewer.panes[1], []
    connection = pane.painted.connect(lambda: painted.append(pane.picture.source))
    QTest.mousePress(handle, Qt.MouseButton.LeftButton, pos=places[0])
    QTest.qWait(50)
    for place in places[1:]:
        before, began, used = window.state.shown.estimate, time.perf_counter(), time.thread_time()
        QTest.mouseMove(handle, place)
        estimate = window.state.shown.estimate
        if estimate is not before:
            while not (painted and painted[-1] is estimate.model):
                QApplication.processEvents()
            QApplication.processEvents()
            times.append((1000 * (time.perf_counter() - began), 1000 * (time.thread_time() - used)))
    QTest.mouseRelease(handle, Qt.MouseButton.LeftButton, pos=places[-1])
    pane.painted.disconnect(connection)
    settle(window)
    return times


def drag() -> bool:
    window = open_window()
    state, met, worst = window.state, [], 0.0
    state.tuning.set_refine(False)
    state.data.open(Recipe.file(BRAIN))
    settle(window)
    data = state.data.array.astype(np.float64)
    for plane in ("axial", "all"):
        state.view.change(plane=plane)
        for linked in (False, True):
            for low, high, limit in ((2, 80, 16), (80, 217, 33)):
                times = []
                for mode in range(3):
                    state.tuning.set_linked(linked)
                    state.tuning.set_ranks((high,) * 3)
                    settle(window)
                    sweep = list(range(min(high, data.shape[mode]) - 1, low, -2))
                    times += drag_times(window, mode, sweep + sweep[::-1][: len(sweep) * (mode + 1) // 4])
                    estimate = state.shown.estimate
                    rebuilt = np.linalg.norm(estimate.model.to_tensor() - data) / np.linalg.norm(data)
                    worst = max(worst, abs(estimate.error - rebuilt))
                what = f"drag, ranks {low} to {high}, {plane}, {'linked' if linked else 'one mode'}, 95 %"
                clock, cpu = np.percentile(times, 95, axis=0)
                detail = f"{len(times)} steps, median {np.median(times, axis=0)[0]:.1f} ms; CPU {cpu:.1f} ms"
                met.append(verdict(what, clock, limit, "ms", detail))
    window.close()
    return all([*met, verdict("preview's error less the rebuilt truncation's", worst, 1e-5, "")])


def drag_cost() -> bool:
    """The same drags under each view in turn, several times over, so that all meet the same load."""
    window = open_window()
    state = window.state
    state.tuning.set_refine(False)
    state.tuning.set_linked(False)
    state.data.open(Recipe.file(BRAIN))
    settle(window)
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "map.npy", np.gradient(state.data.array, axis=0))
        state.layers.add_file(str(Path(folder) / "map.npy"))
        settle(window)
    file = state.layers.chosen
    state.layers.lay("residual")
    state.layers.lay("component")
    views = {  # the plane, the layer, and the limit
        "one plane": ("axial", "", 1.0),
        "a file as a layer": ("axial", file, 1.25),
        "a component as a layer": ("axial", "component", 1.25),
        "the residual as a layer": ("axial", "residual", 1.25),
        "three planes": ("all", "", 1.5),
    }
    met = []
    for low, high in ((2, 80), (80, 180)):
        times = {name: [] for name in views}
        for _, mode, name in itertools.product(range(ROUNDS), range(3), views):
            plane, layer, _ = views[name]
            state.view.change(plane=plane)
            for overlay in state.layers.stack:
                state.layers.change(overlay.key, visible=overlay.key == layer)
            state.tuning.set_ranks((high,) * 3)
            state.flush()
            times[name] += drag_times(window, mode, list(range(high, low, -5)))
        plain = np.median(times.pop("one plane"), axis=0)
        for name, steps in times.items():
            clock, cpu = np.median(steps, axis=0)
            detail = f"median {clock:.1f} ms against {plain[0]:.1f}; by CPU time {cpu / plain[1]:.2f} x"
            what = f"drag, ranks {low} to {high}, {name}"
            met.append(verdict(what, clock / plain[0], views[name][2], "x", detail))
    window.close()
    return all(met)


def main() -> int:
    parts = {"launch": launch, "latency": latency, "drag": drag, "drag-cost": drag_cost}
    print(f"Qt platform: {application().platformName()}")
    met = [parts[name]() for name in sys.argv[1:] or parts]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
