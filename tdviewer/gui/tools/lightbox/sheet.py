"""Which slices of which pictures the lightbox holds now."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from tdviewer.gui.document.places import millimetres, write_millimetres
from tdviewer.gui.document.time_axis import TIME, TimeAxis
from tdviewer.gui.style.colour_maps import ALL_BLOCK, ALL_CANVAS
from tdviewer.gui.viewer.captions import caption
from tdviewer.gui.viewer.contents import NOT_DONE, VEIL, offers, picture_of, pictures
from tdviewer.gui.viewer.slice_colours import Layer
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES, above_air, lattice
from tdviewer.tensor.region import extent, one_frame

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.document.planes import Plane
    from tdviewer.gui.state.root import State
    from tdviewer.gui.state.slice_cache import Index
    from tdviewer.gui.viewer.picture import Picture

ALL_PANES = "panes"
OF_TWO_RUNS = ("input", "first", "second", "difference")
LEAST_AREA = 0.25  # of the head's largest section: the tip of the scalp or of an ear is not worth a slice
_heads: WeakKeyDictionary[Dataset, dict[int, tuple[int, int]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Sheet:
    """All that is drawn, with its own words, so that any thread may draw it and it is never mislabelled."""

    pictures: list[Picture]
    plane: Plane
    mode: int
    voxels: list[tuple[int, ...]]  # one in each slice
    labels: list[tuple[str, str]]  # the index, and the millimetres or the time
    zoom: float
    centre: tuple[float, ...]
    smooth: bool
    caption: str

    @property
    def indices(self) -> list[int]:
        return [voxel[self.mode] for voxel in self.voxels]

    @property
    def slices(self) -> list[Index]:
        return [self.plane.index(voxel) for voxel in self.voxels]


def choices(state: State) -> dict[str, str]:
    """The keys and titles of what it can show."""
    if len(state.runs.selected) == 2:
        titles = dict(zip(OF_TWO_RUNS, (picture.title for picture in pictures(state)), strict=True))
    else:
        titles = offers(state)
    return titles | {ALL_PANES: "All the panes"}


def choice(state: State) -> str:
    known, key = choices(state), state.view.settings.lightbox_shows
    return key if key in known else next(iter(known))


def mode_along(state: State) -> int | None:
    modes, chosen = state.view.other_modes, state.view.settings.lightbox_mode
    return chosen if chosen in modes else next(iter(modes), None)


def typed_range(state: State, mode: int) -> tuple[int, int] | None:
    typed = state.view.settings.lightbox_range
    return typed[1:] if typed is not None and typed[0] == mode else None


def slice_range(state: State, dataset: Dataset, mode: int) -> tuple[int, int]:
    """The first and the last slice: as typed, or else those of the region or of the head."""
    known = _heads.setdefault(dataset, {})
    if mode not in known:
        known[mode] = _head(state, dataset, mode)
    return typed_range(state, mode) or known[mode]


def _head(state: State, dataset: Dataset, mode: int) -> tuple[int, int]:
    everything, estimate = (0, dataset.shape[mode] - 1), state.shown.estimate
    if mode >= SPATIAL_MODES:
        return everything
    if state.shown.region is not None and mode < (region := one_frame(state.shown.region)).ndim:
        inside = extent(region, mode)
        return inside.start, inside.stop - 1
    source = estimate.tensor if dataset.whole is None and estimate is not None else dataset.whole
    sampled = lattice(dataset.shape)
    head = None if source is None else above_air(source[sampled])
    if head is None:
        return everything
    areas = np.moveaxis(head, mode, 0).reshape(head.shape[mode], -1).sum(axis=1)
    slices = np.arange(dataset.shape[mode])[sampled[mode]][areas >= LEAST_AREA * areas.max()]
    return int(slices[0]), int(slices[-1])


def sheet_of(state: State) -> Sheet | str:
    """Or else the words that say why there is none."""
    dataset, settings, mode = state.data.dataset, state.view.settings, mode_along(state)
    if dataset is None or mode is None:
        return "This plane has only one slice."
    key = choice(state)
    if key == ALL_PANES:
        wanted = pictures(state)
    elif len(state.runs.selected) == 2:
        wanted = [pictures(state)[OF_TWO_RUNS.index(key)]]
    else:
        wanted = [picture_of(state, key)]
    drawn = [_for_any_slice(state, picture) for picture in wanted if picture.layers]
    if not drawn:
        return wanted[0].caption
    first, last = slice_range(state, dataset, mode)
    count = min(settings.lightbox_count, last - first + 1)
    indices = (
        np.linspace(first, last, count).round().astype(int).tolist() if count > 1 else [(first + last) // 2]
    )
    voxels = [(*settings.cursor[:mode], index, *settings.cursor[mode + 1 :]) for index in indices]
    others = [
        ", ".join(_label(dataset, m, settings.cursor[m])).strip(", ")
        for m in state.view.other_modes
        if m != mode
    ]
    words = [caption(state, drawn), f"At {'; '.join(others)}." * bool(others)]
    if any(layer.colormap == ALL_CANVAS for picture in drawn for layer in picture.layers):
        words.append(f"What is dimmed is {NOT_DONE}.")
    return Sheet(
        *(drawn, state.view.planes()[0], mode, voxels, [_label(dataset, mode, index) for index in indices]),
        *(settings.zoom, settings.centre, settings.smooth, "  ".join(filter(None, words))),
    )


def _for_any_slice(state: State, picture: Picture) -> Picture:
    """A pane veils what is not done only if the crosshair's slice needs that, and marks the block there."""
    bottom, estimate = picture.layers[0], state.shown.estimate
    over = [layer for layer in picture.layers[1:] if layer.colormap not in (ALL_BLOCK, ALL_CANVAS)]
    if estimate is not None and estimate.pending is not None:
        tensors = (tensor for layer in picture.layers for tensor in (layer.source, layer.minus))
        if any(tensor is estimate.tensor for tensor in tensors):
            over.insert(0, Layer(estimate.pending, (0.0, 1.0), ALL_CANVAS, VEIL, threshold=0.5))
    return replace(picture, layers=(bottom, *over), badge=picture.badge * (picture.badge != NOT_DONE))


def _label(dataset: Dataset, mode: int, index: int) -> tuple[str, str]:
    """A slice of an oblique scan has no one coordinate, so that of its middle is given."""
    if mode == TIME and (frames := TimeAxis.of(dataset)) is not None:
        return f"{frames.noun} {index}", frames.detail(index)
    if dataset.geometry is None or mode >= SPATIAL_MODES:
        return f"{dataset.mode_names[mode]}: {index}", ""
    middle = [index if each == mode else (length - 1) / 2 for each, length in enumerate(dataset.shape)]
    place = write_millimetres([millimetres(dataset, middle)[mode]]).replace("-", "−")
    return f"slice {index}", f"{'xyz'[mode]} = {place} mm"
