"""A short memory of slices, so that the panes and the readout work each one out only once."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from operator import le
from typing import Any, TypeVar

import numpy as np

from tdviewer.tensor.region import region_of
from tdviewer.tensor.tucker import Tucker

T = TypeVar("T")
Index = tuple[int | slice, ...]
LARGE_CORE = 100_000  # entries. A smaller one is sliced afresh as quickly as its slice is updated
MOST_CHANGE = 0.3  # of the core's entries
MOST_UPDATES = 64  # then the slice is made afresh, before rounding can add up


@dataclass(frozen=True, eq=False)
class _Slice:
    source: Any  # it is held, so that its id cannot be reused
    index: Index
    values: np.ndarray
    updates: int = 0


class SliceCache:
    def __init__(self) -> None:
        self._older: dict[Hashable, Any] = {}
        self._recent: dict[Hashable, Any] = {}

    def next_repaint(self) -> None:
        """Forget what has not been asked for since the repaint before."""
        self._older, self._recent = self._recent, {}

    def keep(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gave for this key, for as long as each repaint asks for it."""
        if key not in self._recent:
            self._recent[key] = self._older[key] if key in self._older else make()
        kept: T = self._recent[key]
        return kept

    def get(self, source: Any, index: Index) -> np.ndarray:
        """`source[index]`, of an array or of a model."""
        return self.keep((id(source), repr(index)), lambda: self._slice(source, index)).values

    def _slice(self, source: Any, index: Index) -> _Slice:
        """A step of a drag adds or drops a few components, and only their part of the slice is worked out.

        With three planes at high ranks, that saves about a third of the step.
        """
        if isinstance(source, Tucker) and source.core.size >= LARGE_CORE:
            for before in self._older.values():
                if isinstance(before, _Slice) and isinstance(before.source, Tucker) and before.index == index:
                    step = self.keep((before.source, source), partial(_step, before.source, source))
                    if step and before.updates < MOST_UPDATES:
                        values = sum((slab[index] for slab in step), before.values)
                        return _Slice(source, index, values, before.updates + 1)
        return _Slice(source, index, np.ascontiguousarray(source[index]))


def _step(old: Tucker, new: Tucker) -> list[Tucker]:
    """Thin models whose sum is `new - old`, one for each rank that differs, if that is cheap."""
    part, whole, sign = (old, new, 1) if old.core.size < new.core.size else (new, old, -1)
    if not _is_most_of(part, whole):
        return []
    slabs = []
    for mode, (short, long) in enumerate(zip(part.ranks, whole.ranks, strict=True)):
        if short < long:
            slab = (*map(slice, part.ranks[:mode]), slice(short, long), *map(slice, whole.ranks[mode + 1 :]))
            factors = [factor[:, kept] for factor, kept in zip(whole.factors, slab, strict=True)]
            factors[mode] = sign * factors[mode]
            slabs.append(replace(whole, core=whole.core[slab], factors=tuple(factors)))
    return slabs


def _is_most_of(part: Tucker, whole: Tucker) -> bool:
    """Whether one model is a slight truncation of the other, in the very same memory."""
    if region_of(part) is not region_of(whole) or part.core.size < (1 - MOST_CHANGE) * whole.core.size:
        return False
    return all(
        small.strides == large.strides
        and small.ctypes.data == large.ctypes.data
        and all(map(le, small.shape, large.shape))
        for small, large in zip((part.core, *part.factors), (whole.core, *whole.factors), strict=True)
    )
