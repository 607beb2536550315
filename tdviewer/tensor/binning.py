"""Sums over boxes of neighbouring entries."""

import math
from collections.abc import Sequence

import numpy as np

from tdviewer.tensor.layout import Array, blocks, is_fortran
from tdviewer.tensor.parallel import run_parts, split

_SLAB_ENTRIES = 1 << 19
_SHORT_RUN = 8


def binned(tensor: Array, widths: Sequence[int]) -> Array:
    """The sum of each box of so many entries a mode. A mode's last box holds whatever is left."""
    if is_fortran(tensor):
        return binned(tensor.T, widths[::-1]).T
    sums = np.empty([math.ceil(n / w) for n, w in zip(tensor.shape, widths, strict=True)], tensor.dtype)

    def fill(run: slice) -> None:
        slab = tensor[run.start * widths[0] : run.stop * widths[0]]
        for mode, width in enumerate(widths):
            if width > 1:
                slab = _binned_mode(slab, mode, width)
        sums[run] = slab

    run_parts(fill, split(len(sums), tensor.size // _SLAB_ENTRIES))
    return sums


def _binned_mode(tensor: Array, mode: int, width: int) -> Array:
    view = blocks(tensor, mode, fortran=False)
    before, length, after = view.shape
    count, left = divmod(length, width)
    sums = np.empty((before, count + bool(left), after), tensor.dtype)
    boxes, whole = view[:, : length - left].reshape(before, count, width, after), sums[:, :count]
    if width == 2 or after < _SHORT_RUN:
        np.add(boxes[:, :, 0], boxes[:, :, 1], out=whole)
        for place in range(2, width):
            whole += boxes[:, :, place]
    else:
        np.matmul(np.ones(width, tensor.dtype), boxes, out=whole)
    if left:
        view[:, -left:].sum(axis=1, out=sums[:, -1])
    return sums.reshape(*tensor.shape[:mode], -1, *tensor.shape[mode + 1 :])
