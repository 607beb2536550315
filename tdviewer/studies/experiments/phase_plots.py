"""The paper's phase plots: how often each method succeeds, by given rank and by noise or outliers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from tdviewer.data.synthetic import Synthetic
from tdviewer.data.wording import shape_text
from tdviewer.solvers.options import Options
from tdviewer.studies.cell import Cell
from tdviewer.studies.plots import Entry, Grid, Table, error_text
from tdviewer.studies.study import SCALING, Results, Study

_PLAIN = {"HOSVD": Options("hosvd"), "HOOI": Options("hooi"), "CTD": Options("ctd"), "NCTD": Options("nctd")}
_ROBUST = {"CTD, robust": Options("ctd", robust=True), "NCTD, robust": Options("nctd", robust=True)}


@dataclass(frozen=True, kw_only=True)
class PhaseStudy(Study):
    """`levels` are the noise's standard deviation, or the share of entries that are outliers."""

    shape: tuple[int, ...]
    true_rank: int
    given_ranks: tuple[int, ...]
    levels: tuple[float, ...] = tuple(step / 200 for step in range(11))
    largest_error: float = 1e-2

    @property
    def _outliers(self) -> bool:
        return self.name == "phase-outliers"

    @property
    def axes(self) -> tuple[str, ...]:
        return ("outliers" if self._outliers else "noise", "given_rank")

    @property
    def variants(self) -> Mapping[str, Options]:
        return _PLAIN | _ROBUST if self._outliers else _PLAIN

    @property
    def success(self) -> float:
        return self.largest_error

    @property
    def caption(self) -> str:
        damage = "Each outlier is off by U[-1, 1]." if self._outliers else "The noise is Gaussian."
        return (
            f"{shape_text(self.shape)}, true rank {self.true_rank}. {SCALING} {damage} A success is a "
            f"relative error of at most {self.success:g}. Lambda follows the data; CTD is cut to the given "
            "rank."
        )

    def lay_out(self) -> list[Cell]:
        clean = Synthetic(self.shape, (self.true_rank,) * len(self.shape))
        tensors = [
            replace(clean, outliers=level) if self._outliers else replace(clean, noise=level)
            for level in self.levels
        ]
        return [
            Cell(label, (level, rank), data, replace(options, ranks=rank))
            for level, data in zip(self.levels, tensors, strict=True)
            for label, options in self.variants.items()
            for rank in self.given_ranks
        ]

    def plots(self, results: Results) -> list[Grid]:
        grids, width = [], len(self.given_ranks)
        y_title = "share of outliers" if self._outliers else "noise"
        for label in self.variants:
            own = [cell for cell in self.cells if cell.label == label]
            rows = [own[first : first + width] for first in range(0, len(own), width)]
            success = np.array([[results.success(cell) for cell in row] for row in rows])
            error = np.array([[results.mean(cell, "error") for cell in row] for row in rows])
            grids.append(
                Grid(label, "given rank", y_title, self.given_ranks, self.levels, success, error, rows)
            )
        return grids

    def summary(self, results: Results) -> list[Table]:
        rows = {}
        for grid in self.plots(results):
            rows[grid.title] = [
                Entry(grid.overall("success")),
                *(Entry(error_text(grid.error[-1, side]), cell=grid.cells[-1][side]) for side in (0, -1)),
            ]
        worst = f"{self.axes[0]} {self.levels[-1]:g}"
        corners = [f"error at {worst}, rank {self.given_ranks[side]}" for side in (0, -1)]
        return [Table("Over the whole grid, and at its far edge", ["successes", *corners], rows)]


# The paper gives no size here. At 200^3 and our scaling the baselines never fail on its grid of noise.
FULL_NOISE = PhaseStudy(
    name="phase-noise",
    full=True,
    trials=50,
    shape=(100,) * 3,
    true_rank=10,
    given_ranks=tuple(range(10, 51, 4)),
)
FULL_OUTLIERS = replace(FULL_NOISE, name="phase-outliers")
# A small tensor averages less of the damage away, so the ranks shrink with it to keep the transition in view.
QUICK_NOISE = replace(
    FULL_NOISE, full=False, trials=2, shape=(40,) * 3, true_rank=4, given_ranks=tuple(range(4, 25, 2))
)
QUICK_OUTLIERS = replace(
    FULL_OUTLIERS, full=False, trials=1, shape=(40,) * 3, true_rank=2, given_ranks=tuple(range(2, 8))
)
