"""Views that let the kernels work on C- and Fortran-ordered tensors where they lie."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tdviewer.tensor.threads.pool import run_parts, split

Array = NDArray[Any]
Ranks = tuple[int, ...]
Slab = tuple[Any, ...]
Answer = TypeVar("Answer")

_CACHED_ENTRIES = 1 << 17  # a few such slabs stay in the cache between one operation and the next


def is_fortran(tensor: Array) -> bool:
    """Whether the first mode is the one that runs fastest in memory."""
    if tensor.flags.c_contiguous:
        return False
    return tensor.flags.f_contiguous or abs(tensor.strides[0]) < abs(tensor.strides[-1])


def packed(tensor: Array, dtype: Any = None, like: Array | None = None) -> Array:
    """The tensor without gaps in memory, in its own order or that of `like`. Copies only if it must."""
    return np.asarray(tensor, dtype, order="F" if is_fortran(tensor if like is None else like) else "C")


def blocks(tensor: Array, mode: int, fortran: bool) -> Array:
    """The tensor as (slower modes, this mode, faster modes): an unfolding that needs no copy."""
    if fortran:
        tensor, mode = tensor.T, tensor.ndim - 1 - mode
    shape = tensor.shape
    return np.ascontiguousarray(tensor).reshape(math.prod(shape[:mode]), shape[mode], -1)


def slabs(tensor: Array, entries: int = _CACHED_ENTRIES) -> list[Slab]:
    """Indices that cut the tensor across its slowest mode into slabs of about so many entries."""
    if is_fortran(tensor):
        return [(..., run) for run in split(tensor.shape[-1], tensor.size // entries)]
    return [(run,) for run in split(tensor.shape[0], tensor.size // entries)]


def over_slabs(job: Callable[[Slab], Answer], tensor: Array) -> list[Answer]:
    """Run a chain of element-wise steps slab by slab: in cache, on all cores, with no whole temporary."""
    return run_parts(job, slabs(tensor))
