"""The longest stall of the window while the tools of a series work on 64 x 64 x 36 x 300 voxels.

python -m benchmarks.series
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import nibabel
import numpy as np
from PySide6.QtCore import QTimer

from benchmarks.window import Probe, open_window, verdict
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.session import settle
from tdviewer.gui.window import MainWindow

SHAPE = (64, 64, 36, 300)
RANKS = (40, 40, 30, 100)
LONGEST_MS = 200


def write_series(path: Path) -> None:
    rng = np.random.default_rng(0)
    x, y, z = np.ogrid[-1 : 1 : SHAPE[0] * 1j, -1 : 1 : SHAPE[1] * 1j, -1 : 1 : SHAPE[2] * 1j]
    head = (800 + 200 * np.cos(7 * x) * np.sin(5 * y + z)) * (x**2 + y**2 + z**2 < 0.7)
    swing = 0.05 * np.exp(-20 * (x**2 + (y - 0.3) ** 2 + z**2))
    frames = [head * (1 + swing * np.sin(t / 5)) + rng.normal(0, 10, head.shape) for t in range(SHAPE[3])]
    nibabel.save(nibabel.Nifti1Image(np.stack(frames, axis=-1, dtype=np.float32), np.eye(4)), path)


def stall(window: MainWindow, what: str, do: Callable[[], object]) -> bool:
    """The window's own processor time is given too, since a busy machine does not lengthen that."""
    probe, timer, clock, began = Probe(), QTimer(interval=1), [time.thread_time()], time.perf_counter()
    timer.timeout.connect(lambda: clock.append(time.thread_time()))
    timer.start()
    probe.thread_.start()
    do()
    settle(window)
    probe.done.set()
    probe.thread_.join()
    timer.stop()
    more = f"own time {1000 * np.diff(clock).max():.0f} ms; done in {time.perf_counter() - began:.1f} s"
    return verdict(f"longest wait: {what}", max(probe.waits), LONGEST_MS, "ms", more)


def main() -> int:
    window = open_window()
    state, command = window.state, window.commands.action
    with tempfile.TemporaryDirectory() as folder:
        write_series(path := Path(folder) / "series.nii")
        state.data.open(Recipe.file(path))
        settle(window)
    state.tuning.set_refine(False)
    state.tuning.set_ranks(RANKS)
    settle(window)
    steps = {
        "temporal SNR, before and after": command("maps-snr").trigger,
        "the carpet and the errors": command("frames").trigger,
        "the residual's carpet": partial(state.series.show_carpet, "residual"),
        "the next frame": partial(state.view.scroll, 3, 1),
        "the gallery": command("components").trigger,
        "a component on the anatomy": lambda: (command("maps-snr").trigger(), state.series.lay(0, {})),
        "unticking it": partial(state.series.untick, [0]),
    }
    met = [stall(window, what, do) for what, do in steps.items()]
    window.close()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
