"""The paper's convergence curves: residuals and relative change by iteration, under both schedules."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from tdviewer.data.synthetic import Synthetic
from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.solvers.options import Options
from tdviewer.solvers.result import Result
from tdviewer.studies.cell import Cell, Curves
from tdviewer.studies.plots import METHOD_COLOURS, Chart, Curve, Entry, Style, Table, drawable, error_text
from tdviewer.studies.study import PAPER_LAM, SCALING, Results, Study, given_rank

_PAPER_TOL = 1e-5
_JACOBI = Options(schedule="jacobi", start="cold")
_PUBLISHED = replace(_JACOBI, lam=PAPER_LAM, mu=1e-4)
_VARIANTS = {
    "HOOI": Options("hooi"),
    "CTD, fast": Options("ctd"),
    "CTD, jacobi": _JACOBI.for_method("ctd"),
    "CTD, as published": _PUBLISHED.for_method("ctd"),
    "NCTD, fast": Options("nctd"),
    "NCTD, jacobi": _JACOBI,
    "NCTD, as published": _PUBLISHED,
}
_CHARTS = {
    "primal_residual": ("Disagreement between the modes", "primal residual"),
    "residual": ("Distance from the input", "|X − T| / |T|"),
    "change": ("Change of the estimate", "relative change"),
}


@dataclass(frozen=True, kw_only=True)
class ConvergenceStudy(Study):
    """`tol` is far below the paper's, so that each curve goes on past that."""

    name: str = "convergence"
    shape: tuple[int, ...]
    true_rank: int
    noise: float = 0.02
    tol: float = 1e-10
    max_iter: int = 300

    @property
    def axes(self) -> tuple[str, ...]:
        return ()

    @property
    def variants(self) -> Mapping[str, Options]:
        return _VARIANTS

    @property
    def caption(self) -> str:
        return (
            f"{shape_text(self.shape)}, true rank {self.true_rank}, given rank {given_rank(self.true_rank)}, "
            f"noise {self.noise:g}. {SCALING} “jacobi” is the paper's schedule and cold start, with "
            "lambda and mu from the data; “as published” has its λ = 100 and μ = 1e-4 too. The curves are "
            f"the first trial's, for at most {self.max_iter} iterations."
        )

    def lay_out(self) -> list[Cell]:
        data = Synthetic(self.shape, (self.true_rank,) * len(self.shape), self.noise)
        ranks = given_rank(self.true_rank)
        return [
            Cell(label, (), data, replace(options, ranks=ranks, tol=self.tol, max_iter=self.max_iter))
            for label, options in self.variants.items()
        ]

    def curves(self, volume: Volume, result: Result) -> Curves:
        return {
            "primal_residual": [record.primal_residual for record in result.history],
            "residual": [record.error for record in result.history],
            "change": [record.change for record in result.history],
        }

    def plots(self, results: Results) -> list[Chart]:
        def series(cell: Cell, key: str) -> Curve:
            first, options = results.trials(cell).get(0), cell.options
            values = drawable(first.curves.get(key, [])) if first else []
            style: Style = "solid" if options.schedule == "fast" else "dotted" if options.lam else "dashed"
            return Curve(cell.label, range(1, len(values) + 1), values, METHOD_COLOURS[options.method], style)

        return [
            Chart(title, "iteration", y_title, [series(cell, key) for cell in self.cells], log_x=True)
            for key, (title, y_title) in _CHARTS.items()
        ]

    def summary(self, results: Results) -> list[Table]:
        rows = {
            cell.label: [
                Entry(self._settled(results, cell, "change"), cell=cell),
                Entry(self._settled(results, cell, "primal_residual"), cell=cell),
                Entry(error_text(results.mean(cell, "error")), cell=cell),
            ]
            for cell in self.cells
        }
        title = "The iteration from which each stays under the paper's tolerance, 1e-5, in the slowest trial"
        return [Table(title, ["relative change", "primal residual", "last error against the truth"], rows)]

    def _settled(self, results: Results, cell: Cell, key: str) -> str:
        latest = 0
        for outcome in results.trials(cell).values():
            values = outcome.curves.get(key, [])
            if all(value is None for value in values):
                return "–"
            above = max(
                (step for step, value in enumerate(values, 1) if value is None or value > _PAPER_TOL),
                default=0,
            )
            if above == len(values):
                return f"not in {len(values)}"
            latest = max(latest, above + 1)
        return str(latest or "")


QUICK = ConvergenceStudy(full=False, trials=1, shape=(60,) * 3, true_rank=10)
# The paper gives the ranks, 20, and not the true ones. Its rule of 1.2 r makes them 17.
FULL = ConvergenceStudy(full=True, trials=1, shape=(200,) * 3, true_rank=17)
