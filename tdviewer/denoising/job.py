"""A checked scan and its options. Any box of the result can be worked out from here, in any process."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tdviewer.data.storage.slabs import bounded, box_within
from tdviewer.denoising.block_filter import wiener_model
from tdviewer.denoising.noise_map import Readings, read_layer, reading_blocks
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.denoising.overlap_add import gather, removed_slabs
from tdviewer.denoising.rician import without_bias
from tdviewer.denoising.scan import Box, Scan, Sides, data_index, frames_first, frames_last, space_of
from tdviewer.denoising.stages import Stage, corners_for, recipe
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES
from tdviewer.tensor.estimate.prefill import FILL_REACH
from tdviewer.tensor.layout import Array


class Slab(NamedTuple):
    """The next rows of a box's result. With none, it only tells how far the work has come."""

    box: Box
    values: Array  # shaped like the data
    share_done: float


class BlockSpectrum(NamedTuple):
    """The magnitudes of one block's core entries, falling, in units of the noise; and what is kept."""

    box: Box  # in the data's own order of modes
    values: Array
    kept: Array
    threshold: float


@dataclass(frozen=True, eq=False)
class Job:
    """Boxes and noise maps are in the order z, y, x. `data` is only ever sliced."""

    data: Any
    region: Array | None
    options: DenoiseOptions

    @property
    def space(self) -> Sides:
        return space_of(self.data.shape)

    @property
    def frames(self) -> int:
        return math.prod(self.data.shape[SPATIAL_MODES:])

    @property
    def whole(self) -> Box:
        return tuple(slice(0, length) for length in self.space)

    @property
    def stages(self) -> list[Stage]:
        return recipe(self.space, self.frames, self.options.thorough)

    def index(self, box: Box) -> Box:
        """Where a box lies in the data, with all its frames."""
        return bounded(data_index(box, len(self.data.shape)), self.data.shape)

    def reach(self, box: Box) -> Box:
        """All that `slabs` reads of the data, the region and the noise for this box."""
        return self.padded(corners_for(self.stages, self.space, box)[1])

    def padded(self, box: Box) -> Box:
        """With the neighbours from which unknown entries in the box are guessed."""
        pairs = zip(box, self.space, strict=True)
        return tuple(slice(max(run.start - FILL_REACH, 0), min(run.stop + FILL_REACH, n)) for run, n in pairs)

    def readings(self, some: Box = (slice(None),) * SPATIAL_MODES) -> Iterator[Readings]:
        """For the noise map: those of a box of the blocks' own grid, layer by layer."""
        blocks = reading_blocks(self.space, self.frames)
        sides = blocks.sides(self.space)
        chosen = [each[run] for each, run in zip(blocks.corners(self.space), some, strict=True)]
        _, scan = self._read(tuple(slice(at[0], at[-1] + n) for at, n in zip(chosen, sides, strict=True)))
        starts, *corners = (at - at[0] for at in chosen)
        for z in starts:
            layer = Scan(scan.values[:, z : z + sides[0]], scan.measured[z : z + sides[0]])
            yield read_layer(layer, sides, tuple(corners))

    def slabs(self, box: Box, noise: Array) -> Iterator[Slab]:
        """The result in a box, from its first slice to its last."""
        stages = self.stages
        wider, given, scan, removed, share_done = self._removal(stages, box, noise)
        inner = box_within(box, wider)
        start = 0
        for slab in removed:
            low, high = (min(max(at, inner[0].start), inner[0].stop) for at in (start, start + slab.shape[1]))
            here = (slice(low, high), *inner[1:])
            place = (slice(low + wider[0].start, high + wider[0].start), *box[1:])
            taken = slab[:, max(low - start, 0) : max(high - start, 0), *inner[1:]]
            values = self._finished(given, scan, here, taken, noise[place], place) if taken.size else taken
            yield Slab(place, values, share_done())
            start += slab.shape[1]
            if start >= inner[0].stop:
                return

    def block_at(self, voxel: Sides, noise: Array, check: Callable[[], None]) -> BlockSpectrum:
        """The block round a voxel, as the last stage of plain blocks would filter it."""
        *earlier, stage = [stage for stage in self.stages if stage.stack == 1]
        sides = stage.sides(self.space)
        starts = [
            min(max(at - n // 2, 0), length - n)
            for at, n, length in zip(voxel, sides, self.space, strict=True)
        ]
        box = tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))
        wider, _, scan, slabs, _ = self._removal(earlier, box, noise)
        parts = []
        for slab in slabs:
            check()
            parts.append(slab)
        inner, level = box_within(box, wider), self.options.strength * noise[voxel]
        tile, removed = scan.values[:, *inner], np.concatenate(parts, axis=1)[:, *inner]
        levels = np.array([level or np.ptp(tile) == 0], tile.dtype)
        batch = gather(stage, sides, tile, removed, np.zeros((3, 1), int), levels)
        assert batch.pilots is not None
        _, core, gains = wiener_model(stage, batch.shape, batch.blocks, batch.pilots)
        order = np.argsort(-np.abs(core[0]))
        values = np.abs(core[0, order]) * self.options.strength
        index = data_index(box, min(len(self.data.shape), SPATIAL_MODES))
        return BlockSpectrum(
            index, values, values * gains[0, order], earlier[0].threshold * self.options.strength
        )

    def _removal(
        self, stages: list[Stage], box: Box, noise: Array
    ) -> tuple[Box, Array, Scan, Iterator[Array], Callable[[], float]]:
        """The stages chained over all that `box` depends on."""
        needed, wider = corners_for(stages, self.space, box)
        given, scan = self._read(wider)
        levels = noise[wider] if self.options.strength == 1 else noise[wider] * self.options.strength
        costs = [stage.entries(self.space, self.frames) for stage in stages]
        total = sum(cost * math.prod(map(len, each)) for cost, each in zip(costs, needed, strict=True))
        done = 0
        removed = None
        for stage, corners, cost in zip(stages, needed, costs, strict=True):
            within = tuple(starts - run.start for starts, run in zip(corners, wider, strict=True))

            def count(blocks: int, cost: int = cost) -> None:
                nonlocal done
                done += blocks * cost

            removed = removed_slabs(scan, levels, stage, stage.sides(self.space), within, removed, count)
        assert removed is not None
        return wider, given, scan, removed, lambda: done / total

    def _read(self, box: Box) -> tuple[Array, Scan]:
        """The data in a box as it was given, frames first; and made ready for the stages."""
        wider = self.padded(box)
        index = self.index(wider)
        given, inner = np.asarray(self.data[index]), box_within(box, wider)
        scan = Scan.of(given, None if self.region is None else self.region[index])
        return frames_first(given)[:, *inner], Scan(scan.values[:, *inner], scan.measured[inner])

    def _finished(
        self, given: Array, scan: Scan, here: Box, removed: Array, noise: Array, place: Box
    ) -> Array:
        values = scan.values[:, *here] - removed
        if self.options.rician:
            for frame, z in np.ndindex(values.shape[:2]):
                values[frame, z] = without_bias(values[frame, z], noise[z])
        values *= scan.measured[here]
        np.copyto(values, np.nan, where=~np.isfinite(given[:, *here]))
        values = frames_last(values, self.data.shape)
        if self.region is not None:
            np.copyto(values, 0, where=~self.region[data_index(place, values.ndim)])
        return values
