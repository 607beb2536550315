"""Peak memory, and how the time grows with the data."""

import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import tdviewer as td
from benchmarks.measuring import sample_brain, timed, verdict


def run(_scans: list[Path]) -> None:
    brain, random = sample_brain(), np.random.default_rng(0)
    noisy = brain + 10 * random.standard_normal(brain.shape, np.float32)
    verdict("NCTD at rank 40, peak extra volumes", _peak(brain, ranks=40), at_most=1.5)
    verdict("CTD, peak extra volumes", max(_peak(noisy, "ctd", lam=1 / 800), _peak(brain, "ctd")), at_most=8)

    series = np.empty((*brain.shape, 10), np.float32, order="F")
    for frame in range(10):
        series[..., frame] = (1 + 0.02 * frame) * np.roll(brain, frame % 3, axis=1)
        series[..., frame] += 5 * random.standard_normal(brain.shape, np.float32)
    one = timed(partial(td.decompose, series[..., 0], ranks=40), 7)[0]
    ten = timed(partial(td.decompose, series, ranks=(40, 40, 40, 3)), 3)[0]
    verdict("time for ten heads over that for one", ten / one, at_most=15)


def _peak(data: np.ndarray, method: str = "nctd", **settings: float) -> float:
    """All that NumPy allocates during the call, the result included, in float32 volumes."""
    td.decompose(data[:9, :9, :9], method)  # imports are not data
    tracemalloc.start()
    td.decompose(data, method, **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / data.nbytes
