"""What a worker does with one block of a large tensor. Every answer is a term of a sum over the blocks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from tdviewer.errors import DataError
from tdviewer.tensor.layout import Array, is_fortran, packed, unfolding
from tdviewer.tensor.out_of_core.blockwise import Index, Job, Sums
from tdviewer.tensor.products import gram, multi_product, squared_norm
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.tucker import Tucker

Bounds = tuple[tuple[int, int], ...]  # a start and a stop for each mode
Piece = tuple[Bounds, Array]


@dataclass(frozen=True)
class Reading:
    """How a stored block becomes what the solver sees: scaled, cast, and projected on any factors."""

    dtype: np.dtype[Any]
    scale: float = 1.0
    factors: Mapping[int, Array] = field(default_factory=dict)

    @property
    def ranks(self) -> dict[int, int]:
        return {mode: factor.shape[1] for mode, factor in self.factors.items()}

    def shape(self, stored: Sequence[int]) -> tuple[int, ...]:
        return tuple(self.ranks.get(mode, length) for mode, length in enumerate(stored))

    def projected(self, factors: Sequence[Array | None]) -> Self:
        joined = dict(self.factors)
        for mode, factor in enumerate(factors):
            if factor is not None:
                joined[mode] = np.array(joined[mode] @ factor if mode in joined else factor, self.dtype)
        return replace(self, factors=joined)

    def values(self, block: Array) -> Array:
        block = np.asarray(block)
        if self.scale != 1:
            block = np.divide(block, self.scale, dtype=np.float64)
        return packed(block, self.dtype)

    def share(self, index: Index, block: Array) -> Sums:
        """What a block adds to the projection."""
        rows = [self.factors[mode][run] if mode in self.factors else None for mode, run in enumerate(index)]
        return {"share": multi_product(self.values(block), rows, transpose=True)}

    def summed_block(self, job: Job, index: Index, sums: Sums) -> Sums:
        """`job` on a block of the projection, once all the shares in it have been added."""
        ranks = self.ranks
        place = tuple(slice(0, ranks[mode]) if mode in ranks else run for mode, run in enumerate(index))
        return job(place, sums["share"])

    def whole_block(self, job: Job, index: Index, block: Array) -> Sums:
        """The same, for a block that spans every projected mode."""
        return self.summed_block(job, index, self.share(index, block))


def survey(
    reading: Reading, modes: Sequence[int], windows: list[Bounds], lattice: Index, index: Index, block: Array
) -> Sums:
    with np.errstate(all="ignore"):  # the caller learns of an extreme scale from the peak
        extremes = np.array([np.max(block), np.min(block)], np.float64)
        if np.ma.is_masked(block) or not np.isfinite(extremes).all():
            raise DataError(
                "The data has unknown entries (NaN, infinite or masked). Filling them in needs the data in "
                "memory: decompose it there, or replace them first."
            )
        values = reading.values(block)
        sums: Sums = {"peaks": [float(np.abs(extremes).max())]}
        if block.dtype.kind == "f" and block.itemsize > values.itemsize:
            sums["narrowed"] = 1
        sums |= norm(index, values) | parts(windows, index, values) | on_lattice(lattice, index, values)
        # Where the squares overflow, the pass is made again to scale.
        return sums | (grams(modes, index, values) if sums["norm"] < np.inf else {})


def norm(index: Index, block: Array) -> Sums:
    return {"norm": squared_norm(block)}


def grams(modes: Sequence[int], index: Index, block: Array) -> Sums:
    return {mode: gram(block, mode, precise=True) for mode in modes}


def cross_gram(mode: int, index: Index, block: Array) -> Sums:
    return {"gram": gram(unfolding(block, mode), 1, precise=True)}


def rows_times(mode: int, matrix: Array, index: Index, block: Array) -> Sums:
    return {index[mode].start: unfolding(block, mode) @ matrix}


def distance(model: Tucker, index: Index, block: Array) -> Sums:
    part = Tucker(model.core, tuple(factor[run] for factor, run in zip(model.factors, index, strict=True)))
    return {"distance": DenseSource(block).squared_distance(part)}


def parts(windows: Iterable[Bounds], index: Index, block: Array) -> Sums:
    """For each window, a list of the piece that this block has of it."""
    sums: Sums = {}
    for window in windows:
        common = tuple(
            (max(a, run.start), min(b, run.stop)) for (a, b), run in zip(window, index, strict=True)
        )
        if all(start < stop for start, stop in common):
            sums[window] = [(common, np.array(block[_within(common, [run.start for run in index])]))]
    return sums


def on_lattice(lattice: Index, index: Index, block: Array) -> Sums:
    """The lattice, with zeros where other blocks have its entries."""
    places = [np.arange(run.start, run.stop, run.step) for run in lattice]
    mine = [
        np.flatnonzero((run.start <= at) & (at < run.stop)) for at, run in zip(places, index, strict=True)
    ]
    sample = np.zeros([len(at) for at in places], block.dtype)
    within = (at[own] - run.start for at, own, run in zip(places, mine, index, strict=True))
    sample[np.ix_(*mine)] = block[np.ix_(*within)]
    return {"lattice": sample}


def assembled(pieces: Iterable[Piece], window: Bounds) -> Array:
    whole = None
    for place, piece in pieces:
        if whole is None:
            whole = np.empty([b - a for a, b in window], piece.dtype, order="F" if is_fortran(piece) else "C")
        whole[_within(place, [start for start, _ in window])] = piece
    return np.asarray(whole)


def bounds(index: Index, shape: Sequence[int]) -> Bounds:
    return tuple(run.indices(length)[:2] for run, length in zip(index, shape, strict=True))


def _within(place: Bounds, corner: Sequence[int]) -> Index:
    return tuple(slice(start - at, stop - at) for (start, stop), at in zip(place, corner, strict=True))
