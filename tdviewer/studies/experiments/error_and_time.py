"""Table 1 of the paper: error and time of six methods on noisy low-rank tensors."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from tdviewer.data.synthetic import Synthetic
from tdviewer.data.wording import shape_text
from tdviewer.solvers.options import Options
from tdviewer.studies.cell import Cell
from tdviewer.studies.plots import Entry, Table, error_text, marked, seconds_text
from tdviewer.studies.study import PAPER_LAM, SCALING, Results, Study, given_rank

_PUBLISHED_METHODS = ("hosvd", "hooi", "nctd", "admm", "mixture", "ctd")
# By order and true rank, as in Shang, Liu and Cheng (2014): 200^3 and 60^4, means of 50 runs.
_PUBLISHED = {
    "error": {
        (3, 5): (3.27e-2, 3.27e-2, 6.52e-3, 1.47e-2, 1.46e-2, 6.52e-3),
        (3, 10): (3.33e-2, 3.32e-2, 6.60e-3, 1.48e-2, 1.47e-2, 6.59e-3),
        (3, 20): (3.34e-2, 3.33e-2, 6.62e-3, 1.48e-2, 1.47e-2, 6.61e-3),
        (4, 5): (3.89e-2, 3.87e-2, 7.17e-3, 1.64e-2, 1.63e-2, 7.16e-3),
        (4, 10): (3.91e-2, 3.90e-2, 6.30e-3, 1.64e-2, 1.64e-2, 6.30e-3),
        (4, 20): (3.92e-2, 3.91e-2, 5.67e-3, 1.65e-2, 1.65e-2, 5.67e-3),
    },
    "seconds": {
        (3, 5): (19.46, 570.85, 16.50, 2946.27, 4792.74, 88.74),
        (3, 10): (20.36, 468.65, 15.25, 2512.85, 4567.61, 85.62),
        (3, 20): (21.02, 380.87, 13.74, 2230.64, 4235.65, 72.69),
        (4, 5): (25.14, 964.26, 20.35, 3378.06, 5175.79, 105.01),
        (4, 10): (23.94, 607.17, 18.89, 3280.32, 4971.15, 101.30),
        (4, 20): (22.81, 415.43, 17.63, 3031.54, 4773.66, 98.45),
    },
}
_FINDS_ITS_OWN = "CTD, refit"
_VARIANTS = {
    "HOSVD": Options("hosvd"),
    "HOOI": Options("hooi"),
    "NCTD": Options("nctd"),
    "ADMM": Options("admm"),
    "Mixture": Options("mixture"),
    "CTD": Options("ctd"),
    "NCTD, λ = 100": Options("nctd", lam=PAPER_LAM),
    "CTD, λ = 100": Options("ctd", lam=PAPER_LAM),
    _FINDS_ITS_OWN: Options("ctd", refit=True),
    "HOOI, refit": Options("hooi", refit=True),  # or the refit's gain would be put down to CTD
}


def published(cell: Cell, quantity: str) -> float | None:
    """The paper's "error" or "seconds" for the cell's method, order and true rank, if it has one."""
    assert isinstance(cell.data, Synthetic)
    row = _PUBLISHED[quantity].get((len(cell.data.shape), cell.data.ranks[0]))
    return None if row is None or cell.options.refit else row[_PUBLISHED_METHODS.index(cell.options.method)]


@dataclass(frozen=True, kw_only=True)
class TableStudy(Study):
    name: str = "table"
    shapes: tuple[tuple[int, ...], ...]
    true_ranks: tuple[int, ...] = (5, 10, 20)
    noise: float = 0.02

    @property
    def axes(self) -> tuple[str, ...]:
        return ("shape", "true_rank")

    @property
    def variants(self) -> Mapping[str, Options]:
        return _VARIANTS

    @property
    def caption(self) -> str:
        beside = "its own machine" if self.full else "its own machine and larger tensors (200³ and 60⁴)"
        return (
            f"{SCALING} Noise {self.noise:g}; ranks given as 1.2 r, but none to “CTD, refit”. Lambda follows "
            f"the data unless named. In brackets are the paper's figures, from {beside}."
        )

    def lay_out(self) -> list[Cell]:
        return [
            Cell(
                label,
                (shape_text(shape), rank),
                Synthetic(shape, (rank,) * len(shape), self.noise),
                options if label == _FINDS_ITS_OWN else replace(options, ranks=given_rank(rank)),
            )
            for shape in self.shapes
            for rank in self.true_ranks
            for label, options in self.variants.items()
        ]

    def plots(self, results: Results) -> list[Table]:
        return [
            self._table(results, "Relative error against the truth", "error", error_text),
            self._table(results, "Seconds", "seconds", seconds_text),
        ]

    def summary(self, results: Results) -> list[Table]:
        return self.plots(results)

    def _table(self, results: Results, title: str, quantity: str, write: Callable[[float], str]) -> Table:
        by_row: dict[str, list[Cell]] = {}
        for cell in self.cells:
            by_row.setdefault("{}, r = {}".format(*cell.place), []).append(cell)
        rows = {}
        for name, cells in by_row.items():
            texts = [write(results.mean(cell, quantity)) for cell in cells]
            theirs = [published(cell, quantity) for cell in cells]
            rows[name] = [
                Entry(text, "" if figure is None else write(figure), cell, best)
                for text, figure, cell, best in zip(texts, theirs, cells, marked(texts), strict=True)
            ]
        return Table(title, list(self.variants), rows)


QUICK = TableStudy(full=False, trials=1, shapes=((50,) * 3, (26,) * 4))
FULL = TableStudy(full=True, trials=50, shapes=((200,) * 3, (60,) * 4))
