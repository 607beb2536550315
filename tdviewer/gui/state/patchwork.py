"""A tensor of which only some boxes are known yet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tdviewer.data.storage.slabs import box_within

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
            shared = [
                slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(whole, box, strict=False)
            ]
            if all(side.start < side.stop for side in shared):
                place = box_within(tuple(shared), whole[: len(box)])
                values[place] = patch[(*box_within(tuple(shared), box), *whole[len(box) :])]
        return values[tuple(slice(None) if isinstance(at, slice) else 0 for at in index)]

    def to_tensor(self) -> np.ndarray:
        return self[(slice(None),) * len(self.shape)]


def holds(outer: Box, inner: Box) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, inner, strict=False))
