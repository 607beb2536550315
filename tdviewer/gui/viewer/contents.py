"""What a pane can show. Add an entry to CONTENTS, and every pane's menu offers it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from tdviewer.data.volume import MOST_MODES
from tdviewer.gui.state.estimate import IN_NOISE_UNITS, NOISE, SPARSE
from tdviewer.gui.state.tools.layer_range import stands_out
from tdviewer.gui.state.tools.layer_row import REGION, Overlay
from tdviewer.gui.style import text
from tdviewer.gui.style.colour_maps import ALL_CANVAS
from tdviewer.gui.viewer.overlays import of_content, of_file, of_region, overlaid
from tdviewer.gui.viewer.picture import Content, Laid, Picture, outlines, signed, windowed
from tdviewer.gui.viewer.series_maps import SERIES_MAPS
from tdviewer.gui.viewer.slice_colours import Layer
from tdviewer.tensor.estimate.foreground import lattice
from tdviewer.tensor.region import confined, region_of
from tdviewer.tensor.tucker import Tucker

if TYPE_CHECKING:
    from tdviewer.gui.state.estimate import Estimate
    from tdviewer.gui.state.root import State

RESIDUAL_REACH = 2.5  # times the residual's RMS
LEAST_SCALE = 1e-4  # of the usual one: rounding is not worth showing
NOISE_REACH = 4.0  # standard deviations: Gaussian noise goes further in one voxel of 16,000
VEIL = 0.55  # the opacity of the black over what is not done yet
NOT_DONE = "not done yet"


def _owning_up(state: State, estimate: Estimate, picture: Picture) -> Picture:
    """Veil what is not done yet of the slices on show, and say so."""
    cursor = state.view.settings.cursor
    if not any(estimate.lacks(plane.index(cursor)) for plane in state.view.planes()):
        return picture
    veil = Layer(estimate.pending, (0.0, 1.0), ALL_CANVAS, VEIL, threshold=0.5)
    layers = (picture.layers[0], veil, *picture.layers[1:])
    return replace(picture, layers=layers, badge=NOT_DONE, tone="outdated")


def residual_scale(state: State, estimate: Estimate | None, against_truth: bool = False) -> float:
    """A sixth of the window, which holds still while a poor fit is tuned; less if that would look black."""
    settings = state.view.settings
    if settings.residual_scale is not None:
        return settings.residual_scale
    scale = (settings.levels[1] - settings.levels[0]) / 6
    analysis, dataset = state.data.analysis, state.data.dataset
    if (
        estimate is not None and estimate.by_blocks and estimate.removal.noise
    ):  # it stays as the rest fills in
        scale = min(scale, max(RESIDUAL_REACH * estimate.removal.noise, LEAST_SCALE * scale))
    elif estimate is not None and estimate.error and analysis is not None and dataset is not None:
        removal, error = estimate.removal, estimate.truth_error if against_truth else estimate.error
        overall = estimate.error * analysis.hosvd.norm / math.sqrt(math.prod(dataset.shape))
        typical = max((removal.ratio or 0.0) * (removal.noise or 0.0), overall)
        typical *= 1.0 if error is None else error / estimate.error
        scale = min(scale, max(RESIDUAL_REACH * typical, LEAST_SCALE * scale))
    return text.round_up(scale)


def component(model: Tucker, columns: tuple[int | None, ...], time_mode: int | None) -> Tucker:
    """The part of a model that goes through these factor columns; with `time_mode`, its spatial map."""
    kept = tuple(slice(None) if column is None else slice(column, column + 1) for column in columns)
    factors = [factor[:, part] for factor, part in zip(model.factors, kept, strict=True)]
    if time_mode is not None:
        factors[time_mode] = np.ones_like(factors[time_mode])
    return Tucker(model.core[kept], tuple(factors))


def _ranges(part: Tucker, spatial_map: bool) -> tuple[float, tuple[float, float]]:
    """A component's scale in a pane, and its threshold and top as a layer."""
    entries = math.prod(part.shape) / (part.shape[3] if spatial_map else 1)
    typical = float(np.linalg.norm(part.core.astype(np.float64))) / math.sqrt(entries)
    return text.round_up(3 * typical), stands_out(part[lattice(part.shape)])


def _input(state: State) -> Picture:
    dataset = state.data.dataset
    if dataset is None or dataset.array is None:
        return Picture("Input", caption="This model was opened without its source.")
    caption = f"{dataset.unknown:,} unknown" if dataset.unknown else ""
    over = []
    if state.data.stroke is not None or state.data.steps != dataset.steps:
        from tdviewer.gui.viewer.brush import fresh_holes

        over.append(fresh_holes(state.data))
    return Picture(
        "Input",
        windowed(state, dataset.whole, *over),
        badge="altered" if dataset.damage else "",
        caption=caption,
    )


