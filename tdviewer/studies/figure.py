"""A study's figure, drawn by matplotlib without pyplot or Qt, so that any thread may do it."""

from __future__ import annotations

import math
import textwrap
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from tdviewer.data.storage.atomic import replacing
from tdviewer.studies.catalogue import STUDIES
from tdviewer.studies.plots import ERROR_RANGE, Chart, Grid, Table, legend, side_by_side
from tdviewer.studies.study import Results

_DPI = 130
_MUTED, _RULE, _BAND, _NOT_RUN = "#5b6575", "#cbd1db", "#f1f3f7", "#b9cbe6"
_LETTERS_AN_INCH = 13
_FEW_SERIES = 4
_drawing = threading.Lock()  # matplotlib shares its fonts and caches between figures


def save_figure(results: Results, path: Path) -> None:
    with _drawing, replacing(path) as temporary:
        draw(results).savefig(temporary, format="png", dpi=_DPI, facecolor="white")


def draw(results: Results) -> Figure:
    study = results.study
    plots: Sequence[Any] = study.plots(results)
    figure = Figure(layout="constrained")
    FigureCanvasAgg(figure)
    painters: dict[type, Any] = {Table: _draw_tables, Grid: _draw_grids, Chart: _draw_charts}
    width, height = painters[type(plots[0])](figure, plots)
    caption = textwrap.wrap(_legible(study.caption), int(width * _LETTERS_AN_INCH))
    head = 0.55 + 0.19 * len(caption)
    height += head
    figure.set_size_inches(width, height)
    engine: Any = figure.get_layout_engine()
    engine.set(rect=(0.005, 0.005, 0.99, 1 - head / height), h_pad=0.08)
    place = {"x": 0.15 / width, "va": "top", "parse_math": False}
    heading = f"{STUDIES[study.name].title} ({results.extent})"
    figure.text(y=1 - 0.12 / height, s=heading, size=14, weight="bold", **place)
    figure.text(y=1 - 0.42 / height, s="\n".join(caption), size=9.5, color=_MUTED, **place)
    return figure


def _legible(words: str) -> str:
    """A file's name may have letters that the font lacks."""
    letters = get_font(findfont(FontProperties())).get_charmap()
    return "".join(letter if ord(letter) in letters else "?" for letter in words)


def _draw_tables(figure: Figure, tables: Sequence[Table]) -> tuple[float, float]:
    for axes, table in zip(figure.subplots(len(tables), squeeze=False).flat, tables, strict=True):
        axes.set(xlim=(-1.6, len(table.columns)), ylim=(len(table.rows), -0.6))
        axes.set_axis_off()
        axes.set_title(f"{table.title} (the least of each row in bold)", loc="left", size=11, weight="bold")
        axes.axhline(0, color=_RULE)
        for column, name in enumerate(table.columns):
            axes.text(column + 0.5, -0.25, name, ha="center", va="center", size=10)
        for row, (name, entries) in enumerate(table.rows.items()):
            if row % 2:
                axes.axhspan(row, row + 1, color=_BAND, linewidth=0)
            axes.text(-1.55, row + 0.5, name, va="center", size=10)
            for column, entry in enumerate(entries):
                weight = "bold" if entry.best else "normal"
                axes.text(column + 0.5, row + 0.47, entry.text, ha="center", size=10.5, weight=weight)
                if entry.published:
                    theirs = f"({entry.published})"
                    axes.text(column + 0.5, row + 0.85, theirs, ha="center", size=8.5, color=_MUTED)
    return 2.2 + 1.2 * len(tables[0].columns), sum(0.8 + 0.45 * len(table.rows) for table in tables)


def _draw_grids(figure: Figure, grids: Sequence[Grid]) -> tuple[float, float]:
    rows = figure.subplots(2, len(grids), sharex=True, sharey=True, squeeze=False)
    looks = (
        ("success", "gray", Normalize(0, 1), "share of trials that succeed", "neither"),
        ("error", "viridis_r", LogNorm(*ERROR_RANGE), "mean relative error", "both"),
    )
    for row, (quantity, colours, norm, meaning, extend) in zip(rows, looks, strict=True):
        for axes, grid in zip(row, grids, strict=True):
            values = np.maximum(getattr(grid, quantity), 1e-30)  # 0 has no logarithm
            shades = colormaps[colours].with_extremes(bad=_NOT_RUN)
            image = axes.imshow(values, shades, norm, origin="lower", aspect="auto", interpolation="nearest")
            axes.set_title(grid.heading(quantity), size=10)
            for axis, ticks in ((axes.xaxis, grid.x), (axes.yaxis, grid.y)):
                every = math.ceil(len(ticks) / 7)
                axis.set_ticks(range(0, len(ticks), every), [f"{tick:g}" for tick in ticks[::every]])
            axes.set(xlabel=grid.x_title, ylabel=grid.y_title)
            axes.label_outer()
        figure.colorbar(image, ax=row, label=meaning, extend=extend, pad=0.015)
    return 1.6 + 2.5 * max(len(grids), 4), 5.8


def _draw_charts(figure: Figure, charts: Sequence[Chart]) -> tuple[float, float]:
    across = side_by_side(charts)
    down = len(charts) // across
    for axes, chart in zip(figure.subplots(down, across, squeeze=False).flat, charts, strict=True):
        for index, series in enumerate(chart.series):
            # Where there is room, each marker is smaller than the last, so that equal curves all show.
            size = 0 if chart.log_x else 11 - 2.5 * index if len(chart.series) <= _FEW_SERIES else 3.5
            axes.plot(series.x, series.y, color=series.colour, ls=series.style, marker="o", ms=size, lw=1.6)
        axes.set(xlabel=chart.x_title, ylabel=chart.y_title)
        axes.set_title(chart.title, size=11)
        axes.grid(color=_RULE, linewidth=0.5)
        if not any(np.isfinite(series.y).any() for series in chart.series):
            axes.set(xticks=[], yticks=[])
            continue
        axes.set_yscale("log")
        _plain_ticks(axes.yaxis, *axes.get_ylim())
        if chart.log_x:
            axes.set_xscale("log")
            _plain_ticks(axes.xaxis, *axes.get_xlim())
        else:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    keys = [
        Line2D([], [], color=each.colour, ls=each.style, lw=2, label=each.label) for each in legend(charts)
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False, fontsize=9.5)
    return (13.5, 4.6) if down == 1 else (11.0, 7.4)


def _plain_ticks(axis: Any, low: float, high: float) -> None:
    """Over a few decades, 0.05 reads better than a power of ten."""
    if high / low < 2000:
        leads = (1, 1.5, 2, 3, 5, 7) if high / low < 20 else (1, 2, 5)
        axis.set_major_locator(MaxNLocator(6) if high / low < 3 else LogLocator(subs=leads))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
