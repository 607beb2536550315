"""A tensor that is never whole in memory, and one pass over its blocks on Dask."""

import itertools
import math
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from tdviewer.tensor.layout import Array
from tdviewer.tensor.threads.pool import CORES, single_threaded_blas, split

Index = tuple[slice, ...]
Sides = tuple[int, ...]
Sums = dict[Hashable, Any]  # what a block contributes. Values under the same key are added up
Job = Callable[[Index, Array], Sums]
Finish = Callable[[Index, Sums], Sums]

BLOCK_ENTRIES = 1 << 23  # 32 MB: small beside a worker's memory, and long beside a task's overhead
_FAN_IN = 4  # so many partial sums wait in one worker's memory at once
_MOST_BLOCKS_A_TASK = 8  # fewer tasks and sums, yet little to redo if a worker is lost
_FEWEST_TASKS = 32  # or some workers would idle


class Blockwise(ABC):
    """A subclass says how to read a block. Workers read theirs inside a task, so no block is ever kept.

    `grain` is the smallest box that is cheap to read, such as a chunk. Blocks may be wider than `dtype`.
    """

    def __init__(self, shape: Sides, dtype: Any, grain: Sides, fastest_first: Iterable[int]) -> None:
        self.shape, self.dtype, self.ndim = shape, np.dtype(dtype), len(shape)
        self.grain, self.fastest_first = grain, tuple(fastest_first)
        self.block_entries = BLOCK_ENTRIES
        self.on_pass: Callable[[], None] | None = None  # called as each pass begins

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"on_pass": None}

    @abstractmethod
    def __getitem__(self, index: Index) -> Array:
        """One block, read in this process."""

    def groups(self, modes: Collection[int]) -> list[tuple[int, ...]]:
        """The modes in as few groups as will do, each small enough for a block to span. Cheapest first."""
        most = max(2 * self.block_entries, math.prod(self.grain))
        groups: list[tuple[int, ...]] = []
        for mode in (mode for mode in self.fastest_first if mode in modes):
            if groups and math.prod(self._spanning((*groups[-1], mode), self.grain)) <= most:
                groups[-1] += (mode,)
            else:
                groups.append((mode,))
        return groups

    def sides(self, whole: Collection[int], ranks: Mapping[int, int] | None = None) -> Sides:
        """The shape of blocks that span the modes in `whole`, and stay small if others go to `ranks`."""

        def size(sides: Sequence[int], changed: Mapping[int, int] | None) -> int:
            return math.prod((changed or {}).get(mode, side) for mode, side in enumerate(sides))

        sides = self._spanning(whole, self.grain)
        if max(size(sides, None), size(sides, ranks)) > max(2 * self.block_entries, math.prod(self.grain)):
            sides = self._spanning(whole, (1,) * self.ndim)
        for mode in self.fastest_first:
            used = max(size(sides, None), 0 if ranks and mode in ranks else size(sides, ranks))
            sides[mode] = min(self.shape[mode], sides[mode] * max(1, self.block_entries // used))
        return tuple(sides)

    def is_shuffle(self, sides: Sides) -> bool:
        """Whether blocks of these sides cut through the grain."""
        return any(
            side % grain and side < n for side, grain, n in zip(sides, self.grain, self.shape, strict=True)
        )

    def total(
        self, job: Job, sides: Sides, pooled: Collection[int] = (), finish: Finish | None = None
    ) -> Sums:
        """One pass: the sum of `job` over the blocks.

        With `finish`, blocks that differ only along the `pooled` modes are added up first, and what counts
        is `finish(index of the first, their sum)`.
        """
        return _added(self.instalments(job, sides, pooled, finish))

    def instalments(
        self, job: Job, sides: Sides, pooled: Collection[int], finish: Finish | None, count: int = 1
    ) -> Iterator[Sums]:
        """The same pass, with its sum handed over in about `count` parts, so that no worker holds it all."""
        import dask

        name, numbers = uuid.uuid4().hex, itertools.count()

        def task(function: Callable[..., Sums], *arguments: Any) -> Any:
            key = (f"tdviewer{function.__name__.replace('_', '-')}-{name}", next(numbers))
            return dask.delayed(function, name=key[0])(*arguments, dask_key_name=key)

        def tree(parts: Sequence[Any]) -> Any:
            while len(parts) > 1:
                parts = [task(_add, *parts[at : at + _FAN_IN]) for at in range(0, len(parts), _FAN_IN)]
            return parts[0]

        def shared(value: Any, label: str) -> Any:
            # In the graph, once. Scattered, it would be lost with its worker.
            return dask.delayed(value, name=f"tdviewer-{label}-{name}", traverse=False)

        indices, blocks = self._indices(sides), self._delayed_blocks(sides)
        if blocks is None:
            work = shared(partial(_read_for, job, self), "job")
        else:
            # A shared job draws tasks to any worker that has it, where shuffled blocks would pile up.
            work = job if self.is_shuffle(sides) else shared(job, "job")
        batch = min(max(len(indices) // _FEWEST_TASKS, 1), _MOST_BLOCKS_A_TASK)

        def leaves(some: Sequence[Index]) -> list[Any]:
            if blocks is not None:
                return [task(_apply, work, index, blocks(index)) for index in some]
            return [task(_fold, work, some[at : at + batch]) for at in range(0, len(some), batch)]

        if finish is None:
            parts = leaves(indices)
        else:
            regions: dict[Sides, list[Index]] = {}
            for index in indices:
                place = tuple(run.start for mode, run in enumerate(index) if mode not in pooled)
                regions.setdefault(place, []).append(index)
            ending = shared(finish, "finish")
            parts = [task(_apply, ending, some[0], tree(leaves(some))) for some in regions.values()]
        if self.on_pass is not None:
            self.on_pass()
        for run in split(len(parts), max(count, self._rounds(sides))):
            # Dask's own threads, which work when there is no cluster, know nothing of OMP_NUM_THREADS.
            yield tree(parts[run]).compute(num_workers=dask.config.get("num_workers", None) or CORES)

    def _delayed_blocks(self, sides: Sides) -> Callable[[Index], Any] | None:
        """What gives each block as a Dask value, if a task cannot simply read it."""
        return None

    def _rounds(self, sides: Sides) -> int:
        """In how many goes the blocks must be taken for memory to suffice. Each reads all the data."""
        return 1

    def _spanning(self, whole: Collection[int], others: Sides) -> list[int]:
        return [self.shape[mode] if mode in whole else others[mode] for mode in range(self.ndim)]

    def _indices(self, sides: Sides) -> list[Index]:
        order = self.fastest_first[::-1]
        starts = itertools.product(*(range(0, self.shape[mode], sides[mode]) for mode in order))
        corners = ([start[order.index(mode)] for mode in range(self.ndim)] for start in starts)
        return [
            tuple(slice(at, min(at + side, n)) for at, side, n in zip(corner, sides, self.shape, strict=True))
            for corner in corners
        ]


def _read_for(job: Job, tensor: Blockwise, index: Index) -> Sums:
    return job(index, tensor[index])


@single_threaded_blas()
def _apply(job: Callable[..., Sums], index: Index, value: Any) -> Sums:
    return job(index, value)


@single_threaded_blas()
def _fold(job: Callable[[Index], Sums], indices: Iterable[Index]) -> Sums:
    return _added(map(job, indices))


def _add(*parts: Sums) -> Sums:
    return _added(parts)


def _added(parts: Iterable[Sums]) -> Sums:
    """The parts are left as they are: Dask may use one again after it has lost a worker."""
    total: Sums = {}
    with np.errstate(all="ignore"):  # sums of extreme data overflow, and are then made again to scale
        for part in parts:
            for key, value in part.items():
                total[key] = total[key] + value if key in total else value
    return total
