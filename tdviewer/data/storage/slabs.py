"""Walk through an array in the order of a file, a few megabytes at a time."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

SLAB_ENTRIES = 2**20


class Sliceable(Protocol):
    """An array, a Tucker model, or anything else that gives a block for a tuple of slices."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> Any: ...

    def __getitem__(self, index: Any, /) -> Any: ...


def slabs(shape: Sequence[int], entries: int = SLAB_ENTRIES) -> Iterator[tuple[slice, ...]]:
    """Blocks of at most `entries` that follow each other in Fortran order and together cover `shape`."""
    cuts = []
    for length in shape:
        step = max(1, min(length, entries))
        cuts.append([slice(start, min(start + step, length)) for start in range(0, length, step)])
        entries //= length
    for block in itertools.product(*reversed(cuts)):
        yield block[::-1]


def bounded(index: Sequence[slice], shape: Sequence[int]) -> tuple[slice, ...]:
    """The same box, with every start and stop stated."""
    return tuple(slice(*run.indices(length)[:2]) for run, length in zip(index, shape, strict=True))


def box_within(box: Sequence[slice], wider: Sequence[slice]) -> tuple[slice, ...]:
    """Where a box lies in a wider one."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, wider, strict=True))
