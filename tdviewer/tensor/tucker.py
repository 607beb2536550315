"""The Tucker value: a core, and a factor matrix with orthonormal columns for each mode."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tdviewer.errors import DataError
from tdviewer.tensor.layout import Array, Ranks, is_long, packed
from tdviewer.tensor.products import gram, mode_product, multi_product, squared_distance, squared_norm
from tdviewer.tensor.spectrum import mode_spectrum, orthonormal

_EMPTY = 3e-4  # of the error: dropping such a direction does not change its seventh digit


def model_size(shape: Sequence[int], ranks: Sequence[int]) -> int:
    """How many numbers a model of these ranks stores."""
    return math.prod(ranks) + sum(length * rank for length, rank in zip(shape, ranks, strict=True))


def allowed_ranks(shape: Sequence[int], ranks: Sequence[int]) -> Ranks:
    """The ranks, each lowered to its mode's length and to the product of the other ranks."""
    lowered = [int(min(rank, length)) for rank, length in zip(ranks, shape, strict=True)]
    entries = math.prod(lowered)
    return tuple(min(rank, entries // rank) for rank in lowered)


@dataclass(frozen=True, eq=False)
class Tucker:
    """`core x_1 factors[0] ... x_N factors[N-1]`. Index it like an array to build only a part."""

    core: Array
    factors: tuple[Array, ...]

    def __post_init__(self) -> None:
        factors = tuple(np.asarray(factor, self.core.dtype) for factor in self.factors)
        if [factor.shape[1:] for factor in factors] != [(rank,) for rank in self.core.shape]:
            shapes = ", ".join(str(factor.shape) for factor in factors)
            raise DataError(f"Factors of shapes {shapes} do not fit a core of shape {self.core.shape}.")
        object.__setattr__(self, "factors", factors)

    @classmethod
    def exact(cls, tensor: Array) -> Self:
        """The whole tensor as a model. It is its own core, not copied, unless one mode is very long."""
        bases = [
            mode_spectrum(tensor, mode).vectors if is_long(tensor.shape, mode) else None
            for mode in range(tensor.ndim)
        ]
        factors = [
            np.eye(n) if basis is None else basis for basis, n in zip(bases, tensor.shape, strict=True)
        ]
        return cls(multi_product(tensor, bases, transpose=True), tuple(factors))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(factor) for factor in self.factors)

    @property
    def ranks(self) -> Ranks:
        return tuple(self.core.shape)

    @property
    def ndim(self) -> int:
        return self.core.ndim

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.core.dtype

    @property
    def size(self) -> int:
        """How many numbers are stored."""
        return model_size(self.shape, self.ranks)

    @property
    def compression(self) -> float:
        """How many times smaller than the whole tensor."""
        return math.prod(self.shape) / self.size

    def to_tensor(self) -> Array:
        needed = [None if _is_identity(factor) else factor for factor in self.factors]
        tensor = multi_product(self.core, needed)
        return tensor.copy(order="K") if tensor is self.core else tensor

    def __getitem__(self, index: Any) -> Array:
        """The part that integers, slices and an ellipsis pick."""
        picks = list(index) if isinstance(index, tuple) else [index]
        gap = next((place for place, pick in enumerate(picks) if pick is Ellipsis), len(picks))
        picks[gap : gap + 1] = [slice(None)] * (self.ndim - len(picks) + (gap < len(picks)))
        if len(picks) != self.ndim:
            raise IndexError(f"too many indices for a model of {self.ndim} modes")
        rows = [factor[pick] for factor, pick in zip(self.factors, picks, strict=True)]
        part = self.core
        for mode in reversed(range(self.ndim)):
            if rows[mode].ndim == 1:
                part = _contract(part, rows.pop(mode), mode)
        if len(rows) == 2:  # a picture: it is asked for at every step of a drag
            return np.asarray(np.linalg.multi_dot([rows[0], part, rows[1].T]))
        if any(len(matrix) == 0 for matrix in rows):
            return np.empty([len(matrix) for matrix in rows], self.dtype)
        return multi_product(part, rows)

    def spectra(self) -> tuple[Array, ...]:
        """The singular values of each unfolding, which are those of the core's."""
        core, scale = self._unit_core()
        return tuple(mode_spectrum(core, mode).values * scale for mode in range(self.ndim))

    def _unit_core(self) -> tuple[Array, float]:
        """The core at a size whose squares neither overflow nor vanish, and the scale taken out."""
        peak = max(float(self.core.max()), -float(self.core.min()))
        return (packed(self.core), 1.0) if peak == 0 or 1e-6 < peak < 1e12 else (self.core / peak, peak)

    def ordered(self, roughness: float = 0.0) -> "Tucker":
        """The same tensor, turned so that each factor's columns are its singular vectors, strongest first.

        Singular values under `roughness` times the norm may be left in any order.
        """
        core, _ = self._unit_core()
        floor = roughness * math.sqrt(squared_norm(core)) if roughness else 0.0
        turns = [_full_basis(mode_spectrum(core, mode, floor=floor).vectors) for mode in range(self.ndim)]
        factors = tuple(factor @ turn for factor, turn in zip(self.factors, turns, strict=True))
        return Tucker(multi_product(self.core, turns, transpose=True), factors)

    def truncated(self, ranks: Sequence[int]) -> "Tucker":
        """The leading columns and the core's leading corner, as views."""
        factors = tuple(factor[:, :rank] for factor, rank in zip(self.factors, ranks, strict=True))
        return Tucker(self.core[tuple(slice(rank) for rank in ranks)], factors)

    def occupied(self, error: float) -> Self:
        """An ordered model without the directions at its end that are nothing beside its relative `error`."""
        core, ranks = self.core, list(self.ranks)
        largest = float(np.abs(core[0]).max()) or 1.0
        least = max(_EMPTY * min(error, 1.0), 8 * float(np.finfo(self.dtype).eps))
        for mode in range(self.ndim):
            slices = np.moveaxis(core, mode, 0)
            while ranks[mode] > 1 and np.linalg.norm(slices[ranks[mode] - 1] / largest) <= least:
                ranks[mode] -= 1
        if tuple(ranks) == self.ranks:
            return self
        corner = self.truncated(ranks)
        return replace(self, core=packed(corner.core), factors=corner.factors)

    def scaled(self, scale: float, dtype: Any) -> "Tucker":
        """The model times a number, in another type."""
        core = self.core if scale == 1 else self.core.astype(np.float64) * scale
        return Tucker(packed(core, dtype), self.factors)

    def squared_distance(self, other: "Tucker") -> float:
        """`|self - other|^2` from the cores, as a sum of squares, so that a small distance is still seen."""
        moved, outside = other.core, 0.0
        for mode, (mine, theirs) in enumerate(zip(self.factors, other.factors, strict=True)):
            if mine is theirs:
                continue
            overlap = mine.T.astype(np.float64) @ theirs
            stray = theirs - mine @ overlap
            outside += float(np.vdot(stray.T @ stray, gram(moved, mode)))
            moved = mode_product(moved, overlap, mode)
        return squared_distance(self.core, moved) + max(outside, 0.0)


def _is_identity(factor: Array) -> bool:
    return factor.shape[0] == factor.shape[1] == np.count_nonzero(factor) and bool(
        (factor.diagonal() == 1).all()
    )


def _contract(tensor: Array, row: Array, mode: int) -> Array:
    """A mode summed against one row. It reads a corner of a larger core in place."""
    if tensor.strides[0] < tensor.strides[-1]:
        return _contract(tensor.T, row, tensor.ndim - 1 - mode).T
    return np.asarray(tensor @ row if mode == tensor.ndim - 1 else row @ np.moveaxis(tensor, mode, -2))


def _full_basis(vectors: Array) -> Array:
    length, count = vectors.shape
    return vectors if count == length else orthonormal(np.hstack([vectors, np.eye(length)]))
