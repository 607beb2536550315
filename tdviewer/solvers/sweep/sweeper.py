"""The generator that the window and the command line both drive."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from tdviewer.solvers.options import Options
from tdviewer.solvers.problem import Groundwork, Shared
from tdviewer.solvers.result import Result
from tdviewer.solvers.run import Run
from tdviewer.solvers.sweep.table import Row
from tdviewer.tensor.layout import Array


class Sweeper:
    """`settings` differ only in their ranks, or only in lambda. Making one refuses whatever a run would."""

    def __init__(
        self,
        data: Any,
        settings: Sequence[Options],
        *,
        mask: Any = None,
        region: Any = None,
        truth: Array | None = None,
        groundwork: Groundwork | None = None,
    ) -> None:
        shared = Shared(made={})
        self._runs = deque(
            Run(data, options, mask=mask, region=region, truth=truth, groundwork=groundwork, shared=shared)
            for options in settings
        )
        self.count = len(settings)
        self.notes = tuple(dict.fromkeys(note for run in self._runs for note in run.notes))
        if len({options.ranks for options in settings}) > 1:
            shared.ranks = tuple(run.ranks for run in self._runs if run.ranks is not None)

    def __iter__(self) -> Iterator[tuple[Row, Result] | None]:
        """Each value's outcome in turn, with None after every iteration. To cancel, stop asking."""
        while self._runs:
            run = self._runs.popleft()  # a finished one holds arrays as large as the data
            for _ in run:
                yield None
            result = run.result()
            del run
            began = time.perf_counter()
            ratio = result.residual_ratio
            seconds = result.seconds + time.perf_counter() - began
            yield (
                Row(result.ranks, result.lam, result.relative_error, result.compression, ratio, seconds),
                result,
            )
            del result
