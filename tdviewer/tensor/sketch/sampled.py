"""The sketch of any tensor: a sequentially truncated HOSVD, from a sample of fibres where one will do."""

import math

import numpy as np

from tdviewer.tensor.fibres import sample_fibres
from tdviewer.tensor.layout import Array, Ranks, is_long
from tdviewer.tensor.products import gram
from tdviewer.tensor.sketch import thresholds
from tdviewer.tensor.sketch.plan import oversampled_ranks, truncation_order
from tdviewer.tensor.sketch.subspace import Subspace
from tdviewer.tensor.sketch.subspace_iteration import clear_spectrum, leading_spectrum
from tdviewer.tensor.sketch.verify import energy_lost
from tdviewer.tensor.source import DenseSource, Source, leading_vectors, project_mode
from tdviewer.tensor.tucker import Tucker


def sampled_subspace(source: Source, ranks: Ranks, rng: np.random.Generator) -> Subspace:
    """Each mode looks only at what the earlier ones will keep. That is less work, and nearer HOOI's answer,
    so the later a mode comes, the less oversampling it needs.

    It is only a start if a sample gave a factor, and nothing but noise was truncated.
    """
    sizes, only_a_start = oversampled_ranks(source.shape, ranks), False
    in_memory = isinstance(source, DenseSource)  # elsewhere, making up for a sample would cost whole passes
    factors = {} if in_memory else _factors_of_one_pass(source, sizes)
    source = source.project([factors.get(mode) for mode in range(len(ranks))]) if factors else source
    for mode in [mode for mode in truncation_order(source.shape, sizes) if mode not in factors]:
        share, rank = 1 - len(factors) / (len(ranks) - 1) / 2, ranks[mode]
        size = rank if only_a_start else rank + math.ceil(share * (sizes[mode] - rank))
        if in_memory and not only_a_start and (found := _from_sample(source, mode, rank, size, rng)):
            factors[mode], source, only_a_start = found
            continue
        if isinstance(source, DenseSource):
            kept = tuple(slice(each if other in factors else None) for other, each in enumerate(ranks))
            factors[mode] = _from_all_fibres(source.block(kept), mode, rank, size, roughly=only_a_start)
        else:
            factors[mode] = leading_vectors(source, mode, size)
        source = project_mode(source, mode, factors[mode])
    return Subspace(Tucker(source.to_array(), tuple(factors[mode] for mode in sorted(factors))), only_a_start)


def _factors_of_one_pass(source: Source, sizes: Ranks) -> dict[int, Array]:
    """Those of the modes whose spectra are at hand; or of all, if that would leave too much to fetch."""
    shape, modes = source.shape, range(len(sizes))
    left = math.prod(sizes[mode] if mode in source.ready_modes else shape[mode] for mode in modes)
    if left > thresholds.MOST_CORES_FETCHED * source.core_budget:
        source.spectra([mode for mode in modes if not is_long(shape, mode)])
    return {mode: leading_vectors(source, mode, sizes[mode]) for mode in source.ready_modes}


def _from_all_fibres(tensor: Array, mode: int, rank: int, size: int, roughly: bool) -> Array:
    if tensor.shape[mode] ** 2 > 4 * tensor.size:  # the other side's Gram matrix is far smaller
        return leading_vectors(DenseSource(tensor), mode, size)
    matrix = gram(tensor, mode)
    found = (
        leading_spectrum(matrix, size, rank) if roughly else clear_spectrum(tensor, mode, matrix, size, rank)
    )
    return found.vectors[:, :size]


def _from_sample(
    source: Source, mode: int, rank: int, size: int, rng: np.random.Generator
) -> tuple[Array, Source, bool] | None:
    """The factor, the projection on it, and whether only noise was truncated. None if no sample will do."""
    assert isinstance(source, DenseSource)
    tensor, length = source.to_array(), source.shape[mode]
    wanted = thresholds.LEAST_SAMPLED_FIBRES + thresholds.SAMPLED_FIBRES_PER_RANK * rank
    if 2 * wanted * length > tensor.size or not rank < size < length or length > wanted:
        return None
    sample = sample_fibres(tensor, mode, np.sqrt(source.fibre_energies(mode)), wanted, rng)
    matrix = gram(sample, 1)
    spectrum = clear_spectrum(sample, 1, matrix, size, rank)
    squares = spectrum.values**2
    flat = squares[rank] <= thresholds.FLAT_TAIL * (np.trace(matrix) - squares[:rank].sum()) / (length - rank)
    factor = spectrum.vectors[:, : rank if flat else size]
    smaller = project_mode(source, mode, factor)
    # A signal confined to a few fibres can escape any sample, but not this count of what each fibre lost.
    lost, weakest = energy_lost(source, smaller.to_array(), mode), squares[rank - 1]
    missed = lost[lost > thresholds.TELLING_LOSS * weakest].sum() > weakest
    return None if missed else (factor, smaller, bool(flat))
