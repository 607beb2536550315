"""Singular values and left singular vectors of an unfolding, from its small Gram matrix."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tdviewer.tensor.layout import Array, is_long, unfolding
from tdviewer.tensor.products import gram

_FLOAT32_BLUR = 1e-6  # the relative error of an entry of a float32 Gram matrix, with a margin
_CLEARANCE = 30  # how far above that blur a squared singular value must stand to be believed


@dataclass(frozen=True)
class Spectrum:
    """Falling singular values, and a vector for each of the leading ones, all float64."""

    values: Array
    vectors: Array


def eigen_spectrum(gram_matrix: Array, count: int | None = None) -> Spectrum:
    """The spectrum of the matrix whose Gram matrix this is, with the first `count` vectors or all."""
    squares, vectors = np.linalg.eigh(gram_matrix)
    return Spectrum(np.sqrt(np.maximum(squares[::-1], 0)), signed(vectors[:, ::-1][:, :count]))


def signed(vectors: Array) -> Array:
    """Each column's sign fixed by its own entries, so that rounding and memory order cannot flip it."""
    leaning = _slope(len(vectors)) @ (vectors * np.abs(vectors))
    return np.asarray(vectors * np.where(leaning < 0, -1.0, 1.0))


@lru_cache(maxsize=32)
def _slope(size: int) -> Array:
    return np.linspace(1, 2, size) ** 3


def sees_clearly(gram_matrix: Array, spectrum: Spectrum, count: int | None = None, floor: float = 0) -> bool:
    """Whether a Gram matrix made in float32 shows the first `count` singular values, down to `floor`.

    Rounding is relative to the rows that a vector draws on, so an ordered core is seen all the way down.
    """
    weight = np.diag(gram_matrix) @ spectrum.vectors[:, :count] ** 2
    blur = _FLOAT32_BLUR * math.sqrt(len(gram_matrix)) * weight
    return bool(np.all(np.maximum(spectrum.values[: len(blur)], floor) ** 2 >= _CLEARANCE * blur))


def mode_spectrum(
    tensor: Array, mode: int, count: int | None = None, floor: float = 0, precise: bool = False
) -> Spectrum:
    """The spectrum of one unfolding, right for the first `count` values, as far as they exceed `floor`.

    Unless it must be `precise`, the Gram matrix of float32 data is made in float64 only if float32 blurs it.
    """
    if is_long(tensor.shape, mode):  # the Gram matrix of the other side is the small one
        matrix = unfolding(tensor, mode)
        right = eigen_spectrum(gram(matrix, 1, precise=True))
        return Spectrum(right.values, signed(orthonormal(matrix @ right.vectors[:, :count])))
    if not precise and tensor.dtype != np.float64:
        spectrum = eigen_spectrum(matrix := gram(tensor, mode))
        if sees_clearly(matrix, spectrum, count, floor):
            return spectrum
    return eigen_spectrum(gram(tensor, mode, precise=True))


@lru_cache(maxsize=16)
def cosine_basis(length: int) -> Array:
    """The orthonormal DCT-II matrix: a wave a row, slowest first."""
    waves = np.cos(math.pi / length * np.arange(length)[:, None] * (np.arange(length) + 0.5))
    return np.asarray(waves / np.linalg.norm(waves, axis=1, keepdims=True))


def orthonormal(columns: Array) -> Array:
    """Orthonormal columns, of which the first k span what the first k of `columns` do."""
    return np.asarray(np.linalg.qr(columns)[0])


def nearest_orthonormal(matrix: Array) -> Array:
    """The answer to the orthogonal Procrustes problem: the U with the largest `trace(U.T @ matrix)`."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left @ right)
