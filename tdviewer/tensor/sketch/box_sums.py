"""Sums over boxes of neighbouring entries."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import iadd

import numpy as np

from tdviewer.tensor.fibres import fibre_energies
from tdviewer.tensor.layout import Answer, Array, blocks, is_fortran
from tdviewer.tensor.threads.pool import part_count, run_parts, split

_SLAB_ENTRIES = 1 << 20
_SHORT_RUN, _LONG_RUN = 8, 2048


def binned(tensor: Array, widths: Sequence[int]) -> Array:
    """The sum of each box of so many entries a mode. A mode's last box holds whatever is left.

    If every width is 1, this is the tensor itself and no copy.
    """
    if max(widths) == 1:
        return tensor
    if is_fortran(tensor):
        return binned(tensor.T, widths[::-1]).T
    return _binned_by_slabs(tensor, widths, lambda _: None)[0]


def binned_with_energies(tensor: Array, widths: Sequence[int], mode: int) -> tuple[Array, Array]:
    """`binned`, with some width above 1, and `fibre_energies`: both from one read of the memory."""
    if is_fortran(tensor):
        sums, energies = binned_with_energies(tensor.T, widths[::-1], tensor.ndim - 1 - mode)
        return sums.T, energies.T
    sums, parts = _binned_by_slabs(tensor, widths, partial(fibre_energies, mode=mode))
    with np.errstate(all="ignore"):
        return sums, np.concatenate(parts) if mode else reduce(iadd, parts)


def _binned_by_slabs(
    tensor: Array, widths: Sequence[int], visit: Callable[[Array], Answer]
) -> tuple[Array, list[Answer]]:
    modes = [mode for mode, width in enumerate(widths) if width > 1]
    sums = np.empty([math.ceil(n / w) for n, w in zip(tensor.shape, widths, strict=True)], tensor.dtype)

    def fill(run: slice) -> Answer:
        slab = tensor[run.start * widths[0] : run.stop * widths[0]]
        seen = visit(slab)
        with np.errstate(all="ignore"):  # extreme or unknown entries show in the energies
            for mode in modes:
                slab = _binned_mode(slab, mode, widths[mode], sums[run] if mode == modes[-1] else None)
        return seen

    return sums, run_parts(fill, split(len(sums), part_count(tensor.size, _SLAB_ENTRIES)))


def _binned_mode(tensor: Array, mode: int, width: int, out: Array | None) -> Array:
    view = blocks(tensor, mode, fortran=False)
    before, length, after = view.shape
    count, left = divmod(length, width)
    shape = (before, count + bool(left), after)
    sums = np.empty(shape, tensor.dtype) if out is None else out.reshape(shape)
    boxes, whole = view[:, : length - left].reshape(before, count, width, after), sums[:, :count]
    if after < _SHORT_RUN or (width == 2 and after > _LONG_RUN):
        np.add(boxes[:, :, 0], boxes[:, :, 1], out=whole)
        for place in range(2, width):
            whole += boxes[:, :, place]
    elif width == 2:
        np.einsum("bcwa->bca", boxes, out=whole)
    else:
        np.matmul(np.ones(width, tensor.dtype), boxes, out=whole)
    if left:
        view[:, -left:].sum(axis=1, out=sums[:, -1])
    return sums.reshape(*tensor.shape[:mode], -1, *tensor.shape[mode + 1 :])
