"""A denoising on a Dask cluster, in overlapping boxes of space with all their frames.

Workers read their own boxes. The client holds maps of one frame's size, and puts each result on disk.
"""

import itertools
import math
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from tdviewer.data import memory
from tdviewer.data.formats.common.conversion import check_range
from tdviewer.data.region import AUTOMATIC, as_region
from tdviewer.data.save import Residual
from tdviewer.data.storage.box_file import BoxFile
from tdviewer.data.storage.slabs import bounded, box_within
from tdviewer.data.volume import Volume
from tdviewer.data.wording import bytes_text, shape_text
from tdviewer.denoising.checks import as_noise_map, check_counts, check_size, entry_counts
from tdviewer.denoising.denoiser import NOISE_SHARE
from tdviewer.denoising.job import Job
from tdviewer.denoising.noise_map import NoiseMap, Readings, reading_blocks, smooth_map
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.denoising.residual import ResidualWatch
from tdviewer.denoising.result import Denoised
from tdviewer.denoising.scan import Box, Sides, frames_first, frames_last
from tdviewer.denoising.workers import Check, Workers
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES
from tdviewer.tensor.layout import Array
from tdviewer.tensor.out_of_core.blockwise import Blockwise, Index, Sums
from tdviewer.tensor.region import one_frame, over_frames
from tdviewer.tensor.threads.pool import single_threaded_blas, split

_BLOCKS_A_TASK = 8  # 270 MB: a task reads more than a solver's does, since its margins are wasted work
_GOOD_SIDE = 32  # voxels: in smaller boxes the margins are most of the work, so only want of memory cuts on
_LEAST_SIDE = 8  # cutting on would hardly lessen what is read
_TASK_BYTES = 20  # for each entry read: itself, copies for a region and for NaN, the stages, and the result
_MAP_BYTES = 16  # for each voxel of a frame, on the client: the noise map is made in float64
_FOREGROUND_BYTES = 48  # the same, for the mean frame, its smoothed copies and their labels


class ClusterDenoiser:
    """`Denoiser` for a volume whose data is a `Blockwise`. Making one checks all that needs no voxel."""

    def __init__(
        self, volume: Volume, options: DenoiseOptions, *, region: Any = None, noise: Any = None
    ) -> None:
        check_size(volume.shape)
        space = volume.shape[:SPATIAL_MODES]
        self._volume, self._tensor = volume, cast(Blockwise, volume.data)
        self._automatic = isinstance(region, str) and region == AUTOMATIC
        needed = math.prod(space) * (_FOREGROUND_BYTES if self._automatic else _MAP_BYTES)
        memory.require(needed, f"Even on a cluster, denoising a frame of {shape_text(space)} voxels")
        inside = None if region is None or self._automatic else as_region(region, volume)
        self._job = Job(self._tensor, inside, options)
        self._noise = None if noise is None else frames_first(as_noise_map(noise, volume))[0]
        self._result: Denoised | None = None

    def run(
        self, client: Any, output: BoxFile, residual: BoxFile | None = None
    ) -> Generator[float, None, None]:
        """Fill the files, and yield the share done. Closing the generator stops the workers' tasks."""
        began, workers = time.perf_counter(), Workers(client)
        boxes = plan_boxes(self._job, workers.threads, workers.room)
        yield 0.0
        with client.as_current():
            if self._automatic:
                self._job = replace(self._job, region=self._foreground())
            notes = self._survey()
        job, noise, lowered, before = self._job, self._noise, 1.0, 0.0
        if noise is None:
            before = NOISE_SHARE
            noise, lowered = yield from _read_noise(job, boxes, workers)
        watch = ResidualWatch(self._tensor.shape, job.region)
        if job.region is not None:  # the files read as zero where nothing is put
            boxes = [box for box in boxes if one_frame(job.region[job.index(box)]).any()]

        def take(number: int, answer: tuple[Array, Array]) -> None:
            (given, clean), index = answer, job.index(boxes[number])
            output[index] = clean
            if residual is not None:
                inside = None if job.region is None else job.region[index]
                residual[index] = Residual(given, clean, region=inside)[...]
            watch.see(index, given, clean, noise[boxes[number]])

        tasks = (_denoising_task(job, box, noise) for box in boxes)
        yield from workers.run(tasks, take, before, (1 - before) / len(boxes))
        yield 1.0
        removal, doubts = watch.findings(lowered)
        self._result = Denoised(
            cast(Array, output),
            frames_last(noise[None], self._tensor.shape[:SPATIAL_MODES]),
            job.options,
            removal,
            time.perf_counter() - began,
            (*notes, *doubts),
            job.region,
            self._volume.geometry,
            self._volume.gradients,
        )

    def result(self) -> Denoised:
        """Once `run` has ended. Its data is the `output` file, which can only be sliced."""
        assert self._result is not None
        return self._result

    def _survey(self) -> list[str]:
        tensor, region = self._tensor, self._job.region
        marks = None if region is None else one_frame(region)
        sums = tensor.total(partial(_survey, marks, tensor.shape), tensor.sides(()))
        check_range(max(sums["peaks"]), "the data")
        return check_counts(sums["counts"], region, self._job.options)

    def _foreground(self) -> Array:
        tensor = self._tensor
        mean = np.empty(tensor.shape[:SPATIAL_MODES], np.float64 if self._job.frames > 1 else np.float32)
        for bounds, (total, count) in tensor.total(_over_time, tensor.sides(())).items():
            with np.errstate(all="ignore"):  # NaN is unknown
                mean[tuple(itertools.starmap(slice, cast(Any, bounds)))] = total / count
        return over_frames(as_region(AUTOMATIC, Volume(mean)), tensor.shape)


