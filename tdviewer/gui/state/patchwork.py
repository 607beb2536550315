"""A tensor of which only some boxes are known yet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Box = tuple[slice, ...]  # of step 1, with both ends given, over the leading modes


@dataclass(frozen=True, eq=False)
class Patchwork:
    """`ground`, with each patch laid over its box. It takes an integer or a plain slice for each mode."""

    ground: np.ndarray
    patches: Sequence[tuple[Box, np.ndarray]] = ()

    @classmethod
    def marking(cls, shape: tuple[int, ...], boxes: Sequence[Box], inside: bool) -> Patchwork:
        """`inside` in the boxes, and its opposite elsewhere. It takes no memory."""
        marks = np.broadcast_to(inside, shape)
        return cls(np.broadcast_to(not inside, shape), [(box, marks[box]) for box in boxes])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.ground.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.ground.dtype

    def __getitem__(self, index: Any) -> np.ndarray:
        asked = [
            range(*at.indices(length)) if isinstance(at, slice) else range(at, at + 1)
            for at, length in zip(index, self.shape, strict=True)
        ]
        whole = tuple(slice(run.start, run.stop) for run in asked)
        values = self.ground[whole].copy()
        for box, patch in self.patches:
            shared = [(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(whole, box, strict=False)]
            if all(start < stop for start, stop in shared):
                values[_within(shared, whole)] = patch[(*_within(shared, box), *whole[len(box) :])]
        return values[tuple(slice(None) if isinstance(at, slice) else 0 for at in index)]

    def to_tensor(self) -> np.ndarray:
        return self[(slice(None),) * len(self.shape)]


def _within(ends: Sequence[tuple[int, int]], box: Box) -> Box:
    pairs = zip(ends, box, strict=False)
    return tuple(slice(start - side.start, stop - side.start) for (start, stop), side in pairs)


def holds(outer: Box, inner: Box) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, inner, strict=False))
