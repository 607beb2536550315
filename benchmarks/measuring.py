"""Timing, errors and verdicts, the same for us and for the peers."""

import time
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

import tdviewer as td
from tdviewer.data.samples import DEFAULT_SAMPLE, SAMPLES

Answer = TypeVar("Answer")


def timed(call: Callable[[], Answer], repeats: int = 1) -> tuple[float, Answer]:
    """The least wall time of so many calls, and the last answer."""
    times = []
    for _ in range(repeats):
        time.sleep(0.15)  # BLAS threads spin for a while after a call, and would slow the next
        began = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - began)
    return min(times), answer


def timed_in_turn(calls: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each call's least wall time. All get as many tries, and a slow spell of the machine falls on all."""
    times = [{name: timed(call)[0] for name, call in calls.items()} for _ in range(rounds)]
    return {name: min(round_times[name] for round_times in times) for name in calls}


def error(estimate: np.ndarray, reference: np.ndarray) -> float:
    reference = reference.astype(np.float64)
    return float(np.linalg.norm(estimate - reference) / np.linalg.norm(reference))


def sample_brain() -> np.ndarray:
    return td.load(SAMPLES[DEFAULT_SAMPLE].path).data


def verdict(what: str, value: float, *, at_least: float | None = None, at_most: float | None = None) -> None:
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    target = f"at least {at_least:g}" if at_most is None else f"at most {at_most:g}"
    print(f"{'met   ' if met else 'MISSED'} {what}: {value:.3g} (target: {target})", flush=True)
