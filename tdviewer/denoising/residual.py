"""What was removed, judged slab by slab: its size against the noise map, and whether it is white."""

import math

import numpy as np

from tdviewer.denoising.scan import Box
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES, above_air, lattice
from tdviewer.tensor.estimate.residual_ratio import Removal
from tdviewer.tensor.layout import Array
from tdviewer.tensor.region import over_frames

_CORRELATED = 0.1  # between neighbours: what is removed of white noise stays under 0.08
_LOWERED = 3.0  # what the map's variance was divided by for fear of anatomy: by then it is mostly a guess
_NOT_WHITE = "the noise is not white, as after interpolation or smoothing"
_HIDDEN = "fine anatomy or smoothing hides the noise"


class ResidualWatch:
    """It looks only at a lattice of voxels, and at their neighbours."""

    def __init__(self, shape: tuple[int, ...], region: Array | None) -> None:
        self._lattice, self._region = lattice(shape), region
        self._places = [np.arange(n)[run] for n, run in zip(shape, self._lattice, strict=True)]
        self._given, self._scaled, self._noise = np.full((3, *map(len, self._places)), np.nan)
        self._products = np.zeros((2, 2))  # in x and in y: the residual times its neighbours, and squared

    def see(self, index: Box, given: Array, clean: Array, noise: Array) -> None:
        """`index` is where a box of space lies, with all its frames. Its `noise` is in the order z, y, x."""
        at, rows = list(self._lattice), [slice(None)] * given.ndim
        for mode, (places, run) in enumerate(zip(self._places, index[:SPATIAL_MODES], strict=False)):
            inside = np.flatnonzero((run.start <= places) & (places < run.stop))
            if not len(inside):
                return
            rows[mode] = slice(inside[0], inside[-1] + 1)
            at[mode] = slice(places[inside[0]] - run.start, None, at[mode].step)
        levels = over_frames(noise.T.reshape(noise.T.shape[: given.ndim]), given.shape)

        def scaled(where: Box) -> Array:
            before, after = given[where].astype(np.float64), clean[where]
            counted = (levels[where] > 0) & ((before != 0) | (after != 0))
            if self._region is not None:
                counted &= self._region[index][where]
            with np.errstate(all="ignore"):
                return np.where(counted, (before - after) / levels[where], np.nan)

        here, place = scaled(tuple(at)), tuple(rows)
        self._given[place], self._scaled[place], self._noise[place] = given[*at], here, levels[*at]
        for mode in range(2):
            beside = scaled((*at[:mode], slice(at[mode].start + 1, None, at[mode].step), *at[mode + 1 :]))
            pairs = np.stack([here.take(range(beside.shape[mode]), mode), beside]).reshape(2, -1)
            first, second = pairs[:, np.isfinite(pairs).all(axis=0)]
            self._products[mode] += first @ second, (first @ first + second @ second) / 2

    def findings(self, lowered: float) -> tuple[Removal, list[str]]:
        """`lowered` is what the noise map's variance was divided by."""
        counted = np.isfinite(self._scaled)
        tissue = above_air(self._given) if self._region is None else None
        if tissue is not None and (inside := counted & over_frames(tissue, counted.shape)).any():
            counted = inside
        if not counted.any():
            return Removal(0.0, 0.0), ["No noise was found, so nothing was removed."]
        ratio = math.sqrt(np.square(self._scaled[counted]).mean())
        correlation = max(shared / square if square else 0.0 for shared, square in self._products)
        doubt = _HIDDEN if lowered > _LOWERED else _NOT_WHITE if correlation > _CORRELATED else ""
        notes = [f"The noise map is doubtful: {doubt}. Some noise may be left."] * bool(doubt)
        return Removal(float(np.median(self._noise[counted])), ratio, doubt), notes
