"""A smooth tensor, such as a head, squeezed to a small one with one large product.

HOOI takes a mode's factor from the data projected on the other factors. Those are smooth, so sums over boxes
of neighbouring fibres are much the same thing. Such a thumbnail gives a better factor than all the fibres
would, from a small share of the work.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.products import gram, mode_product
from tdviewer.tensor.sketch.box_sums import binned
from tdviewer.tensor.sketch.crop import filled_box, uncropped
from tdviewer.tensor.sketch.first_read import FirstRead
from tdviewer.tensor.sketch.plan import box_widths, cutting_order, fresh_modes, padded_sizes
from tdviewer.tensor.sketch.verify import Cut, noise_edge
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.spectrum import Spectrum, clear_spectrum
from tdviewer.tensor.threads.pool import on_own_core, together
from tdviewer.tensor.tucker import Tucker

_CLIFF = 3.0


@dataclass(frozen=True)
class Squeezed:
    """An ordered projection a little wider than the ranks."""

    model: Tucker
    fresh: tuple[int, ...]  # the modes whose factors a sweep would not improve


def compress_smooth(
    source: DenseSource, ranks: Ranks, rng: np.random.Generator, chore: Callable[[], object]
) -> Squeezed | None:
    """None if thumbnails do not suit the data. `chore` is done meanwhile, on a core that would be idle."""
    if not isinstance(source, FirstRead) or source.ranks != ranks:
        source = FirstRead(source.to_array(), ranks)
    if not source.smooth:
        return None
    order = cutting_order(source.shape, ranks)
    fresh = fresh_modes(source.shape, ranks, order)
    sizes = padded_sizes(source.shape, ranks, order, fresh)
    box = filled_box(source, order[0], sizes)
    if box is not None:
        source.take_thumbnail()  # one of the box alone takes its place
    inside = source if box is None else DenseSource(source.block(box))
    with on_own_core():
        model = _cut_in_turn(inside, order, ranks, sizes, rng, chore)
    if model is None:
        return None
    return Squeezed(model if box is None else uncropped(model, box, source.shape), fresh)


def _cut_in_turn(
    source: DenseSource,
    order: Sequence[int],
    ranks: Ranks,
    sizes: Ranks,
    rng: np.random.Generator,
    chore: Callable[[], object],
) -> Tucker | None:
    """Beside the first eigenproblem runs the chore, and beside each later one the last cut's check."""
    factors: dict[int, Array] = {}
    unchecked: Cut | None = None
    for mode in order:
        tensor, box = source.to_array(), box_widths(source.shape, ranks, mode, factors)
        kept = tuple(slice(rank if other in factors else None) for other, rank in enumerate(ranks))
        thumbnail = source.take_thumbnail() if isinstance(source, FirstRead) else None
        if thumbnail is None:
            thumbnail = binned(tensor, box)[kept]
        matrix = gram(thumbnail, mode)
        eigenproblem = partial(clear_spectrum, thumbnail, mode, matrix, sizes[mode], ranks[mode])
        if not factors:
            spectrum, _ = together(eigenproblem, chore)
            unfit = _ends_on_floor(matrix, spectrum, ranks[mode], thumbnail.size)
        elif unchecked is not None:
            spectrum, unfit = together(eigenproblem, partial(unchecked.missed_something, rng))
        else:
            spectrum, unfit = eigenproblem(), False
        if unfit:
            return None
        factors[mode] = spectrum.vectors[:, : sizes[mode]]
        del thumbnail, eigenproblem
        smaller = DenseSource(mode_product(tensor, factors[mode].T, mode))
        weakest = spectrum.values[ranks[mode] - 1] ** 2 / math.prod(box)
        cut = Cut(source, smaller.to_array(), mode, factors[mode], ranks[mode], weakest)
        source, unchecked = smaller, cut if max(box) > 1 else None
    return Tucker(source.to_array(), tuple(factors[mode] for mode in range(len(ranks))))


def _ends_on_floor(matrix: Array, spectrum: Spectrum, rank: int, entries: int) -> bool:
    """Whether the directions kept end at a cliff, with nothing but noise below.

    The factor's own error is then all that separates the model from the truth, and every fibre lowers it.
    """
    squares, length = spectrum.values**2, len(matrix)
    floor = noise_edge(np.trace(matrix) - squares[:rank].sum(), length - rank, entries // length)
    clear = squares[squares > 1.3 * floor]
    return 0 < len(clear) <= rank and bool(clear[-1] > _CLIFF * floor)
