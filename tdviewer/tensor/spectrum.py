"""Singular values and left singular vectors of an unfolding, from its small Gram matrix."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import gram

_FLOAT32_BLUR = 1e-6  # the relative error of an entry of a float32 Gram matrix, with room to spare
_FLOAT32_ROUNDING = float(np.finfo(np.float32).eps)
_ITERATED_SIZE = 100
_MOST_ROUNDS = 3
_CHEAP_ENTRIES = 1 << 17
_SPARE = 12
_SMALL_TRIANGLE = 56
_KEEPS_POSITIVE = 1e100
_LEAST_SQUARE = 1e-9  # of the trace: vectors any weaker would not come out orthogonal
_LEVEL = 1.3
_MISSED_SHARE = 6e-4
_CLEARANCE = 30  # how far above that blur a squared singular value must stand to be believed


@dataclass(frozen=True)
class Spectrum:
    """Falling singular values, and a vector for each of the leading ones, all float64."""

    values: Array
    vectors: Array
    precise: bool = False  # float32 was not enough, so the next look at like data should skip it


def eigen_spectrum(gram_matrix: Array, precise: bool = False, count: int | None = None) -> Spectrum:
    """The spectrum of the matrix whose Gram matrix this is, with the first `count` vectors or all."""
    squares, vectors = np.linalg.eigh(gram_matrix)
    return Spectrum(np.sqrt(np.maximum(squares[::-1], 0)), signed(vectors[:, ::-1][:, :count]), precise)


def leading_spectrum(gram_matrix: Array, count: int, wanted: int) -> Spectrum:
    """At least the first `count` values and vectors, of which those past `wanted` may be rough.

    A few of many come cheaper from subspace iteration. If the spectrum falls too slowly for that, or to
    nothing, the whole decomposition is made.
    """
    size, total = len(gram_matrix), float(np.trace(gram_matrix))
    width = max(count, wanted + _SPARE + wanted // 4)
    if size < _ITERATED_SIZE or 1.9 * width > size or total == 0:
        return eigen_spectrum(gram_matrix, count=count)
    matrix = gram_matrix / total
    rough = matrix.astype(np.float32)
    root = _first_waves(size, width)
    for done in range(_MOST_ROUNDS):
        try:
            root = _nystrom_root(matrix, matrix @ root if done else _first_basis(matrix, rough, root))
        except np.linalg.LinAlgError:
            break
        squares, turn = (part[..., ::-1] for part in np.linalg.eigh(root.T @ root))
        if squares[-1] < _LEAST_SQUARE:
            break
        root = root @ (turn / np.sqrt(squares))
        if _near_enough(matrix if done else rough, root, squares, wanted):
            return Spectrum(np.sqrt(squares * total), signed(root[:, :count]))
    return eigen_spectrum(gram_matrix, count=count)


def _first_basis(matrix: Array, rough: Array, waves: Array) -> Array:
    """The first power steps. They need not be exact, so float32 will do if it sees all the waves."""
    images = rough @ waves
    with suppress(np.linalg.LinAlgError):
        whitener = _whitener(waves.T @ images)
        if whitener.diagonal().max() ** -2 > _FLOAT32_ROUNDING * len(matrix):
            return np.asarray(rough @ (images @ whitener.astype(np.float32)), np.float64)
    return np.asarray(matrix @ _nystrom_root(matrix, waves.astype(np.float64)))


def _near_enough(matrix: Array, vectors: Array, squares: Array, wanted: int) -> bool:
    """Whether the energy that the wanted vectors still miss is slight, beside what they leave out anyway."""
    # Among values that are all about equal, any choice of vectors is as good as another.
    checked = min(wanted, int(np.count_nonzero(squares > _LEVEL * squares[-1])))
    vectors, squares = vectors[:, :checked].astype(matrix.dtype), squares[:checked]
    strays = matrix @ vectors
    strays -= np.multiply(vectors, squares.astype(matrix.dtype), out=vectors)
    return bool(np.einsum("ij,ij->j", strays, strays) @ (1 / squares) <= _MISSED_SHARE * (1 - squares.sum()))


def _nystrom_root(matrix: Array, basis: Array) -> Array:
    """F such that `F @ F.T` does to `basis` what the matrix does. Its span is a power step on."""
    images = matrix @ basis
    try:
        return np.asarray(images @ _whitener(basis.T @ images))
    except np.linalg.LinAlgError:  # the columns have grown too alike
        basis = orthonormal(basis)
        images = matrix @ basis
        return np.asarray(images @ _whitener(basis.T @ images))


def _whitener(matrix: Array) -> Array:
    """The upper triangle W for which `W.T @ matrix @ W` is the identity.

    NumPy has no triangular solver, and SciPy's takes longer to import than a run does. But the Cholesky
    factor of the matrix with an identity set below it holds W there.
    """
    size = len(matrix)
    if size > _SMALL_TRIANGLE:  # the border's cost grows fast, so go by halves
        half, whitener = size // 2, np.zeros((size, size))
        top = whitener[:half, :half] = _whitener(matrix[:half, :half])
        link = matrix[half:, :half] @ top
        bottom = whitener[half:, half:] = _whitener(matrix[half:, half:] - link @ link.T)
        whitener[:half, half:] = -top @ link.T @ bottom
        return whitener
    bordered = np.zeros((2 * size, 2 * size))
    bordered[:size, :size] = matrix
    np.fill_diagonal(bordered[size:, :size], 1)
    np.fill_diagonal(bordered[size:, size:], _KEEPS_POSITIVE)
    return np.linalg.cholesky(bordered)[size:, :size]


@lru_cache(maxsize=16)
def _first_waves(size: int, count: int) -> Array:
    """The slowest cosines, which are near a smooth mode's vectors. A little noise reaches all others."""
    waves = np.cos(math.pi / size * (np.arange(size)[:, None] + 0.5) * np.arange(count))
    return np.asarray(waves + 0.02 * np.random.default_rng(0).standard_normal((size, count)), np.float32)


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


