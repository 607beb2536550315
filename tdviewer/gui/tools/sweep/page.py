"""The controls of a sweep, over its strip and its curves."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QLineEdit

from tdviewer.gui.export.saver import Saver
from tdviewer.gui.state.tools.sweep_plan import (
    ALL_RANKS,
    LAMBDA,
    MOST_VALUES,
    Over,
    suggested_values,
    written,
)
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.tools.sweep.curves import Curves
from tdviewer.gui.tools.sweep.strip import Strip, strip_scale
from tdviewer.gui.widgets import (
    Follower,
    Line,
    Segments,
    column,
    fitted_combo_box,
    named,
    row,
    show_items,
    text_button,
)
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.sweep.table import as_table

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow

SHOWS = {
    "reconstruction": ("Reconstruction", "Show what each value keeps"),
    "residual": ("Residual", "Show what each value removes, all on one scale"),
}
VALUES_TIP = (
    f"Up to {MOST_VALUES} values such as 10, 20, 40, or a range such as 10 to 80. Left empty, it takes those "
    "in grey, which lie round the present setting. Enter starts."
)


class SweepPage(Follower):
    topics = Topic.SWEEP | Topic.DATA | Topic.ANALYSIS | Topic.SETTINGS | Topic.ESTIMATE | Topic.VIEW

    def __init__(self, window: MainWindow) -> None:
        state, sweep = window.state, window.state.sweep
        super().__init__(state, "sweep")
        self._saver = Saver(window)
        self._choices: list[Over] = []
        self._over = fitted_combo_box("sweep-over", "What the sweep varies. All else stays as it is set now.")
        self._values = named(QLineEdit(), "sweep-values", VALUES_TIP)
        tip = "Run the method at each value, in the background. Stopping keeps the values that are done."
        self.start = text_button("sweep-start", "Start", tip, "primary")
        self._status = Line(state, "sweep-status", 0.92)
        self._shows = Segments("sweep-shows", SHOWS)
        self._export = text_button(
            "sweep-export", "Export CSV…", "Write the figures of each value as a table"
        )
        self.strip, self.curves = Strip(state), Curves(state)
        controls = row(
            self._over, self._values, self.start, 4, self._shows, self._export, margins=(8, 4, 6, 0)
        )
        controls.setStretchFactor(self._values, 1)
        layout = column(
            controls, row(self._status, margins=(10, 0, 6, 0)), self.strip, self.curves, spacing=2
        )
        layout.setStretchFactor(self.strip, 1)
        layout.setStretchFactor(self.curves, 1)
        self.setLayout(layout)
        self._over.currentIndexChanged.connect(lambda index: sweep.set_over(self._choices[index]))
        self._values.textEdited.connect(sweep.set_typed)
        self._values.returnPressed.connect(sweep.start)
        self.start.clicked.connect(lambda: sweep.stop() if sweep.running else sweep.start())
        self._shows.chosen.connect(sweep.show)
        self._export.clicked.connect(self._save_table)
        self.strip.hovered.connect(self.curves.hover)

    def refresh(self, topics: Topic) -> None:
        state, sweep = self.state, self.state.sweep
        self._choices = [ALL_RANKS, *range(len(state.tuning.limits))]
        self._choices += [LAMBDA] * state.tuning.settings.applies("lam")
        titles = [self._title(over) for over in self._choices]
        show_items(
            self._over, [title[0].upper() + title[1:] for title in titles], self._choices.index(sweep.over)
        )
        if self._values.text() != sweep.typed_for_over:
            self._values.setText(sweep.typed_for_over)
        suggested = suggested_values(state, sweep.over)
        self._values.setPlaceholderText(", ".join(written(sweep.over, value) for value in suggested))
        self.start.setText("Stop" if sweep.running else "Start")
        self.start.setMinimumWidth(state.theme.px(56))
        for control in (self._over, self._values, self.start):
            control.setEnabled(sweep.can_start)
        self._shows.show_choice(sweep.shows)
        self._export.setEnabled(bool(sweep.points))
        self._write_status()

    def _title(self, over: Over) -> str:
        dataset = self.state.data.dataset
        if isinstance(over, int) and dataset is not None:
            return f"rank of {dataset.mode_names[over]}"
        return "lambda" if over == LAMBDA else "all ranks"

    def _write_status(self) -> None:
        sweep, theme, plan = self.state.sweep, self.state.theme, self.state.sweep.plan
        if plan is None:
            self._status.show_runs(("Waiting for the spectra…" * self.state.data.analysing, theme.muted))
            return
        done, count = len(sweep.points), len(plan.values)
        progress = f"{done} of {count} done…" if sweep.running else f"stopped after {done} of {count}."
        if done == count:
            progress = (
                f"{text.count(count, 'value')} in {text.seconds(sum(p.row.seconds for p in sweep.points))}."
            )
        changed = (
            "The data has" if sweep.other_data else "Other settings have" if sweep.other_settings else ""
        )
        unsettled = sum(not point.converged for point in sweep.points)
        warnings = [
            changed and f"{changed} changed since this sweep. ",
            f"{unsettled} did not converge. " * bool(unsettled),
        ]
        advice = " Click a picture to take its setting." * bool(done and sweep.can_start and not changed)
        if scale := strip_scale(self.state):
            advice = f" The colours reach ±{text.number(scale)}.{advice}"
        self._status.show_runs(
            ("".join(warnings), theme.warning),
            (
                f"{METHODS[plan.settings[0].method].label} over {self._title(plan.over)}: {progress}{advice}",
                theme.muted,
            ),
        )

    def _save_table(self) -> None:
        header, cells = as_table(point.row for point in self.state.sweep.points)
        self._saver.table("sweep", (header, list(cells)))
