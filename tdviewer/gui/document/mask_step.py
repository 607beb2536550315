"""A mask file as one more step of damage. Loads no Qt."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tdviewer.errors import DataError

if TYPE_CHECKING:
    from tdviewer.data.volume import Volume


@dataclass(frozen=True)
class Mask:
    """Makes unknown what a file marked so. It holds the marks themselves, so the file may go."""

    shape: tuple[int, ...]
    bits: bytes = field(repr=False)  # set where an entry is known, in C order
    path: str | None = field(default=None, compare=False)
    is_blob: bool = field(default=False, compare=False)  # when it was read, it looked like a region

    def __post_init__(self) -> None:
        if len(self.bits) != (math.prod(self.shape) + 7) // 8:
            raise DataError("The mask does not fit the data.")

    @classmethod
    def read(cls, path: str, volume: Volume) -> Mask:
        from tdviewer.data.mask import load_mask
        from tdviewer.tensor.estimate.foreground import is_blob

        known = load_mask(path, volume)
        return cls(volume.shape, np.packbits(known).tobytes(), str(Path(path).absolute()), is_blob(known))

    def apply(self, data: np.ndarray) -> None:
        known = np.unpackbits(np.frombuffer(self.bits, np.uint8), count=data.size).reshape(self.shape)
        np.copyto(data, np.nan, where=known == 0)

    def __str__(self) -> str:
        return "A mask file made some entries unknown."
