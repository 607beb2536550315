"""One denoising of one scan: the generator that the window, the command line and `denoise` all drive."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from tdviewer.data import memory
from tdviewer.data.region import as_region
from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.denoising.checks import as_noise_map, check_scan
from tdviewer.denoising.job import BlockSpectrum, Job
from tdviewer.denoising.noise_map import NoiseMap, reading_blocks, smooth_map
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.denoising.residual import ResidualWatch
from tdviewer.denoising.result import Denoised
from tdviewer.denoising.scan import Box, data_index, frames_first, frames_last
from tdviewer.errors import Cancelled, OptionError
from tdviewer.solvers.request import as_tensor
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES
from tdviewer.tensor.layout import Array
from tdviewer.tensor.out_of_core.blockwise import Blockwise
from tdviewer.tensor.prepare import result_type
from tdviewer.tensor.region import zero_outside
from tdviewer.tensor.threads.pool import single_threaded_blas

NOISE_SHARE = 0.1  # of the time, about
_COPIES = 6  # of the data, at most: the result, a cleaned copy, the noise map and the stages' layers

Stop = Callable[[], bool]


class Denoiser:
    """Making one only checks. Iterate over it for the share done, and to cancel stop asking.

    One thread at a time may iterate; `part` and `block_at` may be called from others meanwhile.
    """

    def __init__(self, data: Any, options: DenoiseOptions, *, region: Any = None, noise: Any = None) -> None:
        tensor, known = as_tensor(data)
        if isinstance(tensor, Blockwise):
            raise OptionError(
                "denoise needs the data in memory. If the Dask array fits there, pass its .compute(); "
                "else save it, and use `tdviewer denoise --cluster`."
            )
        self._dtype = result_type(tensor.dtype)
        size = tensor.size * self._dtype.itemsize
        memory.require(
            _COPIES * size + memory.thread_space(size), f"Denoising {shape_text(tensor.shape)} entries"
        )
        if known is not None:
            tensor = np.where(known, tensor.astype(self._dtype), np.nan)
        volume = replace(data, data=tensor) if isinstance(data, Volume) else Volume(tensor)
        self.options, self._geometry, self._gradients = options, volume.geometry, volume.gradients
        self.region = None if region is None else as_region(region, volume)
        self._notes = check_scan(tensor, self.region, options)
        self._job = Job(tensor, self.region, options)
        if noise is not None and not isinstance(noise, NoiseMap):
            noise = NoiseMap(frames_first(as_noise_map(noise, volume))[0])
        self._noise: NoiseMap | None = noise
        self._watch = ResidualWatch(tensor.shape, self.region)
        self._seconds = 0.0
        self._shares: Iterator[float] | None = None
        self.done: Box = self._spatial((slice(0, 0), *self._job.whole[1:]))

    @property
    def noise_map(self) -> Array:
        return frames_last(self.found_noise().levels[None], self._job.data.shape[:SPATIAL_MODES])

    def found_noise(self, stop: Stop | None = None) -> NoiseMap:
        """Given as `noise` to another denoiser of the same data and `rician`, it saves that one the work."""
        for _ in self._read_noise():
            _check(stop)
        assert self._noise is not None
        return self._noise

    @cached_property
    def output(self) -> Array:
        """It starts as the input, and `done` says where it is final."""
        return zero_outside(np.array(self._job.data, self._dtype), self.region)

    def __iter__(self) -> Iterator[float]:
        if self._shares is None:
            self._shares = self._timed(self._work())
        return self._shares

    def part(self, box: Sequence[slice], stop: Stop | None = None) -> Array:
        """What the whole will give in a box of the spatial modes, to rounding."""
        runs = zip((*box, slice(None))[:SPATIAL_MODES][::-1], self._job.space, strict=True)
        slabs = []
        for slab in self._job.slabs(
            tuple(slice(*run.indices(n)[:2]) for run, n in runs), self.found_noise(stop).levels
        ):
            _check(stop)
            slabs += [slab.values] * bool(slab.values.size)
        return slabs[0] if len(slabs) == 1 else np.concatenate(slabs, axis=SPATIAL_MODES - 1)

    def block_at(self, voxel: Sequence[int], stop: Stop | None = None) -> BlockSpectrum:
        place = (*voxel, 0)[:SPATIAL_MODES][::-1]
        return self._job.block_at(place, self.found_noise(stop).levels, lambda: _check(stop))

    def result(self) -> Denoised:
        for _ in self:
            pass
        removal, notes = self._watch.findings(self.found_noise().lowered)
        said = (*self._notes, *notes)
        return Denoised(
            self.output,
            self.noise_map,
            self.options,
            removal,
            self._seconds,
            said,
            self.region,
            self._geometry,
            self._gradients,
        )

    def _work(self) -> Iterator[float]:
        before = NOISE_SHARE if self._noise is None else 0.0
        yield 0.0
        for share in self._read_noise():
            yield before * share
        noise, data, output = self.found_noise().levels, self._job.data, self.output
        for slab in self._job.slabs(self._job.whole, noise):
            if slab.values.size:
                index = data_index(slab.box, data.ndim)
                output[index] = slab.values
                self._watch.see(index, data[index], slab.values, noise[slab.box])
                self.done = self._spatial((slice(0, slab.box[0].stop), *slab.box[1:]))
            yield before + (1 - before) * min(slab.share_done, 0.999)
        yield 1.0

    def _timed(self, shares: Iterator[float]) -> Iterator[float]:
        began = time.perf_counter()
        for share in shares:
            self._seconds += time.perf_counter() - began
            yield share
            began = time.perf_counter()

    def _read_noise(self) -> Iterator[float]:
        if self._noise is not None:
            return
        job, layers = self._job, []
        blocks = reading_blocks(job.space, job.frames)
        count = len(blocks.corners(job.space)[0])
        for layer in job.readings():
            layers.append(layer)
            yield len(layers) / count
        with single_threaded_blas():
            self._noise = smooth_map(layers, job.space, blocks, self.options.rician)

    def _spatial(self, box: Box) -> Box:
        return data_index(box, min(self._job.data.ndim, SPATIAL_MODES))


def _check(stop: Stop | None) -> None:
    if stop is not None and stop():
        raise Cancelled("The denoising was cancelled.")