def _reconstruction(state: State) -> Picture:
    estimate = state.shown.estimate
    if estimate is None:
        return _waiting(state, "Reconstruction")
    summary = estimate.summary
    picture = Picture(
        estimate.noun.capitalize(),
        windowed(state, estimate.tensor),
        badge=estimate.label,
        tone=estimate.kind,
        caption=summary,
    )
    filled_in = estimate.kind == "preview" and state.data.dataset is not None and state.data.dataset.unknown
    if state.shown.outdated:
        caption = f"{summary}, not the present settings".lstrip(", ")
        picture = replace(picture, tone="outdated", caption=caption)
    elif filled_in and estimate.model is not None:
        picture = replace(picture, caption=f"{summary}, from filled-in values")
    return _owning_up(state, estimate, picture)


def _difference(state: State, title: str, reference: np.ndarray | None, against_truth: bool) -> Picture:
    estimate = state.shown.estimate
    if estimate is None:
        return _waiting(state, title)
    name = "truth" if against_truth else "input"
    if reference is None:
        return Picture(title, caption=f"There is no {name} to compare with.")
    scale = residual_scale(state, estimate, against_truth)
    layers = signed(state, reference, scale, estimate.tensor)
    return _owning_up(state, estimate, Picture(title, layers, caption=f"{name} − {estimate.noun}"))


def _in_noise_units(state: State) -> Picture:
    estimate, array, title = state.shown.estimate, state.data.array, "Residual ÷ noise"
    if estimate is None or estimate.noise is None or array is None:
        return Picture(title, caption=_no_noise_map(state))
    layer = replace(Layer.signed(array, NOISE_REACH, estimate.tensor), unit=estimate.noise)
    picture = Picture(title, (layer, *outlines(state)), caption="in standard deviations", fixed=True)
    return _owning_up(state, estimate, picture)


def _no_noise_map(state: State) -> str:
    return "Press Denoise, which maps the noise." if state.denoising.job is None else "Mapping the noise…"


def _named_map(key: str, state: State) -> Picture:
    found, settings = state.shown.maps[key], state.view.settings
    if found.levels is not None:
        layers = (Layer(found.tensor, found.levels, "viridis"), *outlines(state))
        return Picture(found.title, layers, caption=found.caption, fixed=True)
    scale = settings.residual_scale or text.round_up(max(map(abs, settings.levels)) / 2)
    strong = (0.0, scale) if key == SPARSE else None  # whatever it holds has been thresholded already
    return Picture(found.title, signed(state, found.tensor, scale), caption=found.caption, stands_out=strong)


def _awaited_map(title: str, advice: str, offered: Callable[[State], bool] = lambda state: False) -> Content:
    """What a pane says while the estimate on show lacks the map that it was set to."""

    def picture(state: State) -> Picture:
        return Picture(title, caption="It is shown when the run ends." if state.runs.active else advice)

    return Content(title, picture, offered)


def _residual(state: State) -> Picture:
    return _difference(state, "Residual", state.data.array, False)


def _truth_error(state: State) -> Picture:
    return _difference(state, "Error against truth", state.data.truth, True)


def _truth(state: State) -> Picture:
    if state.data.truth is None:
        return Picture("Truth", caption="No truth is known for this data.")
    return Picture("Truth", windowed(state, state.data.truth))


def _component(state: State) -> Picture:
    model, dataset = state.shown.model, state.data.dataset
    if model is None or dataset is None:
        return _waiting(state, "Component")
    columns = state.view.settings.component or (0,) * dataset.order
    chosen = {mode: column for mode, column in enumerate(columns) if column is not None}
    if any(column >= model.ranks[mode] for mode, column in chosen.items()):
        return Picture("Component", caption="The model's ranks no longer reach this component.")
    spatial_map = state.view.has_time and list(chosen) == [3]
    keep, time_mode = state.view.slices.keep, 3 if spatial_map else None
    part = keep((model, columns), lambda: confined(component(model, columns, time_mode), region_of(model)))
    # They hold still during a drag, so that what changes is the map.
    scale, strong = keep(
        (state.tuning.dragging or model, columns, "ranges"), lambda: _ranges(part, spatial_map)
    )
    if len(chosen) == dataset.order:
        caption = f"core entry ({', '.join(str(column + 1) for column in chosen.values())})"
    else:
        caption = ", ".join(f"{dataset.mode_names[mode]} column {at + 1}" for mode, at in chosen.items())
    return Picture(
        "Spatial map" if spatial_map else "Component",
        signed(state, part, scale),
        caption=caption,
        stands_out=strong,
    )


