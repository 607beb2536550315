"""What a shape holds of each tensor, in every frame. It is slow, and not for the main thread."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.gui.state.tools.measure_shapes import Block, Shape

INPUT, TRUTH, RESIDUAL = "input", "truth", "residual"
PIECE = 2**20  # entries that are built at once
MOST_ENTRIES = 2**32  # only a model without its source has more, and they would take hours
_LINE_PIECE = 16  # voxels: the box round a whole slanted line would be far larger than the line


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    tensor: Any
    pending: Any = None  # True where it is not done yet


@dataclass(frozen=True, eq=False)
class Subject:
    """What is measured. The first source says which voxels are known.

    Frames run along the first mode after the spatial ones, and `beyond` has the rest.
    """

    sources: tuple[Source, ...]
    lengths: tuple[int, ...]
    spacing: np.ndarray
    region: np.ndarray | None
    beyond: tuple[int, ...]
    residual_of: str  # the source to take from the input, if any
    whose: str

    def __eq__(self, other: object) -> bool:
        """Tensors count by identity: they never change, and are far too large to compare."""
        return isinstance(other, Subject) and self._key() == other._key()

    def _key(self) -> object:
        return [id(source.tensor) for source in self.sources], id(self.region), self.beyond, self.whose

    @property
    def names(self) -> list[str]:
        return [source.name for source in self.sources] + [RESIDUAL] * bool(self.residual_of)

    @property
    def frames(self) -> int:
        return (*self.lengths, 1)[len(self.spacing)]

    def read(self, tensor: Any, block: Block) -> np.ndarray:
        """With the frames as a last axis, be there only one."""
        index = [side[0] if len(side) == 1 else slice(side.start, side.stop) for side in block]
        frames = [slice(None)] * (len(self.lengths) > len(block))
        return np.asarray(tensor[(*index, *frames, *self.beyond)]).reshape(*map(len, block), self.frames)


class Moments:
    """A count, a mean and a standard deviation for each frame, gathered piece by piece (after Chan)."""

    def __init__(self, frames: int) -> None:
        self._count, self._mean, self._squares = np.zeros((3, frames))

    def add(self, values: np.ndarray, counted: np.ndarray) -> None:
        count = counted.sum(axis=0)
        mean = values.sum(axis=0, where=counted) / np.maximum(count, 1)
        share, gap = count / np.maximum(self._count + count, 1), mean - self._mean
        self._squares += np.square(values - mean).sum(axis=0, where=counted) + gap**2 * self._count * share
        self._mean += gap * share
        self._count += count

    @property
    def mean(self) -> np.ndarray:
        return np.where(self._count > 0, self._mean, np.nan)

    @property
    def deviation(self) -> np.ndarray:
        return np.sqrt(self._squares / np.where(self._count > 0, self._count, np.nan))


@dataclass(frozen=True, eq=False)
class Reading:
    """Every tensor is read at the same voxels: those inside the region where the input is known."""

    shape: Shape
    subject: Subject
    counted: np.ndarray  # voxels in each frame
    unknown: np.ndarray
    outside: np.ndarray
    moments: dict[str, Moments] = field(default_factory=dict)  # none of a tensor that is not done here
    profiles: dict[str, np.ndarray] = field(default_factory=dict)  # a line's voxels by frames
    refusal: str = ""

    @property
    def distances(self) -> np.ndarray:
        return np.linspace(0, self.shape.length(self.subject.spacing), len(self.shape.path()))


def measure(shape: Shape, subject: Subject) -> Reading:
    counted, unknown, outside = np.zeros((3, subject.frames), int)
    bounds = shape.bounds(subject.spacing, subject.lengths)
    if shape.kind != "line" and math.prod(map(len, bounds)) * subject.frames > MOST_ENTRIES:
        return Reading(shape, subject, counted, unknown, outside, refusal="too large to measure")
    names = subject.names
    moments = {name: Moments(subject.frames) for name in names}
    stretches: dict[str, list[np.ndarray]] = {name: [] for name in names}
    with np.errstate(invalid="ignore", over="ignore"):
        for block, picks in _pieces(shape, subject, bounds):
            stop_if_asked()
            values = _values(subject, block, picks)
            known = np.isfinite(values[names[0]])
            inside = np.ones_like(known)
            if subject.region is not None:
                inside = subject.read(subject.region, block)[picks]
            counted += (known & inside).sum(axis=0)
            unknown += (~known & inside).sum(axis=0)
            outside += (~inside).sum(axis=0)
            moments = {name: each for name, each in moments.items() if name in values}
            for name, each in moments.items():
                each.add(values[name], known & inside & np.isfinite(values[name]))
                if shape.kind == "line":
                    stretches[name].append(np.where(inside & np.isfinite(values[name]), values[name], np.nan))
    profiles = {name: np.concatenate(stretches[name]) for name in moments if stretches[name]}
    return Reading(shape, subject, counted, unknown, outside, moments, profiles)


def _values(subject: Subject, block: Block, picks: Any) -> dict[str, np.ndarray]:
    values = {}
    for source in subject.sources:
        if source.pending is None or not subject.read(source.pending, block)[picks].any():
            values[source.name] = subject.read(source.tensor, block)[picks].astype(np.float64)
    if subject.residual_of in values:
        values[RESIDUAL] = values[INPUT] - values[subject.residual_of]
    return values


def _pieces(shape: Shape, subject: Subject, bounds: Block) -> Iterator[tuple[Block, Any]]:
    """Blocks that cover the shape, each with the index that picks its voxels."""
    if shape.kind == "line":
        path = shape.path()
        for first in range(0, len(path), _LINE_PIECE):
            voxels = path[first : first + _LINE_PIECE]
            low, high = voxels.min(axis=0), voxels.max(axis=0)
            yield tuple(map(range, low, high + 1)), tuple((voxels - low).T)
    else:
        for block in _halved(bounds, max(PIECE // subject.frames, 1)):
            yield block, shape.holds(subject.spacing, block)


def _halved(block: Block, most: int) -> Iterator[Block]:
    if math.prod(map(len, block)) <= most:
        yield block
        return
    mode, side = max(enumerate(block), key=lambda each: len(each[1]))
    for half in (side[: len(side) // 2], side[len(side) // 2 :]):
        yield from _halved((*block[:mode], half, *block[mode + 1 :]), most)
