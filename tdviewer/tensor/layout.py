"""Views that let the kernels work on C- and Fortran-ordered tensors where they lie."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tdviewer.tensor.threads.pool import run_parts, split

Array = NDArray[Any]
Ranks = tuple[int, ...]
Slab = tuple[Any, ...]
Answer = TypeVar("Answer")

CACHED_SLAB = 1 << 17  # entries: a few such slabs stay in the cache between one operation and the next
LARGE_SLAB = 1 << 20  # entries: for a job so light that handing over smaller slabs would cost more
SHORT_RUN = 16  # fewer columns than this make too small a matrix for BLAS


def other_modes(order: int, mode: int) -> tuple[int, ...]:
    return tuple(other for other in range(order) if other != mode)


def is_long(shape: Sequence[int], mode: int) -> bool:
    """Whether a mode is longer than all the others together."""
    return shape[mode] ** 2 > math.prod(shape)


def unfolding(tensor: Array, mode: int) -> Array:
    """The fibres of one mode as columns. It may copy: the kernels use `blocks`."""
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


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


def slabs(tensor: Array, entries: int = CACHED_SLAB) -> list[Slab]:
    """Indices that cut the tensor across its slowest mode into slabs of about so many entries."""
    if is_fortran(tensor):
        return [(..., run) for run in split(tensor.shape[-1], tensor.size // entries)]
    return [(run,) for run in split(tensor.shape[0], tensor.size // entries)]


def over_slabs(job: Callable[[Slab], Answer], tensor: Array) -> list[Answer]:
    """Run a chain of element-wise steps slab by slab: in cache, on all cores, with no whole temporary."""
    return run_parts(job, slabs(tensor))
