"""One mode's plot and title, and what the mouse and the keys do there."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget

from tdviewer.gui.plots.plot import Y_WIDTH
from tdviewer.gui.plots.spectra.zooming import ZoomingPlot
from tdviewer.gui.state.root import State
from tdviewer.gui.widgets import Line, column, row

GRIP_PIXELS, MARGIN = 6, 5
TIP = (
    "Drag the line to set this mode's rank. After a click the arrow keys move it too, by ten with Shift.\n"
    "Zoom with Ctrl and the wheel, or + and −. Pan by dragging with Shift, or with Ctrl and the arrows. "
    "0 shows all, and Enter enlarges."
)


class ModeSpectrum(QWidget):
    def __init__(self, state: State, mode: int, prefix: str) -> None:
        super().__init__()
        self.state, self.mode = state, mode
        self.title = Line(state, f"{prefix}spectrum-title-{mode + 1}")
        self._labelled = mode == 0 or bool(prefix)
        self.plot = ZoomingPlot(state, f"{prefix}spectrum-{mode + 1}", TIP, y_labels=self._labelled)
        self._offset = 0.0
        self.plot.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.plot.setCursor(Qt.CursorShape.SplitHCursor)
        self._heading = row(self.title)
        self.setLayout(column(self._heading, self.plot, spacing=0))
        self.plot.pressed.connect(self._grab)
        self.plot.dragged.connect(self._drag)
        self.plot.released.connect(self._release)
        self.plot.stepped.connect(self._step)
        self.plot.zoomed.connect(self.zoom)
        self.plot.panned.connect(self._pan)

    def show_rank(self) -> None:
        theme, tuning, dataset = self.state.theme, self.state.tuning, self.state.data.dataset
        assert dataset is not None
        colour, ranks = theme.mode_colour(self.mode), tuning.ranks
        name, rank = dataset.mode_names[self.mode], "" if ranks is None else f"  rank {ranks[self.mode]}"

        def spare() -> int:
            return self.width() - theme.width(name) - theme.width(rank) - 2

        # Short of room, the indent goes first, then the word "rank", then the end of the name.
        if spare() < MARGIN:
            rank = rank.replace("  rank ", ": ")
        while len(name) > 2 and spare() < MARGIN:
            name = name.rstrip("…")[:-1] + "…"
        indent = max(min(theme.px(Y_WIDTH), spare()), MARGIN) if self._labelled else MARGIN
        if indent != self._heading.contentsMargins().left():
            self._heading.setContentsMargins(indent, 0, 0, 0)
        self.title.show_runs((name, colour), (rank, theme.text))
        if ranks is not None and self.plot.drawn:
            ink = theme.text if self._in_sight(ranks[self.mode]) else "transparent"
            self.plot.handle("rank", ink, ranks[self.mode], dim_beyond=True)

    def resizeEvent(self, event: QResizeEvent) -> None:
        if self.mode < len(self.state.tuning.limits):
            self.show_rank()

    def zoom(self, factor: float, about: float | None = None) -> None:
        """By default about the rank line, or the middle if that is out of sight. A factor of 0 shows all."""
        zoom, ranks = self.state.spectrum_zoom, self.state.tuning.ranks
        if not factor:
            zoom.show_all(self.mode)
        elif self.plot.drawn:
            line = (
                ranks[self.mode]
                if ranks and self._in_sight(ranks[self.mode])
                else self.plot.x_scale.value(0.5)
            )
            zoom.zoom(self.mode, factor, line if about is None else about)

    def _pan(self, distance: float) -> None:
        if self.plot.drawn:
            self.state.spectrum_zoom.pan(self.mode, distance)

    def _in_sight(self, rank: int) -> bool:
        return self.mode not in self.state.spectrum_zoom.spans or 0 <= self.plot.x_scale.share(rank) <= 1

    def _grab(self, x: float, y: float) -> None:
        ranks = self.state.tuning.ranks
        if ranks is not None:
            on_line = abs(self.plot.pixel(x).x() - self.plot.pixel(ranks[self.mode]).x()) <= GRIP_PIXELS
            self._offset = (
                ranks[self.mode] - x if on_line else 0.0
            )  # taking hold of the line does not move it
            if not on_line:
                self._drag(x, y)

    def _drag(self, x: float, y: float) -> None:
        if self.state.data.analysis is not None:
            self.state.tuning.drag_rank(self.mode, round(x + self._offset))

    def _release(self) -> None:
        if self.state.tuning.dragging:
            self.state.tuning.commit()
            self._follow_line()

    def _step(self, steps: int) -> None:
        if self.state.tuning.ranks is not None:
            self.state.tuning.nudge_rank(self.mode, self.state.tuning.ranks[self.mode] + steps)
            self._follow_line()

    def _follow_line(self) -> None:
        if (ranks := self.state.tuning.ranks) is not None and not self._in_sight(ranks[self.mode]):
            self.state.spectrum_zoom.reveal(self.mode, ranks[self.mode])
