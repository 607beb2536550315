"""What watching a solve costs, and what the verdict costs."""

import statistics
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import tdviewer as td
from benchmarks.measuring import timed, timed_in_turn, verdict
from benchmarks.window import open_window
from tdviewer.data.samples import DEFAULT_SAMPLE, SAMPLES
from tdviewer.data.volume import Volume
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.session import application, settle
from tdviewer.tensor.estimate.residual_ratio import ResidualGauge
from tdviewer.tensor.prepare import prepare

ROUNDS = 5
GIVEN_RANK = 40


def first_picture(path: Path) -> float:
    """Seconds from Run until the window has painted an iteration, on data that is already on show."""
    window, times = open_window(), []
    state, pane = window.state, window.viewer.panes[1]
    state.data.open(Recipe.file(path))
    settle(window)
    painted: list[str] = []
    pane.painted.connect(lambda: painted.append(pane.picture.tone))
    for _ in range(ROUNDS):
        state.tuning.preview()
        settle(window)
        painted.clear()
        began = time.perf_counter()
        state.runs.run()
        while not {"live", "run"} & set(painted):
            application().processEvents()
            time.sleep(0.002)
        times.append(time.perf_counter() - began)
        settle(window)
    window.close()
    return min(times)


def verdict_costs(volume: Volume, ranks: int | None) -> tuple[float, float]:
    """Over the time of the run: the copies that every run makes, and the first use of `residual_ratio`."""
    prepared, shares = prepare(volume.data), []
    for _ in range(ROUNDS):
        seconds, result = timed(partial(td.decompose, volume, ranks=ranks))
        asking = timed(partial(getattr, result, "residual_ratio"))[0]
        shares.append((timed(partial(ResidualGauge, prepared), 3)[0] / seconds, asking / seconds))
    copying, asking = (statistics.median(each) for each in zip(*shares, strict=True))
    return copying, asking


def run(scans: Sequence[Path]) -> None:
    for path in (*scans, SAMPLES[DEFAULT_SAMPLE].path):
        volume = td.load(path)
        calls = {start: partial(td.decompose, volume, start=start) for start in ("warm", "cold")}
        seconds = timed_in_turn(calls, ROUNDS)
        print(f"\n{path.name} at Auto: warm {seconds['warm']:.2f} s, cold {seconds['cold']:.2f} s")
        verdict("cold NCTD over warm", seconds["cold"] / seconds["warm"], at_most=4)
        verdict("its first picture over a warm run", first_picture(path) / seconds["warm"], at_most=1)
        verdict("the verdict over a run at Auto", sum(verdict_costs(volume, None)), at_most=0.05)
        copying, asking = verdict_costs(volume, min(GIVEN_RANK, *volume.shape))
        verdict(f"its copies over a run at rank {GIVEN_RANK}", copying, at_most=0.05)
        print(f"       asking for the ratio then takes {asking:.2g} runs, since it reads the noise")
