"""The maps of a series, and the drawer's pages for its frames and its components."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from tdviewer.gui.commands import Command
from tdviewer.gui.document.time_axis import TIME, TimeAxis
from tdviewer.gui.state.slice_cache import Index
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.viewer.series_maps import SIDES, STATISTICS, pair_of, usual_panes

if TYPE_CHECKING:
    from PySide6.QtWidgets import QWidget

    from tdviewer.gui.window import MainWindow

MAPS = "Tools/Temporal S&NR and Other Maps"
TIPS = {
    "frames": "A carpet plot, and the error of each frame",
    "components": "What changes over time, as maps and time courses. Untick one to take it out.",
    "mean": "Each voxel's mean over the frames, in the input and in the result",
    "deviation": "Each voxel's standard deviation over the frames, in the input and in the result",
    "snr": "Each voxel's mean over its standard deviation. A low time rank raises it, whatever was lost.",
}
PAGES = (("frames", "&Frames and Carpet Plot", "Shift+F"), ("components", "&Components", "Shift+C"))
MENU_TEXTS = {"mean": "&Mean", "deviation": "Standard &Deviation", "snr": "&Temporal SNR"}


def install(window: MainWindow) -> None:
    state, drawer = window.state, window.drawer

    def is_series() -> bool:
        return state.view.has_time

    def is_open(key: str) -> bool:
        return drawer.tool == key

    def toggle_page(key: str) -> None:
        if is_open(key):
            drawer.shut()
        else:
            drawer.open(key).setFocus()

    def panes_for(statistic: str) -> tuple[str, ...]:
        return pair_of(statistic)[state.data.array is None :]

    def on_show(statistic: str) -> bool:
        settings, alone = state.view.settings, len(state.runs.selected) < 2
        return settings.panes == panes_for(statistic) and settings.arrangement == "side" and alone

    def toggle_maps(statistic: str) -> None:
        panes = usual_panes(state) if on_show(statistic) else panes_for(statistic)
        if len(state.runs.selected) == 2:
            state.runs.select(state.runs.selected[:1])
        state.view.change(panes=panes, arrangement="side", solo=None)

    def in_a_pane(after: bool) -> str | None:
        """The statistic that the first such pane shows, once it has been worked out."""
        by_key = {pair_of(statistic)[after]: statistic for statistic in STATISTICS}
        statistic = next((by_key[key] for key in state.view.settings.panes if key in by_key), None)
        return statistic if statistic and state.series.maps(after) else None

    def can_save(after: bool) -> bool:
        return in_a_pane(after) is not None and state.shown.estimate is not None

    def save(after: bool) -> None:
        from tdviewer.gui.export.saver import Saver

        statistic, found = in_a_pane(after), state.series.maps(after)
        if statistic is not None and found is not None:
            frame: Index = (*[slice(None)] * TIME, *state.view.settings.cursor[TIME:])
            values = found.maps[statistic].values[frame]
            Saver(window).volume(f"{STATISTICS[statistic].lower()} {SIDES[after]}", values)

    drawer.add_tool("frames", "Frames", TIPS["frames"], partial(_frames, window), is_series)
    drawer.add_tool("components", "Components", TIPS["components"], partial(_components, window), is_series)
    state.changed.connect(partial(_suit_data, window))
    window.commands.add([
        *(Command(key, "Tools", 40, title, TIPS[key], partial(toggle_page, key), (keys,), is_series,
                  partial(is_open, key), hides=True)
          for key, title, keys in PAGES),
        *(Command(f"maps-{key}", MAPS, 40, words, TIPS[key], partial(toggle_maps, key),
                  ("Shift+T",) * (key == "snr"), is_series, partial(on_show, key))
          for key, words in MENU_TEXTS.items()),
        *(Command(f"save-map-{side}", MAPS, 41, f"Save the Map &{side.capitalize()}…",
                  "Write the map that is on show, as a scan or an array", partial(save, after),
                  enabled=partial(can_save, after))
          for after, side in SIDES.items()),
    ])  # fmt: skip
    _suit_data(window, Topic.DATA)


def _suit_data(window: MainWindow, topics: Topic) -> None:
    if not topics & Topic.DATA:
        return
    window.commands.menu(MAPS).menuAction().setVisible(window.state.view.has_time)
    if (axis := TimeAxis.of(window.state.data.dataset)) is not None:
        for tabs, key, of_time, of_diffusion in (
            (window.drawer, "frames", "Frames", "Volumes"),
            (window.tabs, "time-course", "Time course", "By volume"),
        ):
            tabs.setTabText(tabs.names.index(key), of_diffusion if axis.b_values else of_time)


def _frames(window: MainWindow) -> QWidget:
    from tdviewer.gui.tools.series.frames import Frames

    return Frames(window)


def _components(window: MainWindow) -> QWidget:
    from tdviewer.gui.tools.series.gallery import Gallery

    return Gallery(window)
