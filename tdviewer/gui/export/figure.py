"""Panels as a figure for print, drawn by matplotlib without pyplot or Qt, so that any thread may do it."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import CenteredNorm, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from tdviewer.data.storage.atomic import replacing

if TYPE_CHECKING:
    from tdviewer.gui.export.figure_panels import FigurePanel, Look
    from tdviewer.gui.plots.scale import Scale

PAGE_INCHES = 7.0  # two columns of a journal
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.fonttype": "none",  # so that the words can be edited
}
_DECADES = 4
_drawing = threading.Lock()  # the style is global


def save_figure(panels: Sequence[FigurePanel], path: Path) -> None:
    """The suffix decides among PDF, SVG and PNG."""
    with _drawing, mpl.rc_context(_STYLE), replacing(path) as temporary:
        _draw(panels).savefig(temporary, format=path.suffix[1:].lower(), dpi=300, facecolor="white")


def _draw(panels: Sequence[FigurePanel]) -> Figure:
    across = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    down = math.ceil(len(panels) / across)
    labels = [[look.label for look, _ in panel.marks if look.label] for panel in panels]
    shared = len(panels) > 1 and all(each == labels[0] for each in labels)
    legend_lines = 1 if shared else math.ceil(max(map(len, labels)) / (1 if across == 3 else 2))
    size = (PAGE_INCHES / (2 if len(panels) == 1 else 1), down * 2.2 + 0.15 * legend_lines)
    figure = Figure(figsize=size, layout="constrained")
    for place, panel in enumerate(panels):
        axes = figure.add_subplot(down, across, place + 1)
        _draw_panel(figure, axes, panel)
        if labels[place] and not shared:
            columns = 1 if across == 3 else 2
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.24), ncols=columns, frameon=False)
    if shared and labels[0]:
        handles = figure.axes[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside lower center", ncols=len(labels[0]), frameon=False)
    return figure


def _draw_panel(figure: Figure, axes: Any, panel: FigurePanel) -> None:
    x, y = panel.x, panel.y
    axes.set(xscale="log" if x.log else "linear", yscale="log" if y.log else "linear")
    axes.set(xlim=(x.low, x.high), ylim=(y.low, y.high), xlabel=x.title, ylabel=y.title, title=panel.title)
    _tick(axes.xaxis, x)
    _tick(axes.yaxis, y)
    for look, shows in panel.marks:
        _mark(axes, look, shows)
    if panel.heat is None:
        axes.spines[["top", "right"]].set_visible(False)
        return
    matrix, meaning = panel.heat[0].astype(np.float64), panel.heat[1]
    top = float(np.abs(matrix).max()) or 1.0
    colours: dict[str, Any] = {"cmap": "RdBu_r", "norm": CenteredNorm(halfrange=top)}
    if meaning.startswith("size"):
        matrix = np.maximum(matrix, top / 10**_DECADES)
        colours = {"cmap": "magma_r", "norm": LogNorm(top / 10**_DECADES, top)}
    extent = (x.low, x.high, y.low, y.high)
    image = axes.imshow(
        matrix, origin="lower", aspect="auto", interpolation="nearest", extent=extent, **colours
    )
    figure.colorbar(image, ax=axes, label=meaning)


def _tick(axis: Any, scale: Scale) -> None:
    if scale.write is not None or (scale.log and scale.high / scale.low < 100):
        ticks = scale.ticks(5)
        axis.set_ticks([scale.value(share) for share, _ in ticks], [words for _, words in ticks])
        axis.set_minor_locator(NullLocator())
    elif not scale.log:
        axis.set_major_locator(MaxNLocator(5, integer=scale.whole, steps=[1, 2, 5, 10], min_n_ticks=1))


def _mark(axes: Any, look: Look, shows: Any) -> None:
    ink = {"color": look.colour, "label": look.label or None}
    if look.kind in ("level", "upright"):
        (axes.axhline if look.kind == "level" else axes.axvline)(shows, ls=look.style, lw=0.9, **ink)
    elif look.kind == "span":
        axes.axvspan(*shows, alpha=0.14, lw=0, **ink)
    elif look.kind == "area":
        axes.fill_between(*shows, step="mid", alpha=0.45, lw=0, **ink)
    elif look.kind in ("dots", "ring"):
        ring = look.kind == "ring"
        axes.plot(*shows, "o", ms=8 if ring else 3.5, mfc="none" if ring else look.colour, **ink)
    else:
        axes.plot(*shows, ls=look.style, marker="." if np.size(shows[0]) <= 16 else None, **ink)
