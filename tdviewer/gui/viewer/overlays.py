"""The list of layers as it is to be drawn now: each one's colours, and the words that explain it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from tdviewer.gui.style import text
from tdviewer.gui.style.colour_maps import CLEAR
from tdviewer.gui.viewer.picture import Laid, Picture

if TYPE_CHECKING:
    from tdviewer.gui.state.root import State
    from tdviewer.gui.state.tools.layers import Overlay


def of_content(state: State, overlay: Overlay, picture: Picture, of_estimate: bool) -> Laid:
    """A pane's picture as a layer. It owns up to all that the pane would."""
    if not picture.layers:
        return Laid(overlay, picture.title, None, picture.caption, warning=True)
    doubts = [state.shown.whose * of_estimate, picture.badge * (picture.tone == "outdated")]
    source, (low, high) = picture.layers[0], picture.layers[0].levels
    usual = picture.stands_out or (high / 2 if low < 0 else max(low, high / 10), high)
    threshold, top = reach(overlay, *usual)
    layer = replace(
        source,
        levels=(threshold, top),
        colormap=overlay.positive,
        negative=overlay.negative if low < 0 else CLEAR,
        opacity=overlay.opacity,
        threshold=threshold,
        outline=state.theme.line_width * overlay.outline,
    )
    note = ", ".join(filter(None, [*doubts, picture.caption]))
    warning = any(doubts) or picture.tone == "outdated"
    return Laid(overlay, picture.title, layer, note, warning, signed=low < 0, of_estimate=of_estimate)


def reach(overlay: Overlay, threshold: float, top: float) -> tuple[float, float]:
    """The magnitudes at the two ends of the colours. An end that follows the data gives way to a set one."""
    if overlay.top is not None:
        top = overlay.top
        threshold = threshold if threshold < top else top / 2
    if overlay.threshold is not None:
        threshold = overlay.threshold
    return threshold, top if top > threshold else text.round_up(1.5 * threshold)


def overlaid(picture: Picture, laid: Sequence[Laid]) -> Picture:
    """Only anatomy carries layers: on a picture in colours of its own, no colour could be read."""
    if not laid or not picture.layers or picture.fixed or picture.scale is not None:
        return picture
    drawn = (each.layer for each in laid if each.layer is not None)
    return replace(picture, layers=(picture.layers[0], *drawn, *picture.layers[1:]), legend=tuple(laid))
