"""How a tensor of a given shape is sketched: the order of the modes, the bins, and the oversampling."""

import math
from collections.abc import Collection, Sequence

from tdviewer.tensor.layout import Ranks
from tdviewer.tensor.sketch import thresholds
from tdviewer.tensor.tucker import allowed_ranks


def truncation_order(shape: Sequence[int], sizes: Sequence[int]) -> list[int]:
    """The mode that shrinks most goes first. An outer one is read fastest, in either memory order."""
    handicap = [1.0, *[thresholds.INNER_MODE_COST] * (len(shape) - 2), 1.0]
    return sorted(range(len(shape)), key=lambda mode: handicap[mode] * sizes[mode] / shape[mode])


def first_mode(shape: Sequence[int], ranks: Ranks) -> int | None:
    """The mode that a binned sketch takes first, and needs the fibre energies of. None if bins do not fit."""
    first = truncation_order(shape, ranks)[0]
    fits = max(shape) <= min(thresholds.LONGEST_BINNED_MODE, math.isqrt(math.prod(shape)) // 2)
    return first if fits and max(bin_widths(shape, ranks, first)) > 1 else None


def bin_widths(shape: Sequence[int], ranks: Ranks, mode: int, done: Collection[int] = ()) -> list[int]:
    """Widths for the sketch of one mode. Modes that are `done` have been truncated, and are not binned.

    Each mode keeps somewhat more bins than its rank, and together they keep enough fibres that differ.
    Neighbouring slices hardly do: a thin slab is almost a matrix, for which only all the fibres will serve.
    """
    others = sorted((m for m in range(len(shape)) if m != mode and m not in done), key=shape.__getitem__)
    widths = [1] * len(shape)
    for other in others:
        length, rank = shape[other], ranks[other]
        widths[other] = max(int(length / (1.2 * rank + 6)), 2 if length >= 2 * rank + 12 else 1)

    def fibres() -> float:
        bins = [shape[other] / widths[other] if widths[other] > 1 else ranks[other] for other in others]
        bins[0] = min(bins[0], max(shape[others[0]] / thresholds.ALIKE_SLICES, 1))
        return math.prod(bins) * math.prod(ranks[other] for other in done)

    enough = min(thresholds.BINNED_FIBRES_PER_RANK * ranks[mode], thresholds.ENOUGH_BINNED_FIBRES)
    while max(widths) > 1 and fibres() < enough:
        widths[widths.index(max(widths))] -= 1
    return widths


def oversampled_ranks(shape: Sequence[int], ranks: Ranks) -> Ranks:
    """So many of the data's own singular vectors hold the best factors almost wholly.

    Low ranks need the most: truncating the other modes then changes most of what matters in this one.
    """
    return allowed_ranks(shape, [rank + max(rank // 10, 18 - rank // 6) for rank in ranks])


def binned_sizes(shape: Sequence[int], ranks: Ranks, order: Sequence[int]) -> Ranks:
    """The same for binned factors. Each sees more of what the others keep, and the last is HOOI's own."""
    extra = [max(4, 20 - 2 * rank // 5) for rank in ranks]
    for mode in order[1:]:
        extra[mode] = 0 if mode == order[-1] else min(extra[mode], 8)
    return allowed_ranks(shape, [rank + more for rank, more in zip(ranks, extra, strict=True)])
