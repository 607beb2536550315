"""Turn stored values of any type into float32, and say what that changed."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tdviewer.data import memory
from tdviewer.data.volume import MOST_MODES
from tdviewer.data.wording import shape_text
from tdviewer.errors import DataError

NARROWED = "converted to float32, which keeps about seven digits."
_LUMINANCE = {"R": 0.299, "G": 0.587, "B": 0.114}  # ITU-R BT.601
_FLOAT32 = np.finfo(np.float32)


def is_colour(dtype: np.dtype) -> bool:
    return dtype.names in (("R", "G", "B"), ("R", "G", "B", "A"))


def type_name(dtype: np.dtype) -> str:
    return "".join(dtype.names or ()) if is_colour(dtype) else dtype.name


def check_tensor(shape: Sequence[int], dtype: np.dtype, source: object) -> None:
    """Refuse, from its header alone, an array that is no tensor of numbers."""
    if dtype.hasobject:
        raise DataError(f"{source} holds an object array. That would need unpickling, which is never done.")
    if dtype.kind not in "biufc" and not is_colour(dtype):
        raise DataError(f"{source} holds values of type {dtype}, which are not numbers.")
    if not 2 <= len(shape) <= MOST_MODES:
        raise DataError(f"{source} holds a {len(shape)}-D array. A tensor needs 2 to {MOST_MODES} modes.")
    if min(shape) < 1:
        raise DataError(f"{source} holds no values: its shape is {shape_text(shape)}.")


def require_room(shape: Sequence[int], source: object, bytes_each: int = 4) -> None:
    memory.require(math.prod(shape) * bytes_each, f"Opening {source} ({shape_text(shape)} values)")


def block_type(dtype: np.dtype) -> np.dtype:
    """What a block for a worker is read as. Wide values stay wide until the range of all is known."""
    wide = dtype.kind in "fc" and np.finfo(dtype).bits > 32
    return np.dtype(np.float64 if wide else np.float32)


def conversion_notes(dtype: np.dtype) -> tuple[str, ...]:
    if is_colour(dtype):
        return ("RGB colours were converted to luminance (0.299 R + 0.587 G + 0.114 B).",)
    if dtype.kind == "c":
        return ("Complex values were converted to their magnitude.",)
    if dtype.itemsize > 4:
        return (f"The {dtype.name} values were {NARROWED}",)
    return ()


class Converter:
    """Copies the blocks of one array to float32. Call `finish` after the last."""

    def __init__(self, source: object) -> None:
        self._source = source
        self._largest = 0.0

    def copy(self, block: np.ndarray, out: np.ndarray, slope: float = 1.0, intercept: float = 0.0) -> None:
        with np.errstate(all="ignore"):  # signalling NaNs and overflow are dealt with by their results
            if is_colour(block.dtype):
                block = sum((weight * block[name] for name, weight in _LUMINANCE.items()), np.zeros(()))
            elif (slope, intercept) != (1.0, 0.0):
                block = block * np.float64(slope) + intercept
            if block.dtype.kind == "c":
                block = np.abs(block.astype(np.complex128))
            if block.dtype.kind == "f" and block.dtype.itemsize > 4:
                largest = np.abs(block).max(where=np.isfinite(block), initial=0)
                self._largest = max(self._largest, float(largest))
            np.copyto(out, block, casting="unsafe")

    def finish(self) -> None:
        check_range(self._largest, self._source)


def check_range(largest: float, source: object) -> None:
    """Refuse values that float32 turns into infinities or zeros."""
    if largest > float(_FLOAT32.max) or 0 < largest < float(_FLOAT32.tiny):
        raise DataError(
            f"The largest value in {source} is {largest:.3g}, outside the range of float32 "
            f"({_FLOAT32.tiny:.1e} to {_FLOAT32.max:.1e}). Rescale the data."
        )
