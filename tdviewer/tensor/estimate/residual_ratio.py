"""How much a model removed from the data, measured against the noise."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tdviewer.tensor.estimate.foreground import above_air, lattice, rayleigh_noise
from tdviewer.tensor.estimate.noise import NoiseEstimate, NoiseProbe
from tdviewer.tensor.layout import Array
from tdviewer.tensor.prepare import Prepared
from tdviewer.tensor.region import bounding_box, one_frame, over_frames
from tdviewer.tensor.tucker import Tucker

_LOWEST_IN_AIR = 0.6  # of the Rayleigh level: air alone reads 0.66, so a lower reading has another cause


@dataclass(frozen=True)
class Removal:
    """`ratio` is the residual's RMS over `noise`. Both are None in a model that was saved without them."""

    noise: float | None = None
    ratio: float | None = None
    doubt: str = ""  # why the noise may be misread


class ResidualGauge:
    """The little of the data that is needed to judge any model of it: noise windows, and a lattice.

    Making one only copies those. The work is done when it is first asked, and the data may be gone by then.
    """

    def __init__(self, prepared: Prepared, region: Array | None = None, spikes: Array | None = None) -> None:
        """The data must be zero outside `region`. The noise is read without the `spikes`."""
        source, self._scale = prepared.source, prepared.scale
        counted = _both(prepared.known, region)
        quiet = counted if spikes is None or spikes.all() else _both(counted, ~spikes)
        self._probe = NoiseProbe(source, quiet if quiet is not None and quiet.any() else counted)
        self._index = lattice(source.shape) if region is None else _lattice_in(region)
        self._sample = source.block(self._index).astype(np.float64)
        if counted is not None:
            self._sample[~counted[self._index]] = np.nan
        self._has_region = region is not None
        count = math.prod(source.shape) if counted is None else int(np.count_nonzero(counted))
        self._rms = math.sqrt(source.squared_norm / count)
        self._rounding = 8 * float(np.finfo(source.dtype).eps) * self._rms

    @cached_property
    def noise(self) -> NoiseEstimate:
        """In the data's units.

        The air of a magnitude image varies only 0.66 times as much as its tissue, and pulls a reading down.
        """
        noise = self._probe.read()
        level = noise.level
        rayleigh = None if self._tissue is None else rayleigh_noise(self._sample, self._tissue)
        if rayleigh is not None and _LOWEST_IN_AIR * rayleigh < level < rayleigh:
            level = rayleigh
        return NoiseEstimate(level * self._scale, noise.doubt)

    def removal(self, model: Tucker | Array, error: float) -> Removal:
        """`error` is the model's relative error over the known entries in the region.

        The lattice only tells how much of that lies in the foreground, if there is one.
        """
        rms = error * self._rms
        if self._tissue is not None:
            squares = self._squared_residuals(model)
            overall = _mean(squares, None)
            rms *= math.sqrt(_mean(squares, self._tissue) / overall) if overall else 1.0
        noise = self.noise
        least = max(noise.level / self._scale, self._rounding)
        return Removal(noise.level, rms / least if least else 0.0, noise.doubt)

    def rough_error(self, model: Tucker) -> float:
        """That error, from the lattice alone."""
        return math.sqrt(_mean(self._squared_residuals(model), None)) / (self._rms or 1.0)

    @cached_property
    def _tissue(self) -> Array | None:
        """The lattice's foreground, over its spatial modes."""
        found = None if self._has_region else above_air(self._sample)
        return found if found is not None and found.any() else None

    def _squared_residuals(self, model: Tucker | Array) -> Array:
        return np.square(self._sample - np.divide(model[self._index], self._scale, dtype=np.float64))


def _both(first: Array | None, second: Array | None) -> Array | None:
    return second if first is None else first if second is None else first & second


def _lattice_in(region: Array) -> tuple[slice, ...]:
    box = bounding_box(one_frame(region))
    box += tuple(slice(0, length) for length in region.shape[len(box) :])
    runs = lattice(tuple(side.stop - side.start for side in box))
    return tuple(
        slice(side.start + run.start, side.stop, run.step) for side, run in zip(box, runs, strict=True)
    )


def _mean(squares: Array, where: Array | None) -> float:
    counted = (
        np.isfinite(squares) if where is None else np.isfinite(squares) & over_frames(where, squares.shape)
    )
    return float(squares.sum(where=counted)) / max(int(np.count_nonzero(counted)), 1)
