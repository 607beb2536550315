"""A smooth tensor, such as a head, squeezed to a small one with one large product.

HOOI takes a mode's factor from the data projected on the other factors. Those are smooth, so sums over boxes
of neighbouring fibres are much the same thing. Such a thumbnail gives a better factor than all the fibres
would, from a small share of the work.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from tdviewer.tensor.binning import binned
from tdviewer.tensor.fibres import fibre_energies, sample_fibres
from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.parallel import together
from tdviewer.tensor.products import gram, mode_product
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.spectrum import Spectrum, leading_spectrum, sees_clearly
from tdviewer.tensor.tucker import Tucker, allowed_ranks

_LONGEST_MODE = 1024
_LEAST_BOXES = 24
_INNER_MODE_COST = 1.25
_CLIFF = 3.0
_CHECKED_FIBRES = 256
_POWER_STEPS = 8
_ROUNDING = 2e-6


def cutting_order(shape: Sequence[int], sizes: Sequence[int]) -> list[int]:
    """The mode that shrinks most goes first. An outer one is read fastest, in either memory order."""
    handicap = [1.0, *[_INNER_MODE_COST] * (len(shape) - 2), 1.0]
    return sorted(range(len(shape)), key=lambda mode: handicap[mode] * sizes[mode] / shape[mode])


def first_cut(shape: Sequence[int], ranks: Ranks) -> int | None:
    """The mode whose fibre energies `compress_smooth` will ask for. None if it has no thumbnail to make."""
    first = cutting_order(shape, ranks)[0]
    fits = max(shape) <= min(_LONGEST_MODE, math.isqrt(math.prod(shape)) // 2)
    return first if fits and max(_box(shape, ranks, [first])) > 1 else None


def compress_smooth(
    source: DenseSource, ranks: Ranks, rng: np.random.Generator, chore: Callable[[], object]
) -> Tucker | None:
    """An ordered projection a little wider than the ranks. None if thumbnails do not suit the data.

    Each eigenproblem leaves the other cores idle. They spend the first on `chore`, and each later one on
    checking the cut before it.
    """
    if first_cut(source.shape, ranks) is None:
        return None
    order = cutting_order(source.shape, ranks)
    sizes = _padded(source.shape, ranks, order)
    factors: dict[int, Array] = {}
    missed: Callable[[], Any] = chore
    for mode in order:
        tensor, box = source.to_array(), _box(source.shape, ranks, [*factors, mode])
        kept = tuple(slice(rank if other in factors else None) for other, rank in enumerate(ranks))
        thumbnail = (binned(tensor, box) if max(box) > 1 else tensor)[kept]
        matrix = gram(thumbnail, mode) / math.prod(box)
        spectrum, failed = together(partial(leading_spectrum, matrix, sizes[mode], ranks[mode]), missed)
        if failed if factors else not _suits(source, thumbnail, matrix, spectrum, ranks[mode]):
            return None
        if tensor.dtype != np.float64 and not sees_clearly(matrix, spectrum, sizes[mode]):
            spectrum = leading_spectrum(
                gram(thumbnail, mode, precise=True) / math.prod(box), sizes[mode], ranks[mode]
            )
        factors[mode] = spectrum.vectors[:, : sizes[mode]]
        del thumbnail
        smaller = DenseSource(mode_product(tensor, factors[mode].T, mode))
        weakest = spectrum.values[ranks[mode] - 1] ** 2
        missed = (
            partial(_missed, source, smaller, mode, factors[mode], weakest, rng) if max(box) > 1 else bool
        )
        source = smaller
    return Tucker(source.to_array(), tuple(factors[mode] for mode in range(len(ranks))))


def _box(shape: Sequence[int], ranks: Ranks, whole: Sequence[int]) -> list[int]:
    """Widths that leave each mode somewhat more boxes than its rank. The modes in `whole` are not binned."""
    widths = [
        max(1, int(length / max(1.2 * rank + 6, _LEAST_BOXES)), 2 * (length >= 2 * max(rank, _LEAST_BOXES)))
        for length, rank in zip(shape, ranks, strict=True)
    ]
    return [1 if mode in whole else width for mode, width in enumerate(widths)]


def _padded(shape: Sequence[int], ranks: Ranks, order: Sequence[int]) -> Ranks:
    """Room for the sweep to mend each factor in. The last is exact already, and a low first needs most."""
    room = dict.fromkeys(order, 4) | {order[0]: 8 if ranks[order[0]] < 32 else 4, order[-1]: 0}
    return allowed_ranks(shape, [rank + room[mode] for mode, rank in enumerate(ranks)])


def _suits(source: DenseSource, thumbnail: Array, matrix: Array, spectrum: Spectrum, rank: int) -> bool:
    """Whether the data is smooth, and more than a few directions that stand clear of a floor of noise.

    Over such a floor, the factor's own error is all that separates the model from the truth, and every fibre
    lowers it.
    """
    squares, held, length = spectrum.values**2, float(np.trace(matrix)), len(matrix)
    if held - squares[0] <= (source.squared_norm - held) / 2:
        return False
    floor = _noise_edge(held - squares[:rank].sum(), length - rank, thumbnail.size // length)
    clear = squares[squares > 1.3 * floor]
    return not 0 < len(clear) <= rank or bool(clear[-1] < _CLIFF * floor)


def _noise_edge(energy: float, rows: int, columns: int) -> float:
    """The largest squared singular value of a matrix of white noise with this much energy."""
    return max(energy, 0.0) * (1 / math.sqrt(max(rows, 1)) + 1 / math.sqrt(columns)) ** 2


def _missed(
    source: DenseSource, cut: DenseSource, mode: int, factor: Array, weakest: float, rng: np.random.Generator
) -> bool:
    """Whether the cut lost a direction that deserved a place: one that boxes dilute, or sum to nothing.

    Fibres are drawn by how much each lost, so a signal in only a few of them is found too. A head always
    loses fine detail a little stronger than the weakest direction kept, but spread over many directions.
    """
    tensor = source.to_array()
    lost = np.maximum((1 - _ROUNDING) * source.fibre_energies(mode) - fibre_energies(cut.to_array(), mode), 0)
    fibres, factor = sample_fibres(tensor, mode, lost, _CHECKED_FIBRES, rng), factor.astype(tensor.dtype)
    fibres -= fibres @ factor @ factor.T
    total = float(lost.sum(dtype=np.float64))
    if total <= 2 * weakest:
        return False
    fibres /= math.sqrt(total)
    direction = rng.standard_normal(len(fibres)).astype(tensor.dtype) @ fibres
    for _ in range(_POWER_STEPS):
        direction = fibres @ direction @ fibres
        share = math.sqrt(direction @ direction)
        direction /= share or 1.0
    allowed = max(2 * weakest, min(6 * weakest, 0.15 * total))
    return share * total > allowed + _noise_edge(total, factor.shape[0] - factor.shape[1], _CHECKED_FIBRES)
