"""Singular values and left singular vectors of an unfolding, from its small Gram matrix."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import gram

_FLOAT32_BLUR = 1e-6  # the relative error of an entry of a float32 Gram matrix, with room to spare
_ITERATED_SIZE = 100
_MOST_ROUNDS = 4
_LEVEL = 1.3
_MISSED_SHARE = 2e-4
_CLEARANCE = 30  # how far above that blur a squared singular value must stand to be believed


@dataclass(frozen=True)
class Spectrum:
    """Falling singular values, and a vector for each of the leading ones, all float64."""

    values: Array
    vectors: Array
    precise: bool = False  # float32 was not enough, so the next look at like data should skip it


def eigen_spectrum(gram_matrix: Array, precise: bool = False) -> Spectrum:
    """The spectrum of the matrix whose Gram matrix this is."""
    squares, vectors = np.linalg.eigh(gram_matrix)
    return Spectrum(np.sqrt(np.maximum(squares[::-1], 0)), _signed(vectors[:, ::-1]), precise)


def leading_spectrum(gram_matrix: Array, count: int) -> Spectrum:
    """At least the first `count` values and vectors, for a caller that has asked for some to spare.

    A few of many come cheaper from subspace iteration, which leaves only the last ones rough. If the
    spectrum falls too slowly for that, the whole decomposition is made.
    """
    size, total = len(gram_matrix), float(np.trace(gram_matrix))
    if size < _ITERATED_SIZE or 3 * count > size or total == 0:
        return eigen_spectrum(gram_matrix)
    matrix = gram_matrix / total
    basis = _fixed_start(size, count)
    for round_number in range(_MOST_ROUNDS):
        basis = orthonormal(matrix @ (matrix @ basis))
        if round_number == 0:
            continue
        images = matrix @ basis
        small = eigen_spectrum(basis.T @ images)
        squares, vectors = small.values**2, basis @ small.vectors
        strays = np.square(images @ small.vectors - vectors * squares).sum(axis=0)
        # Among values that are all about equal, any choice of vectors is as good as another.
        wanted = min(2 * count // 3 + 1, int(np.count_nonzero(squares > _LEVEL * squares[-1])))
        # About the energy that the wanted vectors still miss, against what they leave out in any case.
        missed = (strays[:wanted] / np.maximum(squares[:wanted], 1e-300)).sum()
        if missed <= _MISSED_SHARE * (1 - squares[:wanted].sum()):
            return Spectrum(small.values * math.sqrt(total), _signed(vectors))
    return eigen_spectrum(gram_matrix)


@lru_cache(maxsize=16)
def _fixed_start(size: int, count: int) -> Array:
    return np.random.default_rng(0).standard_normal((size, count))


def _signed(vectors: Array) -> Array:
    """Each column's sign fixed by its own entries, so that rounding and memory order cannot flip it."""
    slope = np.linspace(1, 2, len(vectors)) ** 3
    return np.asarray(vectors * np.where(slope @ (vectors * np.abs(vectors)) < 0, -1.0, 1.0))


def sees_clearly(gram_matrix: Array, spectrum: Spectrum, count: int | None = None, floor: float = 0) -> bool:
    """Whether a Gram matrix made in float32 shows the first `count` singular values, down to `floor`.

    Rounding is relative to the rows that a vector draws on, so an ordered core is seen all the way down.
    """
    weight = np.diag(gram_matrix) @ spectrum.vectors[:, :count] ** 2
    blur = _FLOAT32_BLUR * math.sqrt(len(gram_matrix)) * weight
    return bool(np.all(np.maximum(spectrum.values[: len(blur)], floor) ** 2 >= _CLEARANCE * blur))


def checked_spectrum(
    make_gram: Callable[[bool], Array], precise: bool, count: int | None = None, floor: float = 0
) -> Spectrum:
    """The spectrum of `make_gram(precise)`, made again in float64 if float32 cannot see far enough."""
    if not precise:
        matrix = make_gram(False)
        spectrum = eigen_spectrum(matrix)
        if sees_clearly(matrix, spectrum, count, floor):
            return spectrum
    return eigen_spectrum(make_gram(True), precise=True)


def mode_spectrum(
    tensor: Array, mode: int, count: int | None = None, floor: float = 0, precise: bool = False
) -> Spectrum:
    """The spectrum of one unfolding, right for the first `count` values, as far as they exceed `floor`."""
    length = tensor.shape[mode]
    if length**2 > tensor.size:
        return _long_mode_spectrum(tensor, mode, count)
    precise = precise or tensor.dtype == np.float64
    return checked_spectrum(lambda exact: gram(tensor, mode, precise=exact), precise, count, floor)


def _long_mode_spectrum(tensor: Array, mode: int, count: int | None) -> Spectrum:
    """A mode longer than all the others together: the Gram matrix of the other side is the small one."""
    unfolding = np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)
    right = eigen_spectrum(gram(unfolding, 1, precise=True))
    return Spectrum(right.values, _signed(orthonormal(unfolding @ right.vectors[:, :count])), True)


def orthonormal(columns: Array) -> Array:
    """Orthonormal columns, of which the first k span what the first k of `columns` do."""
    return np.asarray(np.linalg.qr(columns)[0])


def nearest_orthonormal(matrix: Array) -> Array:
    """The answer to the orthogonal Procrustes problem: the U with the largest `trace(U.T @ matrix)`."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left @ right)
