"""Mode products, Gram matrices and norms. None copies an unfolding; sums are kept in float64."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from tdviewer.tensor.layout import (
    LARGE_SLAB,
    SHORT_RUN,
    Array,
    Slab,
    blocks,
    is_fortran,
    over_slabs,
    packed,
    slabs,
)
from tdviewer.tensor.threads.pool import CORES, part_count, run_parts, split

_SHARED_PRODUCTS = 1 << 22  # multiplications below which a second core costs more than it saves
_PIECE_ENTRIES = 1 << 18  # a piece that must be copied still fits the cache
# float32 sums of this many terms are good to the last digit or so, and a slab makes over 500 of them:
# for fewer answers than that NumPy keeps the GIL.
_DOT_ENTRIES = 1 << 10

Piece = tuple[slice, slice, slice]


def _pieces(view: Array, count: int) -> list[Piece]:
    """About `count` groups of whole fibres of a `blocks` view."""
    before, _, after = view.shape
    across = split(after, math.ceil(count / before))
    return [(rows, slice(None), columns) for rows in split(before, count) for columns in across]


def _fibre_matrix(piece: Array) -> Array:
    """The fibres of one piece as columns: a view at either end of the memory order, else a small copy."""
    if piece.shape[2] == 1:
        return piece[:, :, 0].T
    return piece.transpose(1, 0, 2).reshape(piece.shape[1], -1)


def mode_product(tensor: Array, matrix: Array, mode: int) -> Array:
    """`tensor x_mode matrix`, in the tensor's own type and memory order."""
    fortran = is_fortran(tensor)
    view = blocks(tensor, mode, fortran)
    matrix = np.ascontiguousarray(matrix, tensor.dtype)
    shape = (*tensor.shape[:mode], len(matrix), *tensor.shape[mode + 1 :])
    product = np.empty(shape, tensor.dtype, order="F" if fortran else "C")
    out = blocks(product, mode, fortran)
    before, _, after = view.shape
    regroup = 1 < after < SHORT_RUN < before  # as in a series of few frames, where it saves a fifth

    def multiply(piece: Piece) -> None:
        if after == 1:
            np.matmul(view[piece][:, :, 0], matrix.T, out=out[piece][:, :, 0])
        elif regroup:
            out[piece] = np.tensordot(view[piece], matrix, (1, 1)).transpose(0, 2, 1)
        else:
            np.matmul(matrix, view[piece], out=out[piece])

    count = min(tensor.size * len(matrix) // _SHARED_PRODUCTS, 4 * CORES)
    if regroup:
        count = max(count, max(tensor.size, product.size) // _PIECE_ENTRIES)
    run_parts(multiply, _pieces(view, max(count, 1)))
    return product


def multi_product(tensor: Array, matrices: Sequence[Array | None], transpose: bool = False) -> Array:
    """A product along every mode that has a matrix, in the order that takes the fewest operations."""
    steps = [(mode, m.T if transpose else m) for mode, m in enumerate(matrices) if m is not None]
    steps.sort(key=lambda step: 1 / step[1].shape[1] - 1 / len(step[1]))
    for mode, matrix in steps:
        tensor = mode_product(tensor, matrix, mode)
    return tensor


def gram(tensor: Array, mode: int, other: Array | None = None, precise: bool = False) -> Array:
    """`tensor_(mode) @ other_(mode).T` as float64; `other` is the tensor itself unless given.

    The products are made in the tensor's own type, or in float64 if `precise`.
    """
    fortran = is_fortran(tensor)
    left = blocks(tensor, mode, fortran)
    right = left if other is None else blocks(other, mode, fortran)
    dtype = np.float64 if precise else tensor.dtype

    def product(piece: Piece) -> Array:
        fibres = _fibre_matrix(left[piece]).astype(dtype, copy=False)
        # NumPy sees a matrix times its own transpose, and does half the work (syrk).
        return np.asarray(fibres @ (fibres if other is None else _fibre_matrix(right[piece])).T)

    def add_up(pieces: list[Piece]) -> Array:
        return _total(map(product, pieces))

    most = gram_workers(tensor.size, math.isqrt(left.shape[1] * right.shape[1]))
    workers = max(1, min(most, tensor.size * right.shape[1] // _SHARED_PRODUCTS))
    # Each piece costs a sum of matrices, so only those that must be copied are kept small.
    copied = dtype != tensor.dtype or min(left.shape[0], left.shape[2]) > 1
    entries = max(_PIECE_ENTRIES, (4 if copied else 16) * left.shape[1] ** 2)
    pieces = _pieces(left, part_count(tensor.size, entries, workers))
    return _total(run_parts(add_up, [pieces[run] for run in split(len(pieces), workers)]))


def gram_workers(entries: int, side: int) -> int:
    """Each holds a sum of its own, so beyond two there are only as many as a large tensor outweighs."""
    return min(CORES, max(2, entries // (4 * side**2)))


def _total(terms: Iterable[Array]) -> Array:
    """The sum in float64, which may take the first term's place in memory."""
    rest = iter(terms)
    total = next(rest).astype(np.float64, copy=False)
    for term in rest:
        total += term
    return total


def slab_inner(first: Array, second: Array) -> float:
    """The inner product of two small tensors, on this thread."""
    order = "F" if is_fortran(first) else "C"
    left, right = first.ravel(order), second.ravel(order)  # type: ignore[arg-type]
    whole = left.size - left.size % _DOT_ENTRIES
    with np.errstate(all="ignore"):  # an infinite sum is how callers learn of extreme or unknown entries
        rows = np.vecdot(left[:whole].reshape(-1, _DOT_ENTRIES), right[:whole].reshape(-1, _DOT_ENTRIES))
        return float(rows.sum(dtype=np.float64)) + float(left[whole:] @ right[whole:])


def inner(first: Array, second: Array) -> float:
    """The sum of the products of two tensors' entries."""
    return sum(run_parts(lambda slab: slab_inner(first[slab], second[slab]), slabs(first, LARGE_SLAB)))


def squared_norm(tensor: Array) -> float:
    """The sum of the squares of a floating-point tensor."""
    return inner(tensor, tensor)


def squared_distance(first: Array, second: Array, where: Array | None = None) -> float:
    """`|first - second|^2`, over the entries that `where` marks if it is given. All must be finite."""

    def add_up(slab: Slab) -> float:
        difference = first[slab] - second[slab]
        if where is not None:
            difference *= where[slab]
        return slab_inner(difference, difference)

    return sum(over_slabs(add_up, first))


def slice_norms(tensor: Array, mode: int) -> Array:
    """The norm of each slice across a mode. In an ordered core these are the singular values."""
    view = blocks(packed(tensor), mode, is_fortran(tensor))
    if view.shape[2] < SHORT_RUN:
        return np.asarray(np.sqrt(np.einsum("bia,bia->i", view, view), dtype=np.float64))
    return np.asarray(np.sqrt(np.vecdot(view, view).sum(axis=0, dtype=np.float64)))


def all_slice_norms(tensor: Array) -> list[Array]:
    return [slice_norms(tensor, mode) for mode in range(tensor.ndim)]
