"""A sweep of twelve ranks beside the twelve runs that it replaces."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

import tdviewer as td
from benchmarks.measuring import sample_brain, timed, verdict
from tdviewer.solvers.options import Options
from tdviewer.solvers.sweep.sweeper import Sweeper
from tdviewer.solvers.sweep.table import Row

_RANKS = range(5, 61, 5)
_REPEATS = 3


def run(scans: list[Path]) -> None:
    brain = sample_brain()
    with warnings.catch_warnings(action="ignore", category=td.TdviewerWarning):
        for name, data in (
            {"sample brain": brain} | {path.name: td.load(path).data for path in scans}
        ).items():
            _compare(f"{name}, NCTD at ranks 5 to 60", data, "nctd", _RANKS, _REPEATS)
        _compare("sample brain, NCTD at ranks 40 to 150", brain, "nctd", range(40, 151, 10), 1)
        _compare("sample brain at 2 mm, CTD at ranks 5 to 60", brain[::2, ::2, ::2].copy(), "ctd", _RANKS, 1)


def _compare(name: str, data: np.ndarray, method: str, ranks: Sequence[int], repeats: int) -> None:
    """A row of a sweep has the residual ratio, which `decompose` works out only when it is asked for."""

    def sweep() -> list[Row]:
        return [
            row for row, _ in filter(None, Sweeper(data, [Options(method, ranks=rank) for rank in ranks]))
        ]

    seconds, rows = timed(sweep, repeats)
    alone, results = zip(
        *(timed(partial(td.decompose, data, method, ranks=r), repeats) for r in ranks), strict=True
    )
    ratios = [timed(partial(getattr, result, "residual_ratio"))[0] for result in results]
    apart = [
        abs(row.relative_error / result.relative_error - 1) for row, result in zip(rows, results, strict=True)
    ]
    print(f"{name}: the sweep takes {seconds:.3g} s")
    verdict("  in runs of the mean time", seconds / fmean(alone), at_most=4)
    verdict("  in runs of the longest time", seconds / max(alone), at_most=4)
    verdict("  in mean runs that give the ratio too", seconds / (fmean(alone) + fmean(ratios)), at_most=4)
    verdict("  per cent between an error and its own run's, at most", 100 * max(apart), at_most=1)
