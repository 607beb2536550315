"""What was removed, judged slab by slab: its size against the noise map, and whether it is white."""

import math

import numpy as np

from tdviewer.denoising.scan import Box, frames_first
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES, above_air, lattice
from tdviewer.tensor.estimate.residual_ratio import Removal
from tdviewer.tensor.layout import Array
from tdviewer.tensor.region import over_frames

_CORRELATED = 0.1  # between neighbours: what is removed of white noise stays under 0.08
_LOWERED = 3.0  # what the map's variance was divided by for fear of anatomy: by then it is mostly a guess
_NOT_WHITE = "the noise is not white, as after interpolation or smoothing"
_HIDDEN = "fine anatomy hides the noise"


class ResidualWatch:
    """It keeps a lattice of the data and of the residual, and sums over neighbours."""

    def __init__(self, shape: tuple[int, ...], region: Array | None) -> None:
        self._lattice, self._region = lattice(shape), region
        self._places = [np.arange(n)[run] for n, run in zip(shape, self._lattice, strict=True)]
        self._given, self._scaled, self._noise = np.full((3, *map(len, self._places)), np.nan)
        self._products = np.zeros(3)  # of the residual with itself, and with its neighbours in x and in y

    def see(self, index: Box, given: Array, clean: Array, noise: Array) -> None:
        """`index` is where a box of space lies, with all its frames. Its `noise` is in the order z, y, x."""
        at, rows = list(self._lattice), [slice(None)] * given.ndim
        for mode, (places, run) in enumerate(zip(self._places, index[:SPATIAL_MODES], strict=False)):
            inside = np.flatnonzero((run.start <= places) & (places < run.stop))
            if not len(inside):
                return
            rows[mode] = slice(inside[0], inside[-1] + 1)
            at[mode] = slice(places[inside[0]] - run.start, None, at[mode].step)
        planes = (slice(None), slice(None), *at[2:])
        given, clean = given[planes].astype(np.float64), clean[planes]
        levels = over_frames(
            noise.T.reshape(noise.T.shape[: given.ndim])[planes[:SPATIAL_MODES]], given.shape
        )
        with np.errstate(all="ignore"):
            scaled = np.where((levels > 0) & ((given != 0) | (clean != 0)), (given - clean) / levels, np.nan)
        if self._region is not None:
            scaled[~self._region[index][planes]] = np.nan
        for kept, values in ((self._given, given), (self._scaled, scaled), (self._noise, levels)):
            kept[tuple(rows)] = values[tuple(at[:2])]
        flat = frames_first(np.nan_to_num(scaled, posinf=0, neginf=0))
        steps = (flat[..., 1:] - flat[..., :-1], flat[..., 1:, :] - flat[..., :-1, :])
        self._products += [np.square(each).sum() / max(each.size, 1) * flat.size for each in (flat, *steps)]

    def findings(self, lowered: float) -> tuple[Removal, list[str]]:
        """`lowered` is what the noise map's variance was divided by."""
        counted = np.isfinite(self._scaled)
        tissue = above_air(self._given) if self._region is None else None
        if tissue is not None and (inside := counted & over_frames(tissue, counted.shape)).any():
            counted = inside
        if not counted.any():
            return Removal(0.0, 0.0), ["No noise was found, so nothing was removed."]
        ratio = math.sqrt(np.square(self._scaled[counted]).mean())
        square, *steps = self._products
        correlation = 1 - min(step or math.inf for step in steps) / (2 * square) if square else 0.0
        doubt = _HIDDEN if lowered > _LOWERED else _NOT_WHITE if correlation > _CORRELATED else ""
        notes = [f"The noise map is doubtful: {doubt}. Some noise may be left."] * bool(doubt)
        return Removal(float(np.median(self._noise[counted])), ratio, doubt), notes
