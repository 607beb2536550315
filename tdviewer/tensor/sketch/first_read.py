"""The first read of a large tensor in memory, which takes all that it can for the cuts to come."""

import numpy as np

from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.sketch.box_sums import binned_with_energies
from tdviewer.tensor.sketch.plan import box_widths, first_cut
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.threads.pool import on_own_core

_PROBED_ENTRIES = 1500
_MOSTLY_ZERO = 0.65  # such a scan is likely to be cropped before its thumbnail is made


class FirstRead(DenseSource):
    """Knows whether thumbnails suit it at these ranks. Its entries need not have been checked."""

    def __init__(self, array: Array, ranks: Ranks) -> None:
        super().__init__(array)
        self.ranks, self.smooth = ranks, False
        self._thumbnail: Array | None = None
        if (mode := first_cut(self.shape, ranks)) is None:
            return
        widths = box_widths(self.shape, ranks, mode)
        values, neighbours = _probe(self._array, [w > 1 or m == mode for m, w in enumerate(widths)])
        self.smooth = _are_alike(values, neighbours)
        if self.smooth and np.count_nonzero(values) > (1 - _MOSTLY_ZERO) * values.size:
            with on_own_core():
                self._thumbnail, self._energies[mode] = binned_with_energies(self._array, widths, mode)
        else:
            self.fibre_energies(mode)

    def take_thumbnail(self) -> Array | None:
        """The first cut's thumbnail, if it was made. It is handed over once, so that its memory is freed."""
        thumbnail, self._thumbnail = self._thumbnail, None
        return thumbnail


def _probe(tensor: Array, stepped: list[bool]) -> tuple[Array, Array]:
    """The entries on a coarse lattice, and those one step on in the modes marked.

    Modes that the first thumbnail leaves alone, such as thick slices, need not be smooth.
    """
    side = _PROBED_ENTRIES ** (1 / tensor.ndim)
    here, beside = [], []
    for length, moves in zip(tensor.shape, stepped, strict=True):
        step, shift = max(1, round(length / side)), int(moves and length > 1)
        here.append(slice(0, length - shift, step))
        beside.append(slice(shift, length, step))
    return tensor[tuple(here)].astype(np.float64).ravel(), tensor[tuple(beside)].ravel()


def _are_alike(values: Array, neighbours: Array) -> bool:
    """Whether the values are much more like their neighbours than like each other."""
    with np.errstate(all="ignore"):
        steps, spread = values - neighbours, values - values.sum() / len(values)
        return bool(steps @ steps < spread @ spread)
