"""`Source` for a tensor that is read block by block. A pass is what costs, so each does all that it can.

Gram matrices are always made in float64 here: finding that float32 was not enough would cost a second pass.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from tdviewer.errors import DataError
from tdviewer.tensor.estimate.foreground import lattice
from tdviewer.tensor.estimate.noise import NoiseProbe, rough_noise
from tdviewer.tensor.layout import Array, is_long, other_modes
from tdviewer.tensor.out_of_core import tasks
from tdviewer.tensor.out_of_core.blockwise import Blockwise, Finish, Index, Job, Sides, Sums
from tdviewer.tensor.out_of_core.tasks import Bounds, Reading, assembled, bounds
from tdviewer.tensor.prepare import SAFE_SQUARED_NORMS, Prepared, power_of_two
from tdviewer.tensor.source import DenseSource, Source
from tdviewer.tensor.spectrum import Spectrum, eigen_spectrum, orthonormal, signed
from tdviewer.tensor.threads.pool import single_threaded_blas
from tdviewer.tensor.tucker import Tucker

_FLOAT32 = np.finfo(np.float32)


@dataclass(frozen=True)
class _Survey:
    squared_norm: float
    spectra: Mapping[int, Spectrum]
    windows: Mapping[Bounds, Array]
    lattice: Array


@single_threaded_blas()
def prepare_blockwise(tensor: Blockwise, dtype: Any, with_spectra: bool = True) -> Prepared:
    """The first pass. It checks the values, and takes the norm, the noise's windows, the lattice and the Gram
    matrices of all the modes that a block can span. Only data of an extreme scale is read a second time.
    """
    shape = tensor.shape
    short = [mode for mode in range(tensor.ndim) if with_spectra and not is_long(shape, mode)]
    modes, windows = next(iter(tensor.groups(short)), ()), _noise_windows(shape)

    def survey(reading: Reading) -> Sums:
        job = partial(tasks.survey, reading, modes, windows, lattice(shape))
        return tensor.total(job, tensor.sides(modes))

    reading = Reading(np.dtype(dtype))
    sums = survey(reading)
    peak = max(sums["peaks"])
    if "narrowed" in sums and (peak > float(_FLOAT32.max) or 0 < peak < float(_FLOAT32.tiny)):
        raise DataError(f"The largest value is {peak:.3g}, outside the range of float32. Rescale the data.")
    if peak and not SAFE_SQUARED_NORMS[0] < sums["norm"] < SAFE_SQUARED_NORMS[1]:
        reading = replace(reading, scale=power_of_two(peak))
        sums = survey(reading)
    found = _Survey(
        sums["norm"],
        {mode: eigen_spectrum(sums[mode]) for mode in modes},
        {window: assembled(sums[window], window) for window in windows},
        sums["lattice"],
    )
    return Prepared(ChunkedSource(tensor, reading, found), reading.scale)


class ChunkedSource:
    """The data, or a projection of it that is too large to fetch and is made afresh in every pass."""

    def __init__(self, tensor: Blockwise, reading: Reading, survey: _Survey | None = None) -> None:
        self._tensor, self._reading, self._survey = tensor, reading, survey
        self._spectra = dict(survey.spectra) if survey else {}

    @property
    def shape(self) -> tuple[int, ...]:
        return self._reading.shape(self._tensor.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._reading.dtype

    @property
    def core_budget(self) -> int:
        """Each task hands back a whole core, so a core may be no larger than a block."""
        return self._tensor.block_entries

    @property
    def ready_modes(self) -> tuple[int, ...]:
        return tuple(sorted(self._spectra))

    @cached_property
    def squared_norm(self) -> float:
        return self._survey.squared_norm if self._survey else self._total(tasks.norm)["norm"]

    def spectra(self, modes: Sequence[int], count: int | None = None) -> list[Spectrum]:
        long = [mode for mode in modes if is_long(self.shape, mode)]
        for group in self._tensor.groups({*modes} - {*long, *self._spectra}):
            grams = self._total(partial(tasks.grams, group), whole=group)
            self._spectra |= {mode: eigen_spectrum(grams[mode]) for mode in group}
        return [self._long_spectrum(mode, count) if mode in long else self._spectra[mode] for mode in modes]

    def project(self, factors: Sequence[Array | None]) -> Source:
        if all(factor is None for factor in factors):
            return self
        smaller = ChunkedSource(self._tensor, self._reading.projected(factors))
        small = math.prod(smaller.shape) <= 2 * self._tensor.block_entries
        # With one mode left, any use of the projection would have to add all of it up in one place.
        indivisible = len(smaller._reading.factors) >= len(factors) - 1
        return DenseSource(smaller.to_array()) if small or indivisible else smaller

    def block(self, index: Index) -> Array:
        if self._survey and index == lattice(self.shape):
            return self._survey.lattice
        window = bounds(index, self.shape)
        if self._survey and window in self._survey.windows:
            return self._survey.windows[window]
        plan = self._plan(partial(tasks.parts, [window]), self._tensor.sides(()))
        count = math.prod(stop - start for start, stop in window) // self._tensor.block_entries
        instalments = self._tensor.instalments(*plan, count)
        return assembled((piece for sums in instalments for piece in sums.pop(window, ())), window)

    def squared_distance(self, model: Tucker) -> float:
        return self._total(partial(tasks.distance, model))["distance"]

    def to_array(self) -> Array:
        return self.block((slice(None),) * len(self.shape))

    def _total(self, job: Job, whole: Collection[int] = ()) -> Sums:
        """One pass, with `job` on blocks of this tensor that span the modes in `whole`."""
        return self._tensor.total(*self._plan(job, self._tensor.sides(whole, self._reading.ranks)))

    def _plan(self, job: Job, sides: Sides) -> tuple[Job, Sides, Collection[int], Finish | None]:
        """A block that spans every projected mode gives a block of the projection. Others give a share."""
        reading = self._reading
        if all(sides[mode] == self._tensor.shape[mode] for mode in reading.ranks):
            return partial(reading.whole_block, job), sides, (), None
        return reading.share, sides, reading.ranks, partial(reading.summed_block, job)

    def _long_spectrum(self, mode: int, count: int | None) -> Spectrum:
        """From the Gram matrix of the other side, in two passes.

        All its vectors would be as large as the data, so unasked it gives only those that fill a few blocks.
        """
        others = other_modes(len(self.shape), mode)
        right = eigen_spectrum(self._total(partial(tasks.cross_gram, mode), others)["gram"])
        kept = count or max(1, 2 * self._tensor.block_entries // self.shape[mode])
        rows = self._total(partial(tasks.rows_times, mode, right.vectors[:, :kept]), others)
        left = np.concatenate([rows[start] for start in sorted(cast("dict[int, Array]", rows))])
        return Spectrum(right.values[:kept], signed(orthonormal(left)))


class _WindowLog:
    """Stands in for a tensor, to learn beforehand which windows the noise estimate will ask for."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.windows: set[Bounds] = set()

    def block(self, index: Index) -> Array:
        window = bounds(index, self.shape)
        self.windows.add(window)
        return np.zeros([stop - start for start, stop in window], np.float32)


def _noise_windows(shape: tuple[int, ...]) -> list[Bounds]:
    log = _WindowLog(shape)
    NoiseProbe(cast(Source, log))
    rough_noise(cast(Source, log))
    return sorted(log.windows)