def quick_vectors(tensor: Array, mode: int, count: int, wanted: int, blurred: bool = False) -> Array:
    """`count` leading vectors of one unfolding, as near as `leading_spectrum` finds them.

    `blurred` says that a Gram matrix in float32 will do, whatever it cannot see.
    """
    length = tensor.shape[mode]
    if length**2 > 4 * tensor.size:
        return mode_spectrum(tensor, mode, count).vectors
    if blurred or tensor.size <= _CHEAP_ENTRIES:  # for so few, float64 costs less than a second try might
        return leading_spectrum(gram(tensor, mode, precise=not blurred), count, wanted).vectors[:, :count]
    return clear_spectrum(tensor, mode, gram(tensor, mode), count, wanted).vectors[:, :count]


def clear_spectrum(tensor: Array, mode: int, gram_matrix: Array, count: int, wanted: int) -> Spectrum:
    """`leading_spectrum` of the tensor's Gram matrix, made again in float64 if float32 blurs it."""
    spectrum = leading_spectrum(gram_matrix, count, wanted)
    if tensor.dtype == np.float64 or sees_clearly(gram_matrix, spectrum, count):
        return spectrum
    return leading_spectrum(gram(tensor, mode, precise=True), count, wanted)


def _long_mode_spectrum(tensor: Array, mode: int, count: int | None) -> Spectrum:
    """A mode longer than all the others together: the Gram matrix of the other side is the small one."""
    unfolding = np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)
    right = eigen_spectrum(gram(unfolding, 1, precise=True))
    return Spectrum(right.values, signed(orthonormal(unfolding @ right.vectors[:, :count])), True)


def orthonormal(columns: Array) -> Array:
    """Orthonormal columns, of which the first k span what the first k of `columns` do."""
    return np.asarray(np.linalg.qr(columns)[0])


def nearest_orthonormal(matrix: Array) -> Array:
    """The answer to the orthogonal Procrustes problem: the U with the largest `trace(U.T @ matrix)`."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left @ right)
