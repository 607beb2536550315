"""The curves of a run, live; or of two runs, overlaid."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtGui import QResizeEvent

from tdviewer.gui.plots.plot import DASHED, DOTTED, SOLID, Plot
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.state.kept import ModelRun
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.style.theme import faded
from tdviewer.gui.widgets import Follower, Line, column, row

if TYPE_CHECKING:
    from tdviewer.solvers.record import Record

# For each plot, the fields of a record that it draws, and their names.
CURVES = {
    "residuals": {
        "primal_residual": "primal",
        "dual_residual": "dual",
        "change": "change",
        "gap": "gap",
        "to_gain": "to gain",
    },
    "errors": {"error": "input", "truth_error": "truth", "hidden_error": "hidden"},
    "objective": {"objective": "objective"},
}
TIPS = {
    "residuals": "What the stopping test looks at, of these: the primal and dual residual, the change of the "
    "estimate, the duality gap, and the share of the objective left to gain. A run converges only with all "
    "its curves under the dotted tolerance. A warm start often needs one iteration. With no "
    "tolerance, the run ends when held-out voxels gain no more.",
    "errors": "Relative error against the input and, where it is known, against the truth, and on the "
    "hidden voxels alone. In the shaded part, ranks and lambda are being tried on held-out voxels.",
    "objective": "The quantity that the method minimises",
}
FEW_ITERATIONS = 3
TWO_PLOTS_HIGH = 150  # pixels. In less, the objective gives way to the error
TOLERANCES = ("tolerance", "second tolerance")
# Not the colours of the modes, which mean something else everywhere.
INKS = {
    "dark": ("#8fb8ff", "#ff8a80", "#c5a3ff", "#b9d97a", "#e3e7ee"),
    "light": ("#1d63d1", "#c8372d", "#7a4bd0", "#557a12", "#1b212b"),
}


def _percent(share: float) -> str:
    return f"{text.number(100 * share, 6)}%"


def _series(history: Sequence[Record], field: str) -> tuple[list[int], list[float]]:
    """Beside a tolerance stands only what is held to it: the line would say nothing true of the rest."""
    beside_tolerance = field in CURVES["residuals"] and history and history[-1].tolerance is not None
    if beside_tolerance and not any(field in record.tested for record in history):
        return [], []
    known = [record for record in history if getattr(record, field) is not None]
    return [record.iteration for record in known], [getattr(record, field) for record in known]


class Convergence(Follower):
    topics = Topic.PROGRESS | Topic.RUNS

    def __init__(self, state: State) -> None:
        super().__init__(state, "convergence")
        self.plots = {
            key: Plot(
                state,
                f"plot-{key}",
                TIPS[key],
                x_labels=key != "objective",
                y_width=40 if key == "residuals" else 58,
            )
            for key in CURVES
        }
        self.legends = {key: Line(state, f"legend-{key}", 0.92) for key in CURVES}
        self._histories: list[list[Record]] = []
        self._hover: int | None = None
        self._low = False
        left, *right = (
            column(row(self.legends[key], margins=(10, 0, 0, 0)), self.plots[key], spacing=0)
            for key in CURVES
        )
        self._stacked = stacked = column(*reversed(right), spacing=0)
        stacked.setStretch(0, 2)
        stacked.setStretch(1, 3)
        self._halves = layout = row(left, stacked, spacing=0, margins=(0, 3, 0, 2))
        layout.setStretch(0, 5)
        layout.setStretch(1, 4)
        self.setLayout(layout)
        for plot in self.plots.values():
            plot.hovered.connect(partial(Convergence._hovered, self))

    def refresh(self, topics: Topic) -> None:
        runs, theme = self.state.runs, self.state.theme
        pair = len(runs.selected) == 2
        histories = [list(run.history) for run in runs.selected] if pair else [runs.history]
        self._histories = histories
        tolerances = [history[-1].tolerance if history else None for history in histories]
        longest = max(history[-1].iteration if history else 0 for history in histories)
        x = Scale.counting(1, max(longest, 5 if runs.active else 2), "iteration")
        self._make_room(any(history and history[0].hidden_error is not None for history in histories))
        tuning = [record.iteration for record in histories[0] if record.phase == "tune" and not pair]
        for key, plot in self.plots.items():
            series = [
                (which, place, field, *_series(history, field))
                for which, history in enumerate(histories)
                for place, field in enumerate(CURVES[key])
            ]
            series = [each for each in series if each[3]]
            if not series:
                plot.blank()
                continue
            y = self._scale(key, [values for *_, values in series], tolerances)
            with plot.drawing(x if key != "objective" else Scale.counting(1, round(x.high - 0.5)), y):
                if tuning:
                    plot.shade("tuning", faded(theme.muted, 0.13), x=(x.low, tuning[-1] + 0.5))
                for which, place, field, iterations, values in series:
                    style, name = (SOLID, field) if which == 0 else (DASHED, f"second {field}")
                    width = 2.4 if field == "hidden_error" else 1.5
                    plot.curve(name, iterations, values, INKS[theme.name][place], width, style)
                for name, tolerance, style in zip(TOLERANCES, tolerances, (DOTTED, DASHED), strict=False):
                    if key == "residuals" and tolerance:
                        plot.rule(name, theme.muted, y=tolerance, style=style)
        self._write_legends()

    def resizeEvent(self, event: QResizeEvent) -> None:
        if self._low != (self.height() < self.state.theme.px(TWO_PLOTS_HIGH)):
            self._low = not self._low
            self.refresh(self.topics)

    def _make_room(self, recovering: bool) -> None:
        """When voxels are hidden, the error on them is the curve to watch, and it gets most of the tab."""
        alone = recovering or self._low
        for widget in (self.plots["objective"], self.legends["objective"]):
            widget.setVisible(not alone)
        self._stacked.setStretch(0, 0 if alone else 2)
        self._halves.setStretch(1, 6 if recovering else 4)

    @staticmethod
    def _scale(key: str, values: list[list[float]], tolerances: list[float | None]) -> Scale:
        if key == "residuals":
            scale = Scale.around(*values, [each or np.nan for each in tolerances], log=True)
            return Scale(min(max(scale.low, 1e-10), scale.high / 15), scale.high, log=True)
        wide = Scale.around(*values, log=True)
        return Scale.around(
            *values, log=wide.high > 30 * wide.low, write=_percent if key == "errors" else None
        )

    def _hovered(self, point: tuple[float, float] | None) -> None:
        self._hover = None if point is None else round(point[0])
        self._write_legends()

    def _hint(self) -> str:
        """How to see more of a warm run, which is over in an iteration or two."""
        runs, tuning = self.state.runs, self.state.tuning
        if runs.active or len(runs.selected) != 1 or not tuning.settings.applies("start"):
            return ""
        run = runs.selected[0]
        warm = isinstance(run, ModelRun) and run.result.converged and run.options.start == "warm"
        at_once = warm and len(run.history) <= FEW_ITERATIONS
        return "" if not at_once else "   Run shows it all" if tuning.cold else "   Try Cold start"

    def _write_legends(self) -> None:
        theme, runs = self.state.theme, self.state.runs
        history = self._histories[0] if self._histories else []
        pointed = next((record for record in history if record.iteration == self._hover), None)
        for key, legend in self.legends.items():
            drawn = self.plots[key].drawn
            words = [("error against  ", theme.muted)] if key == "errors" and drawn and not pointed else []
            for place, (field, name) in enumerate(CURVES[key].items()):
                value = (
                    dict(zip(*_series(history, field), strict=True)).get(pointed.iteration)
                    if pointed
                    else None
                )
                if value is not None:
                    written = (
                        text.percent(value)
                        if key == "errors"
                        else text.number(value, 6 if key == "objective" else 1)
                    )
                    words.append(
                        (f"{'' if key == 'residuals' else name} {written}  ", INKS[theme.name][place])
                    )
                elif field in drawn or f"second {field}" in drawn:
                    below = field in drawn and drawn[field][1].max() < self.plots[key].y_scale.low
                    words.append((f"● {name}{' ↓' * bool(below)}  ", INKS[theme.name][place]))
            if key == "residuals" and not drawn:
                waiting = "Starting…" if runs.active else "Press Run to watch the residuals fall."
                words = [("This method has no residuals." if history else waiting, theme.muted)]
            elif key == "residuals" and "tolerance" in drawn and not pointed:
                words.append(("┈ tol" + self._hint(), theme.muted))
            elif key == "residuals" and history[:1] and history[0].phase == "tune" and not pointed:
                words.append(("no tol", theme.muted))
            elif key == "errors" and "tuning" in drawn and "hidden_error" in drawn and not pointed:
                words.append(("▒ tuning", theme.muted))
            elif (
                key == ("errors" if self.plots["objective"].isHidden() else "objective")
                and len(runs.selected) == 2
                and not pointed
            ):
                words.append(("─ #{}  ╌ #{}".format(*(run.number for run in runs.selected)), theme.text))
            legend.show_runs(*words)
