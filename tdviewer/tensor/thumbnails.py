"""A smooth tensor, such as a head, squeezed to a small one with one large product.

HOOI takes a mode's factor from the data projected on the other factors. Those are smooth, so sums over boxes
of neighbouring fibres are much the same thing. Such a thumbnail gives a better factor than all the fibres
would, from a small share of the work.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tdviewer.tensor.binning import binned
from tdviewer.tensor.cut_check import Cut, noise_edge
from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.margins import filled_box, uncropped
from tdviewer.tensor.parallel import on_own_core, together
from tdviewer.tensor.products import gram, mode_product
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.spectrum import Spectrum, clear_spectrum
from tdviewer.tensor.tucker import Tucker, allowed_ranks

_LONGEST_MODE = 1024
_ALIKE_SLICES = 3
_FIBRES_PER_RANK = 45
_ENOUGH_FIBRES = 1400
_INNER_MODE_COST = 1.25
_PROBED_ENTRIES = 1500
_CLIFF = 3.0
_HIGH_RANK = 40


def cutting_order(shape: Sequence[int], sizes: Sequence[int]) -> list[int]:
    """The mode that shrinks most goes first. An outer one is read fastest, in either memory order."""
    handicap = [1.0, *[_INNER_MODE_COST] * (len(shape) - 2), 1.0]
    return sorted(range(len(shape)), key=lambda mode: handicap[mode] * sizes[mode] / shape[mode])


def first_cut(shape: Sequence[int], ranks: Ranks) -> int | None:
    """The mode whose fibre energies `compress_smooth` will ask for. None if it has no thumbnail to make."""
    first = cutting_order(shape, ranks)[0]
    fits = max(shape) <= min(_LONGEST_MODE, math.isqrt(math.prod(shape)) // 2)
    return first if fits and max(_box(shape, ranks, first)) > 1 else None


@dataclass(frozen=True)
class Squeezed:
    """An ordered projection a little wider than the ranks."""

    model: Tucker
    fresh: tuple[int, ...]  # the modes whose factors a sweep would not improve


def compress_smooth(
    source: DenseSource, ranks: Ranks, rng: np.random.Generator, chore: Callable[[], object]
) -> Squeezed | None:
    """None if thumbnails do not suit the data. `chore` is done meanwhile, on a core that would be idle."""
    order = cutting_order(source.shape, ranks)
    if first_cut(source.shape, ranks) is None or not _is_smooth(source.to_array(), ranks, order[0]):
        return None
    fresh = _fresh_modes(source.shape, ranks, order)
    sizes = _padded(source.shape, ranks, order, fresh)
    box = filled_box(source, order[0], sizes)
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
        tensor, box = source.to_array(), _box(source.shape, ranks, mode, factors)
        kept = tuple(slice(rank if other in factors else None) for other, rank in enumerate(ranks))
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


def _box(shape: Sequence[int], ranks: Ranks, mode: int, done: Collection[int] = ()) -> list[int]:
    """Widths for the thumbnail of one mode. Modes that are `done` have been cut, and are not binned.

    Each mode keeps somewhat more boxes than its rank, and together they keep enough fibres that differ.
    Neighbouring slices hardly do: a thin slab is almost a matrix, for which only all the fibres will serve.
    """
    others = sorted((m for m in range(len(shape)) if m != mode and m not in done), key=shape.__getitem__)
    widths = [1] * len(shape)
    for other in others:
        length, rank = shape[other], ranks[other]
        widths[other] = max(int(length / (1.2 * rank + 6)), 2 if length >= 2 * rank + 12 else 1)
    if not done and len(others) == 2 and 2 * shape[others[0]] <= shape[others[1]]:
        thin = others[0]  # across a slab the vectors are near the slowest waves, so a box a rank will do
        widths[thin] = max(widths[thin], min(int(shape[thin] / ranks[thin] + 0.5), _ALIKE_SLICES))

    def fibres() -> float:
        boxes = [shape[other] / widths[other] if widths[other] > 1 else ranks[other] for other in others]
        boxes[0] = min(boxes[0], max(shape[others[0]] / _ALIKE_SLICES, 1))
        return math.prod(boxes) * math.prod(ranks[other] for other in done)

    while max(widths) > 1 and fibres() < min(_FIBRES_PER_RANK * ranks[mode], _ENOUGH_FIBRES):
        widths[widths.index(max(widths))] -= 1
    return widths


def _fresh_modes(shape: Sequence[int], ranks: Ranks, order: Sequence[int]) -> tuple[int, ...]:
    """The last mode cut; and in a slab of few slices, which are mostly kept, the one before it too."""
    *done, before, last = order
    exact = bool(done) and max(_box(shape, ranks, before, done)) == 1
    if exact and ranks[before] >= _HIGH_RANK and 3 * ranks[last] >= 2 * shape[last]:
        return before, last
    return (last,)


def _padded(shape: Sequence[int], ranks: Ranks, order: Sequence[int], fresh: Collection[int]) -> Ranks:
    """Room for the sweep to mend each factor in. Low ranks need the most, and so do too few boxes."""
    rooms = [max(4, 20 - 2 * rank // 5) for rank in ranks]
    widths = _box(shape, ranks, order[0])
    if any(length < width * rank for length, width, rank in zip(shape, widths, ranks, strict=True)):
        rooms[order[0]] += 4
    for mode in order[1:]:
        rooms[mode] = 0 if mode in fresh else min(rooms[mode], 8)
    return allowed_ranks(shape, [rank + room for rank, room in zip(ranks, rooms, strict=True)])


def _is_smooth(tensor: Array, ranks: Ranks, mode: int) -> bool:
    """Whether entries on a coarse lattice are much more like their neighbours than like each other.

    Modes that the first thumbnail leaves alone, such as thick slices, do not count.
    """
    side, box = _PROBED_ENTRIES ** (1 / tensor.ndim), _box(tensor.shape, ranks, mode)
    here, beside = [], []
    for other, length in enumerate(tensor.shape):
        step, shift = max(1, round(length / side)), int(box[other] > 1 or (other == mode and length > 1))
        here.append(slice(0, length - shift, step))
        beside.append(slice(shift, length, step))
    values = tensor[tuple(here)].astype(np.float64)
    return bool(np.square(values - tensor[tuple(beside)]).mean() < values.var())


def _ends_on_floor(matrix: Array, spectrum: Spectrum, rank: int, entries: int) -> bool:
    """Whether the directions kept end at a cliff, with nothing but noise below.

    The factor's own error is then all that separates the model from the truth, and every fibre lowers it.
    """
    squares, length = spectrum.values**2, len(matrix)
    floor = noise_edge(np.trace(matrix) - squares[:rank].sum(), length - rank, entries // length)
    clear = squares[squares > 1.3 * floor]
    return 0 < len(clear) <= rank and bool(clear[-1] > _CLIFF * floor)
