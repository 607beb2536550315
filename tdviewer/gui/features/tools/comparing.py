"""Other files to compare with: another tool's result, and the truth."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from tdviewer.gui.commands import Command
from tdviewer.gui.features.region import ask_for_file

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow


def install(window: MainWindow) -> None:
    state, comparing = window.state, window.state.comparing

    def at_rest() -> bool:
        return state.data.array is not None and not (state.runs.active or state.denoising.active)

    def has_file() -> bool:
        return at_rest() and state.data.dataset is not None and state.data.dataset.clean is not None

    def show_runs() -> None:
        window.plots.show()
        window.tabs.open("runs")

    rival = partial(comparing.open_rival, then=show_runs)
    window.commands.add([
        Command("open-rival", "Tools", 60, "Compare with Another Tool's &Result…",
                "Add a file on the same grid to the runs, with the same residual, scores and verdict",
                partial(ask_for_file, window, "Open another tool's result", rival), enabled=at_rest,
                short="Add a file…"),
        Command("open-truth", "Tools", 60, "Open a Clean File as the &Truth…",
                "Measure every run against a file on the same grid too",
                partial(ask_for_file, window, "Open the truth", comparing.open_truth), enabled=at_rest),
        Command("forget-truth", "Tools", 60, "Forget That Truth", "Measure against that file no longer",
                partial(comparing.open_truth, None), enabled=has_file, hides=True),
    ])  # fmt: skip
