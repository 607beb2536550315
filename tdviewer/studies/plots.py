"""What a study shows, as plain values. The figure and the window each draw these in their own way."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tdviewer.studies.cell import Cell

# After Okabe and Ito, so that colour-blind eyes can tell them apart; legible on dark and on white.
METHOD_COLOURS = {"hosvd": "#cc79a7", "hooi": "#e69f00", "ctd": "#2b95d6", "nctd": "#009e73"}
MODE_COLOURS = ("#e69f00", "#2b95d6", "#009e73")
NEUTRAL = "#8a919c"
ERROR_RANGE = (1e-3, 1e-1)  # of a phase plot's colours: a decade either side of success

Style = Literal["solid", "dashed", "dotted"]


@dataclass(frozen=True)
class Entry:
    """`published` is the paper's figure for the same place. `best` marks the least value of a row."""

    text: str
    published: str = ""
    cell: Cell | None = None
    best: bool = False


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: dict[str, list[Entry]]


@dataclass(frozen=True, eq=False)
class Grid:
    """A phase plot. `success`, `error` and `cells` have a row for each y; NaN is not yet run."""

    title: str
    x_title: str
    y_title: str
    x: Sequence[float]
    y: Sequence[float]
    success: np.ndarray
    error: np.ndarray
    cells: Sequence[Sequence[Cell]]

    def overall(self, quantity: str) -> str:
        """The share of successes, or the largest error, among the cells that have run."""
        if np.isnan(self.error).all():
            return ""
        if quantity == "success":
            return f"{100 * np.nanmean(self.success):.0f} %"
        return f"≤ {error_text(float(np.nanmax(self.error)))}"

    def heading(self, quantity: str, short: bool = False) -> str:
        overall = self.overall(quantity)
        if overall and not short:
            overall = f"{overall} succeed" if quantity == "success" else f"error {overall}"
        return f"{self.title}: {overall}" if overall else self.title


@dataclass(frozen=True)
class Curve:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    colour: str
    style: Style = "solid"


@dataclass(frozen=True)
class Chart:
    """Curves on a logarithmic y axis. Values that it cannot show are left out."""

    title: str
    x_title: str
    y_title: str
    series: Sequence[Curve]
    log_x: bool = False


Plots = list[Table] | list[Grid] | list[Chart]


def legend(charts: Sequence[Chart]) -> list[Curve]:
    """One series of each label."""
    return list({series.label: series for chart in charts for series in chart.series}.values())


def side_by_side(charts: Sequence[Chart]) -> int:
    return len(charts) if len(charts) <= 3 else 2


def drawable(values: Sequence[float | None]) -> list[float]:
    return [value if value is not None and value > 0 else math.nan for value in values]


def error_text(value: float) -> str:
    """Such as 6.52e-3. Empty for NaN, which is not yet run."""
    return "" if math.isnan(value) else re.sub(r"e([-+])0", r"e\1", f"{value:.2e}")


def seconds_text(value: float) -> str:
    if math.isnan(value):
        return ""
    decimals = 0 if value >= 100 else 1 if value >= 10 else 2 if value >= 0.1 else 3
    return f"{value:.{decimals}f}"


def marked(texts: Sequence[str]) -> list[bool]:
    """Which of a row's numbers are the least, as they are written. None is, until all are there."""
    least = min(map(float, texts)) if all(texts) else None
    return [bool(text) and float(text) == least for text in texts]
