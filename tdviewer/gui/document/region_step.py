"""A region as one of the open data's steps, so that runs, undo and workspaces keep it. Loads no Qt."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tdviewer.errors import DataError

if TYPE_CHECKING:
    from tdviewer.data.volume import Volume


@dataclass(frozen=True)
class Region:
    """Unlike damage it spoils nothing, and makes no truth. It holds the marks, so the file may go."""

    shape: tuple[int, ...]  # the leading modes of the data: it is the same along any others
    bits: bytes = field(repr=False)  # set inside, in C order
    automatic: bool = field(default=False, compare=False)  # the foreground
    path: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if len(self.bits) != (math.prod(self.shape) + 7) // 8 or not self.bits.strip(b"\0"):
            raise DataError("The region is empty, or does not fit the data.")

    @classmethod
    def read(cls, path: str | None, volume: Volume) -> Region:
        """From a file, or with no path the volume's foreground."""
        from tdviewer.data.region import AUTOMATIC, as_region
        from tdviewer.tensor.region import one_frame

        file = None if path is None else str(Path(path).absolute())
        marks = one_frame(as_region(file or AUTOMATIC, volume))
        return cls(marks.shape, np.packbits(marks).tobytes(), file is None, file)

    def marks(self, like: np.ndarray) -> np.ndarray:
        """True inside, with the data's shape and memory order."""
        from tdviewer.tensor.layout import packed
        from tdviewer.tensor.region import over_frames

        marks = np.unpackbits(np.frombuffer(self.bits, np.uint8), count=math.prod(self.shape)).view(bool)
        return over_frames(packed(marks.reshape(self.shape), like=like), like.shape)

    def __str__(self) -> str:
        return f"The region is {'the foreground' if self.automatic else 'from a file'}."


def region_in(steps: Sequence[Any]) -> Region | None:
    return next((step for step in steps if isinstance(step, Region)), None)


def damage_in(steps: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(step for step in steps if not isinstance(step, Region))
