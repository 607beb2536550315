"""The tabs beside the spectra. Each page is imported and built when it is first shown."""

from __future__ import annotations

from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from tdviewer.gui.features.running import runs_page
from tdviewer.gui.state.topics import Topic

if TYPE_CHECKING:
    from PySide6.QtWidgets import QWidget

    from tdviewer.gui.window import MainWindow


def install(window: MainWindow) -> None:
    def view(module: str, name: str) -> QWidget:
        return getattr(import_module(f"tdviewer.gui.plots.{module}"), name)(window.state)

    pages = (
        ("convergence", "Convergence", "The curves of a run", partial(view, "convergence", "Convergence")),
        ("trade-off", "Trade-off", "Error against model size", partial(view, "tradeoff", "TradeOff")),
        ("runs", "Runs", "Every run so far", partial(runs_page, window)),
        ("factors", "Factors", "The factor matrices", partial(view, "factors", "Factors")),
        ("core", "Core", "The core tensor", partial(view, "core", "Core")),
        ("residual", "Residual", "Where the model misses", partial(view, "residual", "ResidualPlots")),
        ("time-course", "Time course", "One voxel through time", partial(view, "time_course", "TimeCourse")),
    )
    for page in pages:
        window.tabs.add(*page)

    def offer_time_course(topics: Topic) -> None:
        if topics & Topic.DATA:
            window.tabs.offer("time-course", window.state.view.has_time)

    offer_time_course(Topic.DATA)
    window.state.changed.connect(offer_time_course)
