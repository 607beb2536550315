"""The tabs beside the spectra. Each page is imported and built when it is first shown."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from tdviewer.gui.features.running import runs_page
from tdviewer.gui.state.topics import Topic

if TYPE_CHECKING:
    from PySide6.QtWidgets import QWidget

    from tdviewer.gui.window import MainWindow


class Tab(NamedTuple):
    title: str
    tip: str
    build: Callable[[MainWindow], QWidget]
    needs_model: bool = False


def install(window: MainWindow) -> None:
    state = window.state
    tabs = {
        "convergence": Tab("Convergence", "The curves of a run", _convergence, needs_model=True),
        "trade-off": Tab("Trade-off", "Error against model size", _trade_off),
        "runs": Tab("Runs", "Every run so far", runs_page),
        "factors": Tab("Factors", "The factor matrices", _factors, needs_model=True),
        "core": Tab("Core", "The core tensor", _core, needs_model=True),
        "residual": Tab("Residual", "What was removed, and where", _residual),
        "time-course": Tab("Time course", "One voxel through time", _time_course),
    }
    for key, tab in tabs.items():
        window.tabs.add(key, tab.title, tab.tip, partial(tab.build, window))
    of_models = [key for key, tab in tabs.items() if tab.needs_model]
    left = ""  # the tab that gave way to Residual, for lack of a model

    def follow(topics: Topic) -> None:
        nonlocal left
        if topics & Topic.DATA:
            window.tabs.offer("time-course", state.view.has_time)
        if topics & Topic.ESTIMATE:
            reason, current = state.shown.not_a_model, window.tabs.current
            if reason and current in of_models and not window.tabs.withheld(current):
                left = current
                window.tabs.open("residual")
            elif left and not reason:
                window.tabs.open(left if current == "residual" else current)
                left = ""
            for key in of_models:
                window.tabs.withhold(key, reason)

    follow(Topic.DATA)
    state.changed.connect(follow)


def _convergence(window: MainWindow) -> QWidget:
    from tdviewer.gui.plots.convergence import Convergence

    return Convergence(window.state)


def _trade_off(window: MainWindow) -> QWidget:
    from tdviewer.gui.plots.tradeoff import TradeOff

    return TradeOff(window.state)


def _factors(window: MainWindow) -> QWidget:
    from tdviewer.gui.plots.factors import Factors

    return Factors(window.state)


def _core(window: MainWindow) -> QWidget:
    from tdviewer.gui.plots.core import Core

    return Core(window.state)


def _residual(window: MainWindow) -> QWidget:
    from tdviewer.gui.plots.residual import ResidualPlots

    return ResidualPlots(window.state)


def _time_course(window: MainWindow) -> QWidget:
    from tdviewer.gui.plots.time_course import TimeCourse

    return TimeCourse(window.state)
