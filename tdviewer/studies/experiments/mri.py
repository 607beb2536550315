"""The paper's brain experiment: error and time against rank, on a scan as it is and with noise added."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tdviewer.data.samples import load_sample
from tdviewer.data.volume import Volume, value_range
from tdviewer.data.wording import printable, shape_text
from tdviewer.errors import DataError
from tdviewer.solvers.options import Options
from tdviewer.studies.cell import Cell, NoisyScan
from tdviewer.studies.plots import (
    METHOD_COLOURS,
    Chart,
    Curve,
    Entry,
    Style,
    Table,
    drawable,
    error_text,
    marked,
    seconds_text,
)
from tdviewer.studies.study import Results, Study

_VARIANTS = {
    "HOSVD": Options("hosvd"),
    "HOOI": Options("hooi"),
    "CTD": Options("ctd"),
    "NCTD": Options("nctd"),
}
_AS_IT_IS, _NOISY = "as it is", "with noise"
_NOISE_SHARE = 0.04  # of the largest value
_TOP_RANK, _TOP_SHARE = 100, 0.56  # of the second longest mode
_QUICK_TENTHS = (1, 2, 4, 6, 8, 10)
_QUICK_ENTRIES = 10_000_000
_QUICK_ENTRIES_WITH_UNKNOWN = 100_000  # every method then iterates to fill them in


@dataclass(frozen=True, kw_only=True)
class ScanStudy(Study):
    """`volume` is the scan at every `strides`-th entry, and `digest` stands for its values."""

    name: str = "mri"
    volume: Volume = field(compare=False)
    scan: str
    digest: str
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    given_ranks: tuple[int, ...]
    noise: float

    @property
    def axes(self) -> tuple[str, ...]:
        return ("scan", "given_rank")

    @property
    def variants(self) -> Mapping[str, Options]:
        return _VARIANTS

    @property
    def caption(self) -> str:
        thinned = f", thinned by {shape_text(self.strides)} for the quick size" * (max(self.strides) > 1)
        return (
            f"{self.scan}, {shape_text(self.shape)}{thinned}. Errors are against the scan as it is; the "
            f"added noise is Gaussian, {self.noise:.3g}. Lambda follows the data. CTD is solved once and cut "
            "to each rank. A rank is lowered where a mode is shorter."
        )

    def lay_out(self) -> list[Cell]:
        return [
            Cell(label, (state, rank), NoisyScan(self.volume, noise), replace(options, ranks=rank))
            for state, noise in ((_AS_IT_IS, 0.0), (_NOISY, self.noise))
            for rank in self.given_ranks
            for label, options in self.variants.items()
        ]

    def plots(self, results: Results) -> list[Chart]:
        def series(label: str, state: str, quantity: str) -> Curve:
            means = drawable([results.mean(cell, quantity) for cell in self._along_ranks(label, state)])
            method = self.variants[label].method
            # HOOI and NCTD often coincide.
            style: Style = "dashed" if method == "nctd" else "solid"
            return Curve(label, self.given_ranks, means, METHOD_COLOURS[method], style)

        return [
            Chart(
                f"{what}, {state}", "given rank", unit, [series(label, state, key) for label in self.variants]
            )
            for what, unit, key in (("Error", "relative error", "error"), ("Time", "seconds", "seconds"))
            for state in (_AS_IT_IS, _NOISY)
        ]

    def summary(self, results: Results) -> list[Table]:
        tables = []
        for title, quantity, write in (("Error", "error", error_text), ("Seconds", "seconds", seconds_text)):
            for state in (_AS_IT_IS, _NOISY):
                rows = {}
                for cells in zip(*(self._along_ranks(label, state) for label in self.variants), strict=True):
                    texts = [write(results.mean(cell, quantity)) for cell in cells]
                    entries = [
                        Entry(text, best=best) for text, best in zip(texts, marked(texts), strict=True)
                    ]
                    rows[f"rank {cells[0].place[1]}"] = entries
                tables.append(Table(f"{title}, {state}", list(self.variants), rows))
        return tables

    def _along_ranks(self, label: str, state: str) -> list[Cell]:
        return [cell for cell in self.cells if cell.label == label and cell.place[0] == state]


def on_volume(volume: Volume | None, full: bool) -> ScanStudy:
    """The study, sized to a scan or to the sample brain. It reads all the data."""
    volume = volume or load_sample()
    name = printable(volume.name) or "The tensor"
    strides = (1,) * volume.data.ndim
    if not full:
        unknown = value_range(volume.data)[2]
        strides = _strides(volume.shape, _QUICK_ENTRIES_WITH_UNKNOWN if unknown else _QUICK_ENTRIES)
    data = volume.data[tuple(slice(None, None, step) for step in strides)]
    data = data if data.flags.forc else data.copy(order="K")
    low, high, _ = value_range(data)
    largest = max(-low, high)
    if not largest > 0:
        raise DataError(f"{name} has no known value but 0, so there is no relative error to study.")
    top = min(_TOP_RANK, math.ceil(_TOP_SHARE * sorted(data.shape)[-2]))
    tenths = range(1, 11) if full else _QUICK_TENTHS
    return ScanStudy(
        full=full,
        trials=10 if full else 1,
        volume=Volume(data, name=name),
        scan=name,
        digest=hashlib.sha256(np.ravel(data, order="K").data).hexdigest()[:16],
        shape=data.shape,
        strides=strides,
        given_ranks=tuple(sorted({math.ceil(top * tenth / 10) for tenth in tenths})),
        noise=float(f"{_NOISE_SHARE * largest:.3g}"),
    )


def _strides(shape: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Thin the longest mode until few enough entries are left."""
    strides = np.ones(len(shape), int)
    while math.prod(lengths := np.ceil(np.divide(shape, strides))) > most:
        strides[lengths.argmax()] += 1
    return tuple(map(int, strides))
