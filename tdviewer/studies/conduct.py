"""Carry a study out: the one generator that the command line and the window drive."""

from __future__ import annotations

import math
import time
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from tdviewer.data.synthetic import Synthetic
from tdviewer.data.volume import Volume, value_range
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.options import Options
from tdviewer.solvers.result import Result
from tdviewer.solvers.run import Run
from tdviewer.studies.cell import Cell
from tdviewer.studies.study import Outcome, Study
from tdviewer.tensor.products import squared_distance, squared_norm
from tdviewer.tensor.tucker import Tucker, allowed_ranks


@dataclass(frozen=True)
class Progress:
    """An iteration of a trial, or, with an `outcome`, its end."""

    cell: Cell
    trial: int
    iteration: int
    outcome: Outcome | None = None


def conduct(study: Study, work: Iterable[tuple[Cell, int]]) -> Iterator[Progress]:
    """Run these trials. To cancel, stop asking."""
    _warm_up(study)
    for (_, trial), group in groupby(work, key=lambda item: (item[0].data, item[1])):
        yield from _on_one_tensor(study, [cell for cell, _ in group], trial)


def _on_one_tensor(study: Study, cells: list[Cell], trial: int) -> Iterator[Progress]:
    began = time.perf_counter()
    volume = cells[0].problem(trial)[0].build()
    truth = _Truth(volume)
    uncut: dict[Options, tuple[Result, float]] = {}
    for cell in cells:
        options = cell.problem(trial)[1]
        if _ranks_only_cut(options):
            # One solve serves every given rank.
            free = replace(options, ranks=None)
            if free not in uncut:
                uncut[free] = yield from _solve(volume, free, cell, trial)
            result, cpu_seconds = uncut[free]
            model = _cut(result.model, options.ranks)
        else:
            result, cpu_seconds = yield from _solve(volume, options, cell, trial)
            model = result.model
        error, curves = truth.error(model), study.curves(volume, result)
        outcome = Outcome(
            error,
            result.seconds,
            cpu_seconds,
            time.perf_counter() - began,
            result.iterations,
            bool(result.converged),
            model.ranks,
            result.lam,
            curves,
        )
        yield Progress(cell, trial, result.iterations, outcome)
        began = time.perf_counter()


def _solve(
    volume: Volume, options: Options, cell: Cell, trial: int
) -> Generator[Progress, None, tuple[Result, float]]:
    """The result, and the CPU seconds that it took."""
    cpu_seconds, began = 0.0, time.process_time()
    run = Run(volume, options)
    for record in run:
        cpu_seconds += time.process_time() - began
        yield Progress(cell, trial, record.iteration)
        began = time.process_time()
    result = run.result()
    return replace(result, outliers=None, parts=None), cpu_seconds + time.process_time() - began


def _ranks_only_cut(options: Options) -> bool:
    """A convex method solves without the ranks, and truncates to them afterwards."""
    return METHODS[options.method].finds_ranks and not options.refit


def _cut(model: Tucker, ranks: int | tuple[int, ...] | None) -> Tucker:
    if ranks is None:
        return model
    return model.truncated(
        allowed_ranks(model.ranks, (ranks,) * model.ndim if isinstance(ranks, int) else ranks)
    )


def _warm_up(study: Study) -> None:
    """Pay for imports and thread pools here, so that the first cell's time does not."""
    volume = Synthetic((8, 8, 8), (2, 2, 2), noise=0.01).build()
    for method in {options.method for options in study.variants.values()}:
        Run(volume, Options(method, ranks=2)).result()


class _Truth:
    """The clean tensor, or the data itself where there is none; its unknown entries do not count."""

    def __init__(self, volume: Volume) -> None:
        values = volume.data if volume.truth is None else volume.truth
        low, high, unknown = value_range(values)
        self._scale = max(-low, high)  # or squares could overflow
        self._known = np.isfinite(values) if unknown else None
        self._values = np.nan_to_num(values / self._scale, copy=False, posinf=0, neginf=0)
        self._total = squared_norm(self._values)

    def error(self, model: Tucker) -> float:
        estimate = model.scaled(1 / self._scale, self._values.dtype).to_tensor()
        return math.sqrt(squared_distance(self._values, estimate, self._known) / self._total)
