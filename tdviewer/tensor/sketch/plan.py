"""How thumbnails cut a tensor of a given shape: the order, the boxes, and the directions to spare."""

import math
from collections.abc import Collection, Sequence

from tdviewer.tensor.layout import Ranks
from tdviewer.tensor.tucker import allowed_ranks

_LONGEST_MODE = 1024
_ALIKE_SLICES = 3
_FIBRES_PER_RANK = 45
_ENOUGH_FIBRES = 1400
_INNER_MODE_COST = 1.25
_HIGH_RANK = 40


def cutting_order(shape: Sequence[int], sizes: Sequence[int]) -> list[int]:
    """The mode that shrinks most goes first. An outer one is read fastest, in either memory order."""
    handicap = [1.0, *[_INNER_MODE_COST] * (len(shape) - 2), 1.0]
    return sorted(range(len(shape)), key=lambda mode: handicap[mode] * sizes[mode] / shape[mode])


def first_cut(shape: Sequence[int], ranks: Ranks) -> int | None:
    """The mode that is cut first. None if it has no thumbnail to make."""
    first = cutting_order(shape, ranks)[0]
    fits = max(shape) <= min(_LONGEST_MODE, math.isqrt(math.prod(shape)) // 2)
    return first if fits and max(box_widths(shape, ranks, first)) > 1 else None


def box_widths(shape: Sequence[int], ranks: Ranks, mode: int, done: Collection[int] = ()) -> list[int]:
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


def fresh_modes(shape: Sequence[int], ranks: Ranks, order: Sequence[int]) -> tuple[int, ...]:
    """The last mode cut; and in a slab of few slices, which are mostly kept, the one before it too."""
    *done, before, last = order
    exact = bool(done) and max(box_widths(shape, ranks, before, done)) == 1
    if exact and ranks[before] >= _HIGH_RANK and 3 * ranks[last] >= 2 * shape[last]:
        return before, last
    return (last,)


def padded_sizes(shape: Sequence[int], ranks: Ranks, order: Sequence[int], fresh: Collection[int]) -> Ranks:
    """Room for the sweep to mend each factor in. Low ranks need the most, and so do too few boxes."""
    rooms = [max(4, 20 - 2 * rank // 5) for rank in ranks]
    widths = box_widths(shape, ranks, order[0])
    if any(length < width * rank for length, width, rank in zip(shape, widths, ranks, strict=True)):
        rooms[order[0]] += 4
    for mode in order[1:]:
        rooms[mode] = 0 if mode in fresh else min(rooms[mode], 8)
    return allowed_ranks(shape, [rank + room for rank, room in zip(ranks, rooms, strict=True)])