def plan_boxes(job: Job, threads: int, room: int) -> list[Box]:
    """Boxes that cover space: one for each thread if that pays, and each within `room` bytes for its task."""
    counts = [1] * SPATIAL_MODES
    while True:
        cuts = [split(length, count) for length, count in zip(job.space, counts, strict=True)]
        entries = job.frames * math.prod(_widest_reach(job, mode, runs) for mode, runs in enumerate(cuts))
        side, mode = max((length / counts[mode], -mode) for mode, length in enumerate(job.space))
        fits = _TASK_BYTES * entries <= room
        modest = entries <= _BLOCKS_A_TASK * job.data.block_entries and math.prod(counts) >= threads
        if fits and (modest or side <= _GOOD_SIDE):
            return list(itertools.product(*cuts))
        if side <= _LEAST_SIDE:
            raise memory.NotEnoughMemory(
                f"Denoising the smallest box of these {job.frames:,} frames needs "
                f"{bytes_text(_TASK_BYTES * entries)} of memory, and a worker's thread has only "
                f"{bytes_text(room)}."
            )
        counts[-mode] += 1


def _widest_reach(job: Job, mode: int, runs: Sequence[slice]) -> int:
    reaches = (job.reach((*job.whole[:mode], run, *job.whole[mode + 1 :]))[mode] for run in runs)
    return max(run.stop - run.start for run in reaches)


@dataclass(frozen=True)
class _Patch:
    """Part of an array, which is sliced as if it were all of it. It is repeated along modes that it lacks."""

    values: Array
    index: Index
    shape: tuple[int, ...]

    def __getitem__(self, index: Index) -> Array:
        sides = tuple(run.stop - run.start for run in self.index)
        return over_frames(self.values, sides)[box_within(bounded(index, self.shape), self.index)]


def _for_worker(job: Job, reach: Box) -> Job:
    """With only its part of the region, and that for one frame: pickling would spell out every frame."""
    if job.region is None:
        return job
    index = job.index(reach)
    return replace(job, region=cast(Array, _Patch(one_frame(job.region[index]), index, job.region.shape)))


