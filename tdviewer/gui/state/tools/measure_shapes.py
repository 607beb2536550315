"""The line, the box and the ball: which voxels each holds, and how a drag changes it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

Voxel = tuple[int, ...]
Block = tuple[range, ...]
KINDS = ("line", "box", "ball")
BODY, START, END = "body", "start", "end"  # what a drag holds; a ball's rim is its end
_ON_THE_RIM = 1 + 1e-6  # a header's float32 voxel size must not push such a voxel out


@dataclass(frozen=True)
class Shape:
    """A line from `start` to `end`, a box with those corners, or a ball round `start`, which is `end` too.

    A `spacing` is the matrix that turns a step between voxels into millimetres.
    """

    kind: str
    number: int
    start: Voxel
    end: Voxel
    radius: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.kind.capitalize()} {self.number}"

    def length(self, spacing: np.ndarray) -> float:
        return distance(spacing, self.start, self.end)

    def path(self) -> np.ndarray:
        """A line's voxels, a row each: the nearest one at each step along its longest side."""
        steps = int(np.abs(np.subtract(self.end, self.start)).max())
        return np.asarray(np.floor(np.linspace(self.start, self.end, steps + 1) + 0.5).astype(int))

    def bounds(self, spacing: np.ndarray, lengths: tuple[int, ...]) -> Block:
        reaches = self.radius * _ON_THE_RIM * np.linalg.norm(np.linalg.inv(spacing), axis=1)
        return tuple(
            range(max(min(a, b) - math.floor(reach), 0), min(max(a, b) + math.floor(reach) + 1, length))
            for a, b, reach, length in zip(self.start, self.end, reaches, lengths, strict=False)
        )

    def holds(self, spacing: np.ndarray, block: Block) -> np.ndarray:
        """Which voxels of a block within its bounds belong to it. A ball has those whose centres it holds."""
        if self.kind != "ball":
            return np.ones([len(side) for side in block], bool)
        steps = np.ix_(*(np.subtract(side, at) for side, at in zip(block, self.start, strict=True)))
        squares = sum(sum(mm * step for mm, step in zip(row, steps, strict=True)) ** 2 for row in spacing)
        return np.asarray(squares <= (self.radius * _ON_THE_RIM) ** 2)

    def section(
        self, spacing: np.ndarray, bounds: Block, through: Voxel, down: int, across: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows that it has in the slice through a voxel, with the first and the last column of each."""
        rows = np.arange(bounds[down].start, bounds[down].stop)
        firsts, lasts = (np.full(len(rows), bounds[across][end], float) for end in (0, -1))
        if self.kind == "ball":
            steps = np.tile(np.subtract(through[: len(self.start)], self.start), (len(rows), 1))
            steps[:, down], steps[:, across] = rows - self.start[down], 0
            places, along = steps @ spacing.T, spacing[:, across]
            nearest = -places @ along / (along @ along)  # to the centre, in columns
            spare = (self.radius * _ON_THE_RIM) ** 2 - np.square(places + np.outer(nearest, along)).sum(
                axis=1
            )
            reach = np.where(spare < 0, -1, np.sqrt(np.abs(spare) / (along @ along)))
            firsts = np.maximum(firsts, self.start[across] + np.ceil(nearest - reach))
            lasts = np.minimum(lasts, self.start[across] + np.floor(nearest + reach))
        return rows[firsts <= lasts], firsts[firsts <= lasts], lasts[firsts <= lasts]

    def moved(self, step: np.ndarray, lengths: tuple[int, ...]) -> Shape:
        """As far as the data lets it go."""
        ends = np.array([self.start, self.end])
        ends += np.clip(step, -ends.min(axis=0), np.subtract(lengths[: len(step)], 1) - ends.max(axis=0))
        return replace(self, start=tuple(ends[0].tolist()), end=tuple(ends[1].tolist()))

    def pulled(self, part: str, to: Voxel, modes: tuple[int, int], spacing: np.ndarray) -> Shape:
        """With one end taken to a voxel in the plane of `modes`. A box keeps its depth."""
        if self.kind == "ball":
            return replace(self, radius=float(f"{distance(spacing, self.start, to):.4g}"))
        if self.kind == "box":
            corner = self.start if part == START else self.end
            to = tuple(to[mode] if mode in modes else at for mode, at in enumerate(corner))
        return replace(self, start=to) if part == START else replace(self, end=to)


def distance(spacing: np.ndarray, start: Voxel, end: Voxel) -> float:
    return float(np.linalg.norm(spacing @ np.subtract(end, start)))
