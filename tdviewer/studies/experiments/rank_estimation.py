"""The paper's rank estimation: the spectra and ranks that CTD finds when it is given none."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from tdviewer.data.synthetic import Synthetic
from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.solvers.options import Options
from tdviewer.solvers.result import Result
from tdviewer.studies.cell import Cell, Curves
from tdviewer.studies.plots import MODE_COLOURS, NEUTRAL, Chart, Curve, Entry, Table, drawable, error_text
from tdviewer.studies.study import PAPER_LAM, SCALING, Results, Study
from tdviewer.tensor.spectrum import mode_spectrum

_VARIANTS = {"CTD": Options("ctd"), "CTD, λ = 100": Options("ctd", lam=PAPER_LAM)}
_SHOWN = 40  # singular values


@dataclass(frozen=True, kw_only=True)
class RankStudy(Study):
    name: str = "rank-estimation"
    shape: tuple[int, int, int]
    true_ranks: tuple[int, ...] = (10, 20)
    noise: float = 0.02

    @property
    def axes(self) -> tuple[str, ...]:
        return ("true_rank",)

    @property
    def variants(self) -> Mapping[str, Options]:
        return _VARIANTS

    @property
    def caption(self) -> str:
        return (
            f"{shape_text(self.shape)}, noise {self.noise:g}, no ranks given. {SCALING} Lambda follows "
            "the data unless named. The spectra are the first trial's; where CTD's ends early, the rest is 0."
        )

    def lay_out(self) -> list[Cell]:
        return [
            Cell(label, (rank,), Synthetic(self.shape, (rank,) * 3, self.noise), options)
            for rank in self.true_ranks
            for label, options in self.variants.items()
        ]

    def curves(self, volume: Volume, result: Result) -> Curves:
        curves = {}
        for mode, found in enumerate(result.model.spectra()):
            given = mode_spectrum(volume.data, mode, precise=True).values
            curves[f"input_mode_{mode + 1}"] = given[:_SHOWN].tolist()
            curves[f"estimate_mode_{mode + 1}"] = found[:_SHOWN].tolist()
        return curves

    def plots(self, results: Results) -> list[Chart]:
        return [self._chart(results, cell) for label in self.variants for cell in self._of(label)]

    def summary(self, results: Results) -> list[Table]:
        rows = {}
        for cell in (cell for label in self.variants for cell in self._of(label)):
            found = [outcome.ranks for outcome in results.trials(cell).values()]
            right = f"{sum(ranks == cell.place * 3 for ranks in found)} of {len(found)}" if found else ""
            texts = (shape_text(found[0]) if found else "", right, error_text(results.mean(cell, "error")))
            rows[f"{cell.label}, true rank {cell.place[0]}"] = [Entry(text, cell=cell) for text in texts]
        return [
            Table("Ranks found", ["in the first trial", "exactly right", "error against the truth"], rows)
        ]

    def _of(self, label: str) -> list[Cell]:
        return [cell for cell in self.cells if cell.label == label]

    def _chart(self, results: Results, cell: Cell) -> Chart:
        first = results.trials(cell).get(0)

        def series(label: str, key: str, colour: str) -> Curve:
            values = drawable(first.curves.get(key, [])) if first else []
            return Curve(
                label, range(1, len(values) + 1), values, colour, "dotted" if colour == NEUTRAL else "solid"
            )

        given = [series("input, each mode", f"input_mode_{mode}", NEUTRAL) for mode in (1, 2, 3)]
        found = [
            series(f"CTD, mode {mode}", f"estimate_mode_{mode}", colour)
            for mode, colour in enumerate(MODE_COLOURS, 1)
        ]
        title = f"{cell.label}, true rank {cell.place[0]}" + (
            f": finds {shape_text(first.ranks)}" if first else ""
        )
        return Chart(title, "index", "singular value", [*given, *found])


QUICK = RankStudy(full=False, trials=3, shape=(120,) * 3)
FULL = RankStudy(full=True, trials=10, shape=(200,) * 3)
