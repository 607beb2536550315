"""A study's curves, with one legend for all."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

from tdviewer.gui.plots.plot import DASHED, DOTTED, SOLID, Plot
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.state.root import State
from tdviewer.gui.studies.board import LEFT
from tdviewer.gui.widgets import clear, column, grid, label
from tdviewer.studies.plots import Chart, Curve, legend, side_by_side

_STYLES = {"solid": SOLID, "dashed": DASHED, "dotted": DOTTED}


class ChartsView(QWidget):
    def __init__(self, state: State, name: str) -> None:
        super().__init__()
        self.setObjectName(name)
        self._state = state
        self.plots: list[Plot] = []
        self._titles: list[QLabel] = []
        self._grid, self._legend = grid(8, 0), _Legend(state)
        layout = column(self._grid, self._legend)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def show_charts(self, charts: Sequence[Chart]) -> None:
        if len(charts) != len(self.plots):
            self._build(len(charts), side_by_side(charts))
        for chart, plot, title in zip(charts, self.plots, self._titles, strict=True):
            title.setText(chart.title)
            _draw(chart, plot)
        self._legend.show_series(legend(charts))

    def _build(self, count: int, across: int) -> None:
        clear(self._grid)
        self.plots = [Plot(self._state, f"study-chart-{index}") for index in range(count)]
        self._titles = [label(role="title") for _ in range(count)]
        for index, (plot, title) in enumerate(zip(self.plots, self._titles, strict=True)):
            down, along = divmod(index, across)
            title.setAlignment(Qt.AlignmentFlag.AlignCenter)
            title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            self._grid.addWidget(title, 2 * down, along)
            self._grid.addWidget(plot, 2 * down + 1, along)


def _draw(chart: Chart, plot: Plot) -> None:
    steps = [step for series in chart.series for step in series.x] or [1, 10]
    if chart.log_x:
        x = Scale.around(steps, [1, 20], log=True, title=chart.x_title)
    else:
        x = Scale.counting(int(min(steps)), int(max(steps)), chart.x_title)
    y = Scale.around(*(series.y for series in chart.series), log=True, title=chart.y_title)
    if not any(np.isfinite(series.y).any() for series in chart.series):
        y = Scale(0.1, 0.9, whole=True, title=chart.y_title)  # which has no ticks
    with plot.drawing(x, y):
        for index, series in enumerate(chart.series):
            if len(series.x):
                key = f"{index} {series.label}"
                plot.curve(key, series.x, series.y, series.colour, 1.8, _STYLES[series.style])


class _Legend(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._series: Sequence[Curve] = ()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_series(self, series: Sequence[Curve]) -> None:
        self._series = series
        self.updateGeometry()
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(40, self._state.theme.px(20))

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, px, middle = self._state.theme, self._state.theme.px, self.height() / 2
        with QPainter(self) as painter:
            painter.setFont(theme.font())
            widths = [px(46) + painter.fontMetrics().horizontalAdvance(each.label) for each in self._series]
            fit = min(1.0, self.width() / (sum(widths) or 1))
            painter.scale(fit, fit)
            x = (self.width() / fit - sum(widths)) / 2
            for series, width in zip(self._series, widths, strict=True):
                painter.setPen(QPen(QColor(series.colour), 2 * theme.line_width, _STYLES[series.style]))
                painter.drawLine(QPointF(x, middle), QPointF(x + px(24), middle))
                painter.setPen(QColor(theme.text))
                painter.drawText(QRectF(x + px(30), 0, width, self.height()), LEFT, series.label)
                x += width