def _loaded(job: Job, reach: Box, check: Check) -> Job:
    """In float32, as `load` would give it. It is read a block at a time, so as to stop between them."""
    tensor, index = job.data, job.index(reach)
    values = np.empty([run.stop - run.start for run in index], np.float32, order="F")
    mode = tensor.fastest_first[-1]
    step = max(tensor.block_entries * values.shape[mode] // values.size, tensor.grain[mode])
    for start in range(index[mode].start, index[mode].stop, step):
        piece = (*index[:mode], slice(start, min(start + step, index[mode].stop)), *index[mode + 1 :])
        values[box_within(piece, index)] = tensor[piece]
        check(0.0)
    return replace(job, data=_Patch(values, index, tensor.shape))


def _denoising_task(job: Job, box: Box, noise: Array) -> Callable[[Check], tuple[Array, Array]]:
    reach = job.reach(box)
    return partial(
        _denoised, _for_worker(job, reach), box, cast(Array, _Patch(noise[reach], reach, noise.shape))
    )


def _denoised(job: Job, box: Box, noise: Array, check: Check) -> tuple[Array, Array]:
    """The box as it was given, and denoised."""
    job, index = _loaded(job, job.reach(box), check), job.index(box)
    given = job.data[index]
    clean = np.empty(given.shape, np.float32, order="F")
    for slab in job.slabs(box, noise):
        check(slab.share_done)
        if slab.values.size:
            clean[box_within(job.index(slab.box), index)] = slab.values
    return given.copy(order="F"), clean


def _read_noise(job: Job, boxes: Sequence[Box], workers: Workers) -> Generator[float, None, NoiseMap]:
    """Each box reads the blocks that begin in it."""
    blocks = reading_blocks(job.space, job.frames)
    corners, sides = blocks.corners(job.space), blocks.sides(job.space)
    parts, reaches = [], []
    for box in boxes:
        ends = [at.searchsorted([run.start, run.stop]) for at, run in zip(corners, box, strict=True)]
        if all(first < last for first, last in ends):
            parts.append(tuple(itertools.starmap(slice, ends)))
            spans = zip(corners, ends, sides, strict=True)
            reaches.append(job.padded(tuple(slice(at[a], at[b - 1] + side) for at, (a, b), side in spans)))
    tasks = (
        partial(_readings, _for_worker(job, reach), part, reach)
        for part, reach in zip(parts, reaches, strict=True)
    )
    grid: Sides = tuple(map(len, corners))
    fields: list[Array] = []

    def take(number: int, found: list[Array]) -> None:
        if not fields:
            fields.extend(np.empty(grid + each.shape[SPATIAL_MODES:], each.dtype) for each in found)
        for whole, each in zip(fields, found, strict=True):
            whole[parts[number]] = each

    yield from workers.run(tasks, take, 0.0, NOISE_SHARE / len(parts))
    with single_threaded_blas():
        return smooth_map([Readings(*fields)], job.space, blocks, job.options.rician)


def _readings(job: Job, part: Box, reach: Box, check: Check) -> list[Array]:
    layers = []
    for layer in _loaded(job, reach, check).readings(part):
        layers.append(layer)
        check(len(layers) / (part[0].stop - part[0].start))
    return [np.concatenate(each) for each in zip(*layers, strict=True)]


def _survey(marks: Array | None, shape: tuple[int, ...], index: Index, block: Array) -> Sums:
    region = None if marks is None else over_frames(marks, shape)[index]
    peak = float(np.abs(block).max(where=np.isfinite(block), initial=0))
    return {"counts": entry_counts(block, region), "peaks": [peak]}


def _over_time(index: Index, block: Array) -> Sums:
    """The sum and the count of each voxel's known entries."""
    frames, known = tuple(range(SPATIAL_MODES, block.ndim)), np.isfinite(block)
    bounds = tuple((run.start, run.stop) for run in index[:SPATIAL_MODES])
    return {bounds: np.stack([block.sum(frames, np.float64, where=known), known.sum(frames)])}
