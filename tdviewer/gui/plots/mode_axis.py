"""A mode as an axis of a plot. The frames of a series lie at their time in seconds."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tdviewer.gui.document.time_axis import TIME, TimeAxis
from tdviewer.gui.plots.scale import Scale

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset


def axis_along(dataset: Dataset, mode: int, title: str = "") -> tuple[TimeAxis, Scale]:
    """The places of a mode's slices, and a scale on which each has as much room. Frames bring their title."""
    frames = TimeAxis.of(dataset) if mode == TIME else None
    axis = frames or TimeAxis(dataset.shape[mode])
    step, title = axis.step or 1.0, title if frames is None else frames.title
    return axis, Scale(
        -step / 2,
        (axis.length - 0.5) * step,
        whole=not axis.step,
        title=title,
        write=_tick if axis.step else None,
    )


def _tick(seconds: float) -> str:
    """The first frame's room begins before zero, where there is no time to name."""
    return "" if seconds < 0 else f"{seconds:g}"
