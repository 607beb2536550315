"""A few leading eigenvectors of a Gram matrix, without the rest. It saves a run 10 to 20 %."""

from functools import lru_cache

import numpy as np

from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import gram
from tdviewer.tensor.sketch import thresholds
from tdviewer.tensor.spectrum import Spectrum, cosine_basis, eigen_spectrum, orthonormal, sees_clearly, signed


def clear_spectrum(tensor: Array, mode: int, gram_matrix: Array, count: int, wanted: int) -> Spectrum:
    """`leading_spectrum` of the tensor's Gram matrix, made again in float64 if float32 blurs it."""
    spectrum = leading_spectrum(gram_matrix, count, wanted)
    if tensor.dtype == np.float64 or sees_clearly(gram_matrix, spectrum, count):
        return spectrum
    return leading_spectrum(gram(tensor, mode, precise=True), count, wanted)


def leading_spectrum(gram_matrix: Array, count: int, wanted: int) -> Spectrum:
    """At least the first `count` values and vectors, of which those past `wanted` may be rough.

    If the spectrum falls too slowly for iteration, or to nothing, the whole decomposition is made.
    """
    size, total = len(gram_matrix), float(np.trace(gram_matrix))
    width = max(count, wanted + thresholds.ITERATED_OVERSAMPLING + wanted // 4)
    if size < thresholds.LEAST_ITERATED_SIZE or width > thresholds.MOST_ITERATED_SHARE * size or total == 0:
        return eigen_spectrum(gram_matrix, count)
    matrix = gram_matrix / total
    try:
        root = _nystrom_root(matrix, _first_waves(size, width))
        for _ in range(thresholds.MOST_ROUNDS):
            root = _nystrom_root(matrix, matrix @ root)
            squares, turn = (part[..., ::-1] for part in np.linalg.eigh(root.T @ root))
            if squares[-1] < thresholds.LEAST_SQUARE:
                break
            root = root @ (turn / np.sqrt(squares))
            if _near_enough(matrix, root, squares, wanted):
                return Spectrum(np.sqrt(squares * total), signed(root[:, :count]))
    except np.linalg.LinAlgError:
        pass
    return eigen_spectrum(gram_matrix, count)


def _near_enough(matrix: Array, vectors: Array, squares: Array, wanted: int) -> bool:
    """Whether the energy that the wanted vectors still miss is slight, beside what they leave out anyway."""
    checked = min(wanted, int(np.count_nonzero(squares > thresholds.LEVEL * squares[-1])))
    vectors, squares = vectors[:, :checked], squares[:checked]
    strays = matrix @ vectors - vectors * squares
    missed = np.einsum("ij,ij->j", strays, strays) @ (1 / squares)
    return bool(missed <= thresholds.MISSED_SHARE * (1 - squares.sum()))


def _nystrom_root(matrix: Array, basis: Array) -> Array:
    """F such that `F @ F.T` does to `basis` what the matrix does. Its span is a power step on."""

    def root(columns: Array) -> Array:
        images = matrix @ columns
        return np.asarray(images @ np.linalg.inv(np.linalg.cholesky(columns.T @ images).T))

    try:
        return root(basis)
    except np.linalg.LinAlgError:  # the columns have grown too alike
        return root(orthonormal(basis))


@lru_cache(maxsize=16)
def _first_waves(size: int, count: int) -> Array:
    """The slowest cosines, which are near a smooth mode's vectors. A little noise reaches all others."""
    noise = np.random.default_rng(0).standard_normal((size, count))
    return np.asarray(cosine_basis(size)[:count].T + 0.03 / np.sqrt(size) * noise)