def _waiting(state: State, title: str) -> Picture:
    busy = state.data.analysing or state.runs.active
    idle = "Press Run to decompose." if state.runs.can_start else "No model is selected."
    return Picture(title, caption="Working…" if busy else idle)


def _has_input(state: State) -> bool:
    return state.data.array is not None


def _has_truth(state: State) -> bool:
    return state.data.truth is not None


CONTENTS: dict[str, Content] = {
    "input": Content("Input", _input, _has_input, of_estimate=False),
    "reconstruction": Content("Reconstruction", _reconstruction),
    "residual": Content("Residual", _residual, _has_input),
    IN_NOISE_UNITS: Content(
        "Residual ÷ noise", _in_noise_units, lambda state: _has_input(state) and NOISE in state.shown.maps
    ),
    NOISE: Content(
        "Noise map", lambda state: Picture("Noise map", caption=_no_noise_map(state)), lambda state: False
    ),
    "truth": Content("Truth", _truth, _has_truth, of_estimate=False),
    "truth-error": Content("Error against truth", _truth_error, _has_truth),
    "component": Content("Component", _component, needs_model=True),
    **SERIES_MAPS,
    SPARSE: _awaited_map(
        "Sparse part", "Tick “Separate spikes”, and press Run.", lambda state: state.tuning.options.robust
    ),
    **{
        f"part-{mode + 1}": _awaited_map(f"Mixture part {mode + 1}", "Run Mixture to see its parts.")
        for mode in range(MOST_MODES)
    },
}


def contents(state: State) -> dict[str, Content]:
    """All that a pane can be set to now, the estimate's named maps included."""
    maps = state.shown.maps
    known = CONTENTS | {key: Content(each.title, partial(_named_map, key)) for key, each in maps.items()}
    if state.shown.estimate is not None:
        known["reconstruction"] = Content(state.shown.estimate.noun.capitalize(), _reconstruction)
    return known


def offers(state: State) -> dict[str, str]:
    """The keys and titles for a pane's menu."""
    lacking = bool(state.shown.not_a_model)
    return {
        key: content.title
        for key, content in contents(state).items()
        if content.offered(state) and not (content.needs_model and lacking)
    }


def _bare(state: State, key: str) -> Picture:
    content = contents(state).get(key, CONTENTS["input"])
    if content.needs_model and state.shown.not_a_model:
        return Picture(content.title, caption=state.shown.not_a_model)
    return content.picture(state)


def layers_laid(state: State, hidden_too: bool = False) -> list[Laid]:
    """The list of layers as it is drawn now, the lowest first."""
    return [_laid(state, overlay) for overlay in state.layers.stack if overlay.visible or hidden_too]


def _laid(state: State, overlay: Overlay) -> Laid:
    if overlay.file is not None:
        return of_file(state, overlay)
    if overlay.key == REGION:
        return of_region(state, overlay)
    content = contents(state).get(overlay.key)
    if content is None:
        return Laid(overlay, overlay.key, None, "There is no such picture now.", warning=True)
    return of_content(state, overlay, _bare(state, overlay.key), content.of_estimate)


def picture_of(state: State, key: str) -> Picture:
    """One of the contents, with the layers over it if it is anatomy."""
    return overlaid(_bare(state, key), layers_laid(state))


def pictures(state: State) -> list[Picture]:
    """What the panes show, from left to right: what was chosen, or two runs and their difference."""
    laid = layers_laid(state)
    if len(state.runs.selected) == 2:
        first, second = state.runs.selected
        pair = [
            Picture(
                run.label,
                windowed(state, run.estimate.tensor),
                caption=f"{run.estimate.summary}, {text.percent(run.error)}",
                badge="" if run.steps == first.steps else "other input",
                tone="outdated",
            )
            for run in (first, second)
        ]
        scale = max(residual_scale(state, run.estimate) for run in (first, second))
        on_show = None if state.shown.estimate is None else state.shown.estimate.tensor
        caption = f"#{first.number} − #{second.number}"
        # What is made from one run must not lie over the other.
        neutral = [each for each in laid if not each.of_estimate]
        return [
            overlaid(_input(state), laid),
            *(overlaid(each, laid if each.source is on_show else neutral) for each in pair),
            Picture("Difference", signed(state, pair[0].source, scale, pair[1].source), caption=caption),
        ]
    return [overlaid(_bare(state, key), laid) for key in state.view.settings.panes]
