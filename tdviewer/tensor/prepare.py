"""Arrays made ready for the kernels: real, floating-point, finite, and of a size whose squares fit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tdviewer.errors import DataError
from tdviewer.tensor.layout import Array, packed
from tdviewer.tensor.region import zero_outside
from tdviewer.tensor.source import DenseSource, Source

# Between these, squares of the norm and of float32's rounding both stay clear of float32's limits.
SAFE_SQUARED_NORMS = (2.0**-50, 2.0**100)


@dataclass(frozen=True)
class Prepared:
    """The data is `scale` times `source`, wherever `known` is True or None. Unknown entries hold zero."""

    source: Source
    scale: float = 1.0
    known: Array | None = None


def result_type(dtype: Any) -> np.dtype[Any]:
    """float64 stays float64, in either byte order; everything else becomes float32."""
    return np.dtype(np.float64 if dtype.kind == "f" and dtype.itemsize == 8 else np.float32)


def check_tensor(shape: tuple[int, ...], dtype: Any) -> None:
    """Refuse what is not a real tensor of two or more modes."""
    if dtype.kind == "c":
        raise DataError("The data is complex. Pass its magnitude or its real part.")
    if dtype.kind not in "fiub":
        raise DataError(f"The data must be an array of real numbers, but its type is {dtype}.")
    if len(shape) < 2:
        raise DataError(f"The data must have two or more modes, but its shape is {shape}.")
    if 0 in shape:
        raise DataError(f"The data is empty: its shape is {shape}.")


def power_of_two(magnitude: float) -> float:
    """A scale near the magnitude that can be divided out without rounding."""
    return math.ldexp(1.0, math.frexp(magnitude)[1] - 1) if magnitude > 0 else 1.0


def prepare_inside(
    array: Array, mask: Array | None, region: Array | None, dtype: Any = None, fibre_mode: int | None = None
) -> Prepared:
    """`prepare`, with the data taken as zero outside the region, and known there whatever it holds."""
    if region is None:
        return prepare(array, mask, dtype, fibre_mode)
    mask = None if mask is None else packed(mask | ~region, like=array)
    prepared = prepare(zero_outside(array, region), mask, dtype, fibre_mode)
    if prepared.known is not None and not (prepared.known & region).any():
        raise DataError("No entry inside the region is known: all are NaN, infinite or masked.")
    return prepared


def prepare(
    array: Array, mask: Array | None = None, dtype: Any = None, fibre_mode: int | None = None
) -> Prepared:
    """One read of ordinary floating-point data, and no copy. `mask` is True where an entry is known.

    The same read gives the energies of the fibres along `fibre_mode`, for whoever will need them.
    """
    dtype = dtype or result_type(array.dtype)
    with np.errstate(over="ignore"):
        values = packed(array, dtype)
    source = DenseSource(values)
    if mask is None and fibre_mode is not None:
        source.fibre_energies(fibre_mode)
    if mask is None and SAFE_SQUARED_NORMS[0] < source.squared_norm < SAFE_SQUARED_NORMS[1]:
        return Prepared(source)
    del source
    known = np.isfinite(values)
    if mask is not None:
        known &= mask
    if not known.any():
        raise DataError("No entry of the data is known: all are NaN, infinite or masked.")
    cleaned = np.zeros_like(values)
    np.copyto(cleaned, values, where=known)
    scale = power_of_two(max(float(cleaned.max()), -float(cleaned.min())))
    np.divide(cleaned, scale, out=cleaned, dtype=np.float64, casting="same_kind")
    return Prepared(DenseSource(cleaned), scale, None if known.all() else known)
