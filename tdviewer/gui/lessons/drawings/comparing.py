"""The kept runs beside one another: how near the truth they end, and how fast they get there."""

from __future__ import annotations

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from tdviewer.gui.lessons.drawings.drawing import LEFT, RIGHT, Drawing
from tdviewer.gui.plots.plot import Plot
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.state.kept import KeptRun, ModelRun
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.widgets import column
from tdviewer.solvers.catalogue import METHODS

MOST_RUNS = 5
SYMBOLS = {"lam": "λ", "mu": "μ", "tau": "τ"}


def latest_runs(state: State) -> list[KeptRun]:
    dataset = state.data.dataset
    return [run for run in state.runs.kept if dataset and run.steps == dataset.steps][-MOST_RUNS:]


def describe(run: KeptRun) -> str:
    if run.options is None:
        return run.label
    if not isinstance(run, ModelRun):
        return f"Denoise, {run.estimate.summary}" if run.options.changed() else "Denoise"
    options, words = run.options, [METHODS[run.options.method].label]
    if options.ranks is not None:
        ranks = (options.ranks,) if isinstance(options.ranks, int) else options.ranks
        words.append(f"ranks {ranks[0] if len(set(ranks)) == 1 else text.sizes(ranks, '')}")
    given = options.changed()
    words += [f"{symbol} {text.number(given[name], 3)}" for name, symbol in SYMBOLS.items() if name in given]
    flags = {"refit": options.refit, "robust": options.robust, "jacobi": options.schedule == "jacobi"}
    return ", ".join([*words, *(name for name, on in flags.items() if on)])


class Errors(Drawing):
    topics = Topic.DATA | Topic.RUNS

    def draw(self, painter: QPainter, room: QRectF) -> str | None:
        theme, runs = self.state.theme, latest_runs(self.state)
        if not runs:
            return "Each run will get a bar here."
        truths = [run.truth_error for run in runs if run.truth_error is not None]
        errors = truths if len(truths) == len(runs) else [run.error or 0.0 for run in runs]
        title = f"Error against the {'truth' if errors is truths else 'input'} (shorter is better)"
        self.write(painter, self.take_line(room), title, align=LEFT, bold=True)
        height, figure = min(room.height() / len(runs), theme.px(42)), theme.px(72)
        names = min(max(theme.width(describe(run), 1.1) for run in runs) + 12, 0.5 * room.width())
        for place, (run, error) in enumerate(zip(runs, errors, strict=True)):
            top, chosen = room.top() + place * height, run in self.state.runs.selected
            self.write(painter, QRectF(room.left(), top, names - 8, height), describe(run), align=RIGHT)
            length = max((room.width() - names - figure) * error / (max(errors) or 1), 1)
            bar = QRectF(room.left() + names, top + 0.2 * height, length, 0.6 * height)
            painter.fillRect(bar, QColor(theme.accent if chosen else theme.muted))
            self.write(painter, QRectF(bar.right() + 6, top, figure, height), text.percent(error), align=LEFT)
        return None


class Gaps(Drawing):
    topics = Topic.DATA | Topic.RUNS

    def __init__(self, state: State, name: str) -> None:
        super().__init__(state, name)
        self.plot = Plot(state, "gaps-plot", "How far from the optimum each run can at most have been")
        self._layout = column(self.plot)
        self.setLayout(self._layout)

    def curves(self) -> list[tuple[KeptRun, list[float]]]:
        runs = latest_runs(self.state)
        curves = [(run, [max(r.gap, 1e-9) for r in run.history if r.gap is not None]) for run in runs]
        return [(run, gaps) for run, gaps in curves if gaps]

    def refresh(self, topics: Topic) -> None:
        theme, curves = self.state.theme, self.curves()
        self.plot.setVisible(bool(curves))
        self._layout.setContentsMargins(8, 12 + theme.px(22) * (1 + len(curves)), 14, theme.px(22) + 8)
        if curves:
            every = [gap for _, gaps in curves for gap in gaps]
            across = Scale.counting(1, max(len(gaps) for _, gaps in curves))
            with self.plot.drawing(across, Scale(min(every) / 2, 2 * max(every), log=True)):
                for place, (run, gaps) in enumerate(curves):
                    self.plot.curve(run.label, range(1, len(gaps) + 1), gaps, theme.mode_colour(place), 2)
        self.update()

    def draw(self, painter: QPainter, room: QRectF) -> str | None:
        theme, curves = self.state.theme, self.curves()
        if not curves:
            return "Each run that has a duality gap will get a curve here."
        title = "Duality gap: how far from the optimum, at most"
        self.write(painter, self.take_line(room), title, align=LEFT, bold=True)
        for place, (run, gaps) in enumerate(curves):
            words = f"━ {describe(run)}: {text.count(len(gaps), 'iteration')}"
            self.write(painter, self.take_line(room), words, theme.mode_colour(place), LEFT)
        self.write(painter, self.take_line(room, bottom=True), "iteration", theme.muted, scale=1)
        return None
