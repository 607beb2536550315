"""A sweep's error, size and residual ratio, against the value."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QHideEvent

from tdviewer.gui.plots.plot import DASHED, Plot
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.state.root import State
from tdviewer.gui.state.tools.sweep_plan import LAMBDA, Plan, Point, written
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.widgets import Follower, Line, column, row
from tdviewer.solvers.verdict import times

CURVES = {
    "error": ("Error", "The relative error against the input, and against the truth where that is known."),
    "size": ("Size", "How many numbers the model has, as a share of the data's."),
    "ratio": ("Residual ÷ noise", "At the dashed line, about as much is removed as there is noise."),
}
HOW = " Click, or use the arrow keys, to take a setting."


def _percent(share: float) -> str:
    return f"{text.number(100 * share, 3)}%"


def _figures(point: Point) -> dict[str, float]:
    row_, truth = point.row, point.truth_error
    return {
        "error": row_.relative_error,
        "truth": math.nan if truth is None else truth,
        "size": 1 / row_.compression,
        "ratio": math.nan if row_.residual_ratio is None else row_.residual_ratio,
    }


class Curves(Follower):
    topics = Topic.SWEEP | Topic.SETTINGS | Topic.DATA

    def __init__(self, state: State) -> None:
        super().__init__(state, "sweep-curves")
        self.plots = {key: Plot(state, f"sweep-{key}", tip + HOW) for key, (_, tip) in CURVES.items()}
        self._titles = {key: Line(state, f"sweep-{key}-title", 0.92) for key in CURVES}
        self._hovered: Point | None = None
        self._drawn_for: object = None
        layout = row(spacing=0)
        for key, plot in self.plots.items():
            layout.addLayout(column(row(self._titles[key], margins=(10, 0, 0, 0)), plot, spacing=0), 1)
            plot.setFocusPolicy(Qt.FocusPolicy.ClickFocus)  # Tab has the strip, whose keys do the same
            plot.pressed.connect(self._press)
            plot.stepped.connect(state.sweep.step)
            plot.hovered.connect(lambda at: self.hover(None if at is None else self._nearest(at[0])))
        self.setLayout(layout)

    def hideEvent(self, event: QHideEvent) -> None:
        self._hovered = self._drawn_for = None  # they hold the models

    def hover(self, point: Point | None) -> None:
        """Give this point's figures in place of the chosen one's."""
        self._hovered = point
        self.refresh(Topic.SWEEP)

    def refresh(self, topics: Topic) -> None:
        sweep = self.state.sweep
        chosen = sweep.chosen
        told = self._hovered if self._hovered in sweep.points else chosen
        drawn_for = (sweep.plan, sweep.points, chosen, told, self.state.theme)
        if drawn_for == self._drawn_for:
            return
        self._drawn_for = drawn_for
        for key, plot in self.plots.items():
            self._write_title(key, told)
            if sweep.plan is None or not sweep.points:
                plot.blank()
            else:
                self._draw(key, sweep.plan, sweep.points, {"chosen": chosen, "told": told})

    def _draw(self, key: str, plan: Plan, points: Sequence[Point], marked: dict[str, Point | None]) -> None:
        theme, plot, at = self.state.theme, self.plots[key], plan.values[: len(points)]
        values, truth = (np.array([_figures(point)[name] for point in points]) for name in (key, "truth"))
        if plan.over == LAMBDA:
            x = Scale.around(plan.values, log=True)
        else:
            x = Scale.around(plan.values, [plan.values[0] - 0.5, plan.values[-1] + 0.5], whole=True)
        if key == "ratio":
            y = Scale.around(values, [0.5, 2.0], log=True)
        elif key == "size":
            y = Scale.around(values, log=True, write=_percent)
        else:
            y = Scale.around(values, truth, [0.0], write=_percent)
        with plot.drawing(x, y):
            if key == "ratio":
                plot.rule("noise", theme.muted, y=1.0, style=DASHED)
                values = np.maximum(values, y.low)  # an exact fit lies at the foot
            if key == "error" and np.isfinite(truth).any():
                plot.curve("truth", at, truth, theme.warning)
            plot.curve(key, at, values, theme.accent)
            for name, point in marked.items():
                if point is not None:
                    plot.dots(
                        name, [at[point.place]], [values[point.place]], theme.text, 9, ring=name == "chosen"
                    )

    def _write_title(self, key: str, point: Point | None) -> None:
        theme, plan = self.state.theme, self.state.sweep.plan
        runs = [(CURVES[key][0], theme.muted)]
        if point is not None and plan is not None:
            figures = _figures(point)
            if key == "error":
                value = written(plan.over, plan.values[point.place])
                runs = [(f"Error at {'λ' if plan.over == LAMBDA else 'rank'} {value}", theme.muted)]
                runs.append((f"  {text.percent(figures[key])}", theme.text))
                if point.truth_error is not None:
                    runs.append((f"  truth {text.percent(point.truth_error)}", theme.warning))
            elif key == "size":
                size = f"{text.compression(point.row.compression)}, {text.sizes(point.row.ranks, '')}"
                runs.append((f"  {size}", theme.text))
            elif point.row.residual_ratio is not None:
                runs.append((f"  {times(point.row.residual_ratio)}", theme.text))
        elif key == "error" and any(each.truth_error is not None for each in self.state.sweep.points):
            runs += [("  ─ input", theme.accent), ("  ─ truth", theme.warning)]
        self._titles[key].show_runs(*runs)

    def _nearest(self, x: float) -> Point | None:
        sweep, scale = self.state.sweep, self.plots["error"].x_scale
        if sweep.plan is None or not sweep.points:
            return None
        places = scale.place(sweep.plan.values[: len(sweep.points)])
        return sweep.points[int(np.abs(places - scale.place(x)).argmin())]

    def _press(self, x: float, y: float) -> None:
        if (point := self._nearest(x)) is not None:
            self.state.sweep.take(point)
