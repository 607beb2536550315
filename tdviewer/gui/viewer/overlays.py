"""The list of layers as it is to be drawn now: each one's colours, and the words that explain it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from tdviewer.gui.style import text
from tdviewer.gui.style.colour_maps import ALL_CANVAS, CLEAR, LABELS
from tdviewer.gui.viewer.picture import Laid, Picture
from tdviewer.gui.viewer.slice_colours import Layer

if TYPE_CHECKING:
    from tdviewer.gui.state.root import State
    from tdviewer.gui.state.tools.layer_row import Overlay


def of_content(state: State, overlay: Overlay, picture: Picture, of_estimate: bool) -> Laid:
    """A pane's picture as a layer. It owns up to all that the pane would."""
    if not picture.layers:
        return Laid(overlay, picture.title, None, picture.caption, warning=True, of_estimate=of_estimate)
    whose, badge = state.shown.whose * of_estimate, picture.badge * (picture.tone == "outdated")
    doubts = [badge] if badge and whose.startswith(badge) else [whose, badge]
    veiled = next((each.source for each in picture.layers if each.colormap == ALL_CANVAS), None)
    low, high = picture.layers[0].levels
    high = max(high, -low)
    usual = picture.stands_out or (high / 2 if low < 0 else max(low, high / 10), high)
    layer = _dressed(state, overlay, replace(picture.layers[0], unless=veiled), usual, signed=low < 0)
    warning = any(doubts) or picture.tone == "outdated"
    note = _joined(*doubts, picture.caption)
    return Laid(overlay, picture.title, layer, note, warning, signed=low < 0, of_estimate=of_estimate)


def of_region(state: State, overlay: Overlay) -> Laid:
    if state.shown.region is None:
        return Laid(overlay, "Region", None, "No region is set.", warning=True, marks=True)
    bare = Layer(state.shown.region, (0.0, 1.0), CLEAR)
    # Every voxel takes the first colour of the map, which is its deepest.
    return Laid(overlay, "Region", _dressed(state, overlay, bare, (1.0, 2.0), signed=False), marks=True)


def of_file(state: State, overlay: Overlay) -> Laid:
    file, placed = overlay.file, state.layers.placed.get(overlay.key)
    assert file is not None
    if placed is None or placed.tensor is None:
        return Laid(overlay, file.name, None, "Resampling…" if placed is None else placed.trouble, True)
    (frame, blended), behind = placed.asked, placed.asked != state.layers.asked(overlay)
    which = "" if file.frames == 1 else "follows the frame" if frame is None else f"frame {frame}"
    how = "" if file.matrix is None else "linear" if blended else "nearest"
    note = _joined("still " * bool(behind and which) + which, file.doubt, file.note, how)
    usual = (0.0, 1.0) if overlay.positive == LABELS else file.usual
    layer = _dressed(state, overlay, Layer(placed.tensor, usual, CLEAR), usual, file.signed)
    return Laid(overlay, file.name, layer, note, behind or bool(file.doubt), file.signed)


def _joined(*notes: str) -> str:
    return ", ".join(filter(None, notes))


def _dressed(state: State, overlay: Overlay, bare: Layer, usual: tuple[float, float], signed: bool) -> Layer:
    """An end of the range that follows the data gives way to one that is set."""
    threshold, top = usual
    if overlay.positive != LABELS:
        if overlay.top is not None:
            top = overlay.top
            threshold = threshold if threshold < top else top / 2
        if overlay.threshold is not None:
            threshold = overlay.threshold
    return replace(
        bare,
        levels=(threshold, top if top > threshold else text.round_up(1.5 * threshold)),
        colormap=overlay.positive,
        negative=overlay.negative if signed else CLEAR,
        opacity=overlay.opacity,
        threshold=threshold,
        outline=state.theme.line_width * overlay.outline,
    )


def overlaid(picture: Picture, laid: Sequence[Laid]) -> Picture:
    """Only anatomy carries layers: on a picture in colours of its own, no colour could be read."""
    if not laid or not picture.layers or picture.fixed or picture.scale is not None:
        return picture
    drawn = (each.layer for each in laid if each.layer is not None)
    return replace(picture, layers=(picture.layers[0], *drawn, *picture.layers[1:]), legend=tuple(laid))


def value_text(state: State, laid: Laid, voxel: tuple[int, ...]) -> str:
    """A layer's value, be it under the threshold or not."""
    estimate = state.shown.estimate
    if laid.layer is None:
        return "–"
    if laid.of_estimate and estimate is not None and estimate.lacks(voxel):
        return "…"
    value = float(laid.layer.values(lambda source: state.view.value_at(source, voxel)))
    if laid.marks:
        return "inside" if value else "outside"
    if not math.isfinite(value):
        return "–"
    return f"{value:.0f}" if laid.layer.colormap == LABELS else text.number(value)
