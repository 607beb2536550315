"""Binning: sums over boxes of neighbouring entries."""

import math
from collections.abc import Sequence

import numpy as np

from tdviewer.tensor.layout import LARGE_SLAB, SHORT_RUN, Array, blocks, is_fortran
from tdviewer.tensor.threads.pool import part_count, run_parts, split


def binned(tensor: Array, widths: Sequence[int]) -> Array:
    """The sum of each box of so many entries a mode. A mode's last box holds whatever is left.

    If every width is 1, this is the tensor itself and no copy.
    """
    if max(widths) == 1:
        return tensor
    if is_fortran(tensor):
        return binned(tensor.T, widths[::-1]).T
    modes = [mode for mode, width in enumerate(widths) if width > 1]
    sums = np.empty([math.ceil(n / w) for n, w in zip(tensor.shape, widths, strict=True)], tensor.dtype)

    def fill(run: slice) -> None:
        slab = tensor[run.start * widths[0] : run.stop * widths[0]]
        for mode in modes:
            slab = _binned_mode(slab, mode, widths[mode], sums[run] if mode == modes[-1] else None)

    run_parts(fill, split(len(sums), part_count(tensor.size, LARGE_SLAB)))
    return sums


def _binned_mode(tensor: Array, mode: int, width: int, out: Array | None) -> Array:
    view = blocks(tensor, mode, fortran=False)
    before, length, after = view.shape
    count, left = divmod(length, width)
    shape = (before, count + bool(left), after)
    sums = np.empty(shape, tensor.dtype) if out is None else out.reshape(shape)
    boxes, whole = view[:, : length - left].reshape(before, count, width, after), sums[:, :count]
    if after < SHORT_RUN:
        np.add(boxes[:, :, 0], boxes[:, :, 1], out=whole)
        for place in range(2, width):
            whole += boxes[:, :, place]
    else:
        np.matmul(np.ones(width, tensor.dtype), boxes, out=whole)
    if left:
        view[:, -left:].sum(axis=1, out=sums[:, -1])
    return sums.reshape(*tensor.shape[:mode], -1, *tensor.shape[mode + 1 :])
