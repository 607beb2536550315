"""A big tensor squeezed to a small one, mode after mode (sequentially truncated HOSVD)."""

import math
from collections.abc import Sequence

import numpy as np

from tdviewer.tensor.fibres import fibre_energies, sample_fibres
from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.products import gram
from tdviewer.tensor.sketch.plan import cutting_order
from tdviewer.tensor.source import DenseSource, Source
from tdviewer.tensor.spectrum import clear_spectrum, quick_vectors
from tdviewer.tensor.threads.pool import ModeMap, run_in_turn
from tdviewer.tensor.tucker import Tucker, allowed_ranks

_FIBRES_PER_RANK = 100
_LEAST_FIBRES = 2000
_FLAT_TAIL = 2.0
_ROUNDING = 2e-6


def sequential_hosvd(source: Source, ranks: Ranks, workers: ModeMap = run_in_turn) -> Tucker:
    """Each mode in turn is cut to its leading singular vectors, and the next sees only what is left."""
    factors = []

    def cut(mode: int) -> None:
        nonlocal source
        factor, source = _cut_mode(source, mode, ranks[mode])
        factors.append(factor)

    for mode in range(len(ranks)):
        workers(cut, [mode])
    return Tucker(source.to_array(), tuple(factors))


def padded_ranks(shape: Sequence[int], ranks: Ranks) -> Ranks:
    """Ranks with enough room above them that the best factors lie almost wholly inside.

    Low ranks need the most: the other modes' cuts then change most of what matters in this one.
    """
    return allowed_ranks(shape, [rank + max(rank // 10, 18 - rank // 6) for rank in ranks])


def compress(source: Source, ranks: Ranks, rng: np.random.Generator) -> tuple[Tucker, bool]:
    """An ordered projection a little wider than the ranks, for a solver to iterate on in place of the data.

    Each mode looks only at what the earlier ones will keep. That is less work, and nearer HOOI's answer, so
    the later a mode comes, the less room it needs.

    The flag says that it is only a start: a factor came from a sample, and nothing but noise was cut off.
    The factor's own error is then all that separates the model from the truth, and every fibre lowers it.
    """
    padded, rough = padded_ranks(source.shape, ranks), False
    may_sample = isinstance(source, DenseSource)  # elsewhere, making up for a sample would cost whole passes
    factors: dict[int, Array] = {}
    if ready := source.ready_modes:  # cut together, they cost one pass over data that is not in memory
        factors = {
            mode: s.vectors[:, : padded[mode]] for mode, s in zip(ready, source.spectra(ready), strict=True)
        }
        source = source.project([factors.get(mode) for mode in range(len(ranks))])
    for mode in (mode for mode in cutting_order(source.shape, padded) if mode not in ready):
        room = 1 - len(factors) / (len(ranks) - 1) / 2
        size = ranks[mode] + (not rough) * math.ceil(room * (padded[mode] - ranks[mode]))
        kept = tuple(slice(rank if other in factors else None) for other, rank in enumerate(ranks))
        if not isinstance(source, DenseSource):
            factors[mode], source = _cut_mode(source, mode, size)
        elif may_sample and not rough and (found := _cut_from_sample(source, mode, ranks[mode], size, rng)):
            factors[mode], source, flat = found
            rough |= flat
        else:
            factors[mode] = quick_vectors(source.block(kept), mode, size, ranks[mode], blurred=rough)
            source = _project_mode(source, mode, factors[mode])
    return Tucker(source.to_array(), tuple(factors[mode] for mode in range(len(ranks)))), rough


def _cut_mode(source: Source, mode: int, size: int) -> tuple[Array, Source]:
    factor = source.spectra([mode], size)[0].vectors[:, :size]
    return factor, _project_mode(source, mode, factor)


def _project_mode(source: Source, mode: int, factor: Array) -> Source:
    return source.project([factor if other == mode else None for other in range(len(source.shape))])


def _cut_from_sample(
    source: DenseSource, mode: int, rank: int, size: int, rng: np.random.Generator
) -> tuple[Array, Source, bool] | None:
    """The cut made from a sample of fibres, and whether it cut only noise. None if no sample will do."""
    tensor = source.to_array()
    length = tensor.shape[mode]
    wanted = _LEAST_FIBRES + _FIBRES_PER_RANK * rank
    if 2 * wanted * length > tensor.size or not rank < size < length or length > wanted:
        return None
    energies = source.fibre_energies(mode)
    sample = sample_fibres(tensor, mode, np.sqrt(energies), wanted, rng)
    matrix = gram(sample, 1)
    spectrum = clear_spectrum(sample, 1, matrix, size, rank)
    squares = spectrum.values**2
    flat = squares[rank] <= _FLAT_TAIL * (np.trace(matrix) - squares[:rank].sum()) / (length - rank)
    factor = spectrum.vectors[:, : rank if flat else size]
    smaller = _project_mode(source, mode, factor)
    # A signal confined to a few fibres can escape any sample, but not this count of what each fibre lost.
    lost = (1 - _ROUNDING) * energies - fibre_energies(smaller.to_array(), mode)
    weakest = squares[rank - 1]
    return None if lost[lost > weakest / 30].sum() > weakest else (factor, smaller, bool(flat))
