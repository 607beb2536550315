"""What a pane can show of a whole series."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from tdviewer.gui.document.time_axis import TIME, TimeAxis
from tdviewer.gui.state.tools.series import TIME_COMPONENT
from tdviewer.gui.state.view import MODEL_PANES, ViewSettings
from tdviewer.gui.style import text
from tdviewer.gui.style.colour_maps import ALL_CANVAS
from tdviewer.gui.viewer.picture import Content, Picture, outlines, signed, windowed
from tdviewer.gui.viewer.slice_colours import Layer

if TYPE_CHECKING:
    from tdviewer.gui.state.root import State

STATISTICS = {"mean": "Mean", "deviation": "Standard deviation", "snr": "Temporal SNR"}
SIDES = {False: "before", True: "after"}
FURTHEST_GAIN = 3.0  # a scale reaches no further than this over the input's, or the input would be black


def pair_of(statistic: str) -> tuple[str, ...]:
    """The keys of a map before and after."""
    return tuple(f"{statistic}-{side}" for side in SIDES.values())


def usual_panes(state: State) -> tuple[str, ...]:
    return MODEL_PANES if state.data.array is None else ViewSettings().panes


def awaited(state: State) -> str:
    """Why a figure of the estimate has not come yet."""
    if state.shown.estimate is None and not (state.data.analysing or state.runs.active):
        return "Press Run or Denoise."
    if state.shown.estimate is not None and state.shown.estimate.pending is not None:
        return "Measured once all of it is denoised."
    return "Measured once the model holds still…" if state.shown.moving else "Working…"


def readout(state: State, voxel: tuple[int, ...]) -> dict[str, str]:
    """By title, a voxel's value before and after in each map that a pane shows."""
    written = {}
    for key, title in STATISTICS.items():
        sides = [after for after in SIDES if pair_of(key)[after] in state.view.settings.panes]
        if found := [each for after in sides if (each := state.series.maps(after)) is not None]:
            values = (text.number(float(each.maps[key].values[voxel]), 3) for each in found)
            written[title] = " → ".join(values) if len(found) == len(sides) else "…"
    return written


def _statistic(key: str, after: bool, state: State) -> Picture:
    title, estimate = f"{STATISTICS[key]} {SIDES[after]}", state.shown.estimate
    if not state.view.has_time:
        return Picture(title, caption="This needs a series.")
    if not after and state.data.array is None:
        return Picture(title, caption="This model was opened without its source.")
    both = [state.series.maps(side) for side in SIDES]
    if (found := both[after]) is None:
        return Picture(title, caption=awaited(state) if after else "Working…")
    values, words = found.maps[key].values, [f"{found.where} median {text.number(found.maps[key].median, 3)}"]
    if key == "mean":
        layers = windowed(state, values)
    else:
        highs = [each.maps[key].high for each in both if each is not None and each.maps[key].high > 0] or [
            1.0
        ]
        top = float(text.number(min(max(highs), FURTHEST_GAIN * highs[0]), 2))
        # In the air, a ratio of two small numbers is a glare that means nothing.
        air = [Layer(found.outside, (0.0, 1.0), ALL_CANVAS, threshold=0.5)] * (key == "snr")
        layers = (Layer(values, (0.0, top), "inferno"), *air, *outlines(state))
        words.append(_caveat(state, key, after))
    badge = tone = ""
    if after and estimate is not None:
        badge, tone = estimate.label, "outdated" if state.shown.outdated else estimate.kind
        words.insert(0, "not the present settings" * state.shown.outdated)
    return Picture(title, layers, badge, tone, "; ".join(filter(None, words)), fixed=key != "mean")


def _caveat(state: State, key: str, after: bool) -> str:
    axis, model = TimeAxis.of(state.data.dataset), state.shown.model
    if axis is not None and axis.b_values:
        return "diffusion contrast counts as change"
    if not after or key != "snr":
        return ""
    if model is not None and model.ranks[TIME] < model.shape[TIME]:
        return f"inflated by a time rank of {model.ranks[TIME]} in {model.shape[TIME]}"
    return "lost signal raises it too"


def _time_component(state: State) -> Picture:
    series = state.series
    title = f"Component {series.chosen + 1}"
    if not state.view.has_time or series.no_components:
        return Picture(title, caption=series.no_components or "This needs a series.")
    components, found = series.components(), series.chosen_map()
    if components is not None and series.chosen >= len(components):
        return Picture(title, caption=f"This model has {text.count(len(components), 'component')}.")
    if components is None or found is None:
        return Picture(title, caption=awaited(state))
    caption = f"{text.percent(components.shares[series.chosen])} of the variation"
    return Picture(
        title,
        signed(state, found.values, text.round_up(found.top)),
        caption=caption + ", left out" * (series.chosen in series.unticked),
        fixed=True,
        stands_out=(float(text.number(found.threshold, 2)), float(text.number(found.top, 2))),
    )


def _is_series(state: State) -> bool:
    return state.view.has_time


def _has_input(state: State) -> bool:
    return state.view.has_time and state.data.array is not None


SERIES_MAPS: dict[str, Content] = {
    TIME_COMPONENT: Content("Component of the series", _time_component, _is_series, needs_model=True),
    **{
        f"{key}-{side}": Content(
            f"{title} {side}",
            partial(_statistic, key, after),
            _is_series if after else _has_input,
            of_estimate=after,
        )
        for key, title in STATISTICS.items()
        for after, side in SIDES.items()
    },
}
