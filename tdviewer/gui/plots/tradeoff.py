"""Error against model size: the best attainable curve, the present choice and the kept runs."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import Qt

from tdviewer.gui.plots.plot import Plot
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.state.kept import ModelRun
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.widgets import Follower, Line, column, row

if TYPE_CHECKING:
    from tdviewer.tensor.estimate.rank_table import RankChoice

TIP = "The least error that a truncation of each size can have. Click or drag to take those ranks."
MOST_POINTS = 150


def _percent(share: float) -> str:
    return f"{text.number(100 * share)}%"


def _amount(size: float) -> str:
    unit, letter = next(pair for pair in ((1e9, "G"), (1e6, "M"), (1e3, "k"), (0, "")) if size >= pair[0])
    return f"{size / (unit or 1):g}{letter}"


class TradeOff(Follower):
    topics = Topic.ANALYSIS | Topic.ESTIMATE | Topic.RUNS

    def __init__(self, state: State) -> None:
        super().__init__(state, "trade-off")
        self.plot = Plot(state, "plot-trade-off", TIP)
        self.legend = Line(state, "legend-trade-off", 0.92)
        self._sizes = np.ones(0)
        self.plot.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setLayout(column(row(self.legend, margins=(10, 3, 0, 0)), self.plot, spacing=0))
        self.plot.pressed.connect(self._pick)
        self.plot.dragged.connect(self._pick)
        self.plot.released.connect(self._release)
        self.plot.hovered.connect(self._write_legend)

    def refresh(self, topics: Topic) -> None:
        state, theme = self.state, self.state.theme
        state.data.want_frontier()
        if not state.data.frontier:
            self.plot.blank()
        elif topics & (Topic.ANALYSIS | Topic.RUNS | Topic.THEME) or state.shown.model is None:
            self._draw_curve(state.data.frontier)
        estimate = state.shown.estimate
        if (
            self.plot.drawn
            and estimate is not None
            and estimate.model is not None
            and estimate.error is not None
        ):
            error = max(estimate.error, self.plot.y_scale.low)
            self.plot.dots("choice", [estimate.model.size], [error], theme.warning, 11, ring=True)
        self._write_legend(None)

    def _draw_curve(self, frontier: list[RankChoice]) -> None:
        theme, dataset = self.state.theme, self.state.data.dataset
        self._sizes = np.array([choice.size for choice in frontier], dtype=float)
        errors = np.array([choice.error for choice in frontier])
        models = (run for run in self.state.runs.kept if isinstance(run, ModelRun))
        kept = [run.result for run in models if dataset and run.steps == dataset.steps]
        run_errors = [result.relative_error for result in kept]
        x = Scale.around(self._sizes, log=True, title="numbers stored", write=_amount)
        # The curve plunges to nothing at full rank, which would flatten the part that matters.
        telling = errors[self._sizes <= 0.6 * self._sizes[-1]]
        y = Scale.around(
            np.maximum([errors[0], *telling, *run_errors], 1e-8), log=True, title="error", write=_percent
        )
        spaced = np.geomspace(self._sizes[0], self._sizes[-1], MOST_POINTS)
        points = np.unique(np.searchsorted(self._sizes, spaced).clip(0, len(frontier) - 1))
        with self.plot.drawing(x, y):
            self.plot.curve("frontier", self._sizes[points], errors[points], theme.accent, 2)
            if kept:
                self.plot.dots("runs", [result.model.size for result in kept], run_errors, theme.text, 6)

    def _nearest(self, size: float) -> RankChoice | None:
        frontier = self.state.data.frontier
        if not frontier or len(frontier) != len(self._sizes) or size <= 0:
            return None
        return frontier[int(np.argmin(np.abs(np.log(self._sizes / size))))]

    def _pick(self, size: float, error: float) -> None:
        if (choice := self._nearest(size)) is not None:
            self.state.tuning.drag_ranks(choice.ranks)

    def _release(self) -> None:
        if self.state.tuning.dragging:
            self.state.tuning.commit()

    def _write_legend(self, point: tuple[float, float] | None) -> None:
        theme, dataset = self.state.theme, self.state.data.dataset
        choice = None if point is None else self._nearest(point[0])
        if dataset is None or not self.plot.drawn:
            self.legend.show_runs(("Working…" if self.state.jobs.pending() else "", theme.muted))
        elif choice is not None:
            smaller = text.compression(math.prod(dataset.shape) / choice.size)
            words = f"ranks {text.sizes(choice.ranks)}: error {text.percent(choice.error)}, {smaller}"
            self.legend.show_runs((words, theme.text))
        else:
            self.legend.show_runs(
                (
                    "━ best truncation" + (" of the filled-in input  " if dataset.unknown else "  "),
                    theme.accent,
                ),
                ("" if self.state.shown.not_a_model else "○ on show  ", theme.warning),
                ("● runs  " if "runs" in self.plot.drawn else "", theme.text),
                (
                    "errors are against the input"
                    if dataset.region is None
                    else "the curve counts the spill outside the region",
                    theme.muted,
                ),
            )
