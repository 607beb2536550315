"""The spectrum of the block at the crosshair, and what denoising kept of it."""

from __future__ import annotations

import numpy as np
from PySide6.QtGui import QAction

from tdviewer.gui.plots.plot import DASHED, Plot
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.widgets import Follower, Line, action_button, column, label, row

TIP = (
    "The entries of the core of the block that is outlined in the pictures, largest first, in units of the "
    "noise. Those above the threshold are kept, roughly. Click a picture to choose another block."
)
LOWEST = 0.1  # of the noise: what lies under it is as good as gone
MOST_POINTS = 400


class BlockPlot(Follower):
    topics = Topic.BLOCK | Topic.ESTIMATE | Topic.SETTINGS | Topic.RUNS

    def __init__(self, state: State, back: QAction) -> None:
        super().__init__(state, "block")
        self.title = Line(state, "block-title", 0.92)
        self.legend = Line(state, "block-legend", 0.92)
        self.plot = Plot(state, "plot-block", TIP)
        button = action_button(back)
        button.setProperty("role", "link")
        heading = row(label("Block", "heading"), 4, self.title, button, margins=(10, 3, 6, 0))
        self.setLayout(column(heading, row(self.legend, margins=(10, 0, 0, 0)), self.plot, spacing=0))

    def refresh(self, topics: Topic) -> None:
        state, theme, block = self.state, self.state.theme, self.state.blocks.found
        if block is None or not block.spectrum.values.any():
            self.plot.blank()
            self.title.show_runs((self._excuse(), theme.muted))
            self.legend.show_runs()
            return
        spectrum, count = block.spectrum, len(block.spectrum.values)
        places = np.unique(np.geomspace(1, count, MOST_POINTS).round().astype(int))
        values, kept = spectrum.values[places - 1], spectrum.kept[places - 1]
        x = Scale(0.85, 1.1 * count, log=True, title="entry of its core, largest first", write=text.number)
        y = Scale(LOWEST, 3 * max(float(values[0]), spectrum.threshold), log=True, title="÷ noise")
        with self.plot.drawing(x, y):
            self.plot.curve("entries", places, values, theme.muted, 2.0)
            self.plot.dots("kept", places[kept > LOWEST], kept[kept > LOWEST], theme.accent, 4.5)
            self.plot.rule("threshold", theme.warning, y=spectrum.threshold, style=DASHED)
        self.title.show_runs(
            (f"{text.sizes(block.shape, '')} round {block.voxel}:  ", theme.muted),
            (f"{block.kept:,} of {count:,} entries kept", theme.text),
            ("  …" * state.blocks.working, theme.muted),
        )
        self.legend.show_runs(
            ("━ input  ", theme.muted),
            ("● what is left  ", theme.accent),
            ("╌ rough threshold  ", theme.warning),
            (state.shown.whose or "Click a picture for another block.", theme.muted),
        )

    def _excuse(self) -> str:
        blocks = self.state.blocks
        if self.state.data.array is None:
            return "This needs the source."
        return blocks.problem or ("working…" if blocks.found is None else "It is empty here.")
