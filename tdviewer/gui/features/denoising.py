"""The settings of Denoise, and the block that takes the spectra's place."""

from __future__ import annotations

from functools import cache, partial
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from tdviewer.gui.commands import Command
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.widgets import scrolling

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow

OF_THE_WHOLE_TENSOR = ("spectra", "workers")  # widgets that say nothing true of a denoised picture


def install(window: MainWindow) -> None:
    state, commands = window.state, window.commands
    by_blocks = False

    def can_go_back() -> bool:
        """Not in mid-run, which a stray click would lose."""
        return state.shown.by_blocks and state.data.analysis is not None and not state.denoising.active

    def back_to_ranks() -> None:
        state.runs.cancel()
        if not state.runs.bring_back():
            state.tuning.preview()
        window.side_tabs.open("model")

    commands.add([
        Command("back-to-ranks", "Run", 5, "&Back to the Ranks",
                "Show a model of the whole tensor again, with its spectra", back_to_ranks,
                enabled=can_go_back, short="Back to the ranks"),
    ])  # fmt: skip
    window.side_tabs.add("denoise", "Denoise", "Strength, Rician and Thorough", partial(_settings, window))

    @cache
    def block_plot() -> QWidget:
        from tdviewer.gui.plots.block import BlockPlot

        plot = BlockPlot(state, commands.action("back-to-ranks"))
        window.spectra_column.addWidget(plot)
        return plot

    def follow(topics: Topic) -> None:
        """Turn the window to what is on show, once each time that it changes kind."""
        nonlocal by_blocks
        if state.shown.by_blocks == by_blocks:
            return
        by_blocks = state.shown.by_blocks
        window.wake()
        for name in OF_THE_WHOLE_TENSOR:
            if (widget := window.findChild(QWidget, name)) is not None:
                widget.setHidden(by_blocks)
        block_plot().setVisible(by_blocks)
        ran = state.shown.estimate is not None and state.shown.estimate.kind != "preview"
        if window.side_tabs.current in ("model", "denoise") and (by_blocks or ran):
            window.side_tabs.open("denoise" if by_blocks else "model")

    state.changed.connect(follow)


def _settings(window: MainWindow) -> QWidget:
    from tdviewer.gui.panels.denoise import DenoisePanel

    return scrolling(DenoisePanel(window.state))
