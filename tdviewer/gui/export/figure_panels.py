"""What a plot on screen shows, as numbers with the full labels that a figure on paper needs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tdviewer.gui.plots.convergence import CURVES, INKS
from tdviewer.gui.plots.mode_axis import axis_along
from tdviewer.gui.plots.plot import Plot
from tdviewer.gui.style.theme import LIGHT

if TYPE_CHECKING:
    from PySide6.QtWidgets import QWidget

    from tdviewer.gui.plots.scale import Scale
    from tdviewer.gui.state.root import State

BLUE, INK, GREY, ORANGE = LIGHT.accent, LIGHT.text, "#7b8494", "#c27400"


class Look(NamedTuple):
    label: str
    colour: str
    kind: str = "line"  # or dots, ring, area, level, upright, span
    style: str = "-"


@dataclass(frozen=True)
class FigurePanel:
    title: str
    x: Scale
    y: Scale
    marks: list[tuple[Look, Any]] = field(default_factory=list)
    heat: tuple[np.ndarray, str] | None = None  # a matrix with its first row at the bottom, and its meaning


# The titles of x and y, where those on screen are missing or short.
AXES = {
    "plot-residuals": ("iteration", "relative size"),
    "plot-errors": ("iteration", "relative error"),
    "plot-objective": ("iteration", "objective"),
    "plot-trade-off": ("numbers stored", "relative error"),
    "plot-factor-curves": ("", "factor entry"),
    "plot-core-energy": ("number of largest core entries", "share of the energy"),
    "plot-time-course": ("", "value"),
    "plot-block": ("entry of the block's core, largest first", "size, in units of the noise"),
}
MEANINGS = {
    "primal_residual": "primal residual",
    "dual_residual": "dual residual",
    "change": "change of the estimate",
    "gap": "duality gap",
    "to_gain": "share of the objective left to gain",
    "error": "against the input",
    "truth_error": "against the truth",
    "hidden_error": "on hidden voxels",
}
LOOKS = {
    "estimate": Look("estimate", INK),
    "noise": Look("noise floor", GREY, "level", ":"),
    "threshold": Look("threshold", ORANGE, "level", "--"),
    "rank": Look("rank", GREY, "upright", "-."),
    "tolerance": Look("tolerance", GREY, "level", ":"),
    "second tolerance": Look("tolerance of the second run", GREY, "level", "--"),
    "tuning": Look("tuning on held-out entries", GREY, "span"),
    "frontier": Look("best truncation", BLUE),
    "runs": Look("runs", INK, "dots"),
    "choice": Look("chosen model", ORANGE, "ring"),
    "errors": Look("", BLUE),
    "energy": Look("", BLUE),
    "counts": Look("residual", BLUE, "area"),
    "gaussian": Look("Gaussian", INK, style="--"),
    "truth": Look("truth", GREY, style="--"),
    "reconstruction": Look("reconstruction", ORANGE),
    "denoised": Look("denoised", ORANGE),
    "entries": Look("input", GREY),
    "kept": Look("what is left", BLUE, "dots"),
}


def plots_in(widget: QWidget | None) -> list[Plot]:
    """Those on show that have something in them, from left to right."""
    if widget is None:
        return []
    plots = [plot for plot in widget.findChildren(Plot) if plot.isVisible() and plot.drawn]
    return sorted(plots, key=lambda plot: plot.mapTo(widget, plot.rect().topLeft()).toTuple())  # type: ignore


def panel_of(plot: Plot) -> FigurePanel:
    state, name = plot.state, plot.objectName()
    dataset, model, settings = state.data.dataset, state.shown.model, state.view.settings
    assert dataset is not None
    title, (x_title, y_title), heat = "", AXES.get(name, ("", "")), None
    looks = LOOKS | _curve_looks(state)
    looks["input"] = Look("input", BLUE)
    if name.startswith("spectrum-"):
        title, x_title = dataset.mode_names[int(name.rpartition("-")[2]) - 1], "component"
        y_title = "singular value" if settings.spectrum == "values" else "energy kept"
        looks["input"] = Look("input, filled in" if dataset.unknown else "input", BLUE)
    elif name == "plot-trade-off" and dataset.unknown:
        looks["frontier"] = Look("best truncation of the filled-in input", BLUE)
    elif name == "plot-slice-errors" and plot.x_scale.title == "slice":
        x_title = f"{dataset.mode_names[settings.error_mode]} slice"
    elif name in ("plot-time-course", "plot-block"):
        title = f"voxel {settings.cursor[:3]}"
    elif name.startswith("plot-factor") and model is not None:
        mode, column = settings.factor
        column = min(column, model.ranks[mode] - 1)
        for place, (key, colour) in enumerate({"column": BLUE, "next 1": ORANGE, "next 2": GREY}.items()):
            looks[key] = Look(f"column {column + place + 1}", colour)
        if "factor" in plot.drawn:
            y_title = axis_along(dataset, mode, dataset.mode_names[mode])[1].title
            heat = (model.factors[mode], "factor entry")
    elif name == "plot-core-map" and model is not None:
        title, heat = _core_slice(state, model.core)
    marks = [(looks[key], shows) for key, shows in plot.drawn.items() if key in looks]
    x, y = plot.x_scale, plot.y_scale
    marks = [(look, at) for look, at in marks if _in_sight(look, at, x, y)]
    if name == "plot-factor-curves":
        marks = [marks[-1], *marks[:-1]]  # the chosen column is drawn last, and named first
    return FigurePanel(
        title, replace(x, title=x_title or x.title), replace(y, title=y_title or y.title), marks, heat
    )


def _in_sight(look: Look, shows: Any, x: Scale, y: Scale) -> bool:
    """Whether any of a mark lies within the axes. A legend names only those that do."""
    if look.kind in ("level", "upright", "span"):
        return _crosses(shows, y if look.kind == "level" else x)
    return _crosses(shows[0], x) and _crosses(shows[1], y)


def _crosses(values: Any, scale: Scale) -> bool:
    places = scale.place(values)
    return bool((places >= 0).any() and (places <= 1).any())


def _curve_looks(state: State) -> dict[str, Look]:
    pair = state.runs.selected if len(state.runs.selected) == 2 else ()
    looks = {run.label: Look(run.label, colour) for run, colour in zip(pair, (ORANGE, INK), strict=False)}
    for curves in CURVES.values():
        for key, colour in zip(curves, INKS["light"], strict=False):
            looks[key] = Look(MEANINGS.get(key, ""), colour)
            for run, prefix, style in zip(pair, ("", "second "), ("-", "--"), strict=False):
                looks[prefix + key] = Look(
                    f"{run.label} {MEANINGS.get(key, '')}".strip(), colour, style=style
                )
    return looks


def _core_slice(state: State, core: np.ndarray) -> tuple[str, tuple[np.ndarray, str]]:
    settings = state.view.settings
    index = tuple(
        slice(None) if mode in settings.core_modes else min(at, rank - 1)
        for mode, (at, rank) in enumerate(zip(settings.core_slice, core.shape, strict=True))
    )
    place = ", ".join(":" if isinstance(at, slice) else str(at + 1) for at in index)
    return f"core ({place})", (np.abs(core[index].T), "size of the entry")
