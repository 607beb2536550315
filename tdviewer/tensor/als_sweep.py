"""Updating every factor of a model in turn, with the partial products shared between modes."""

from collections.abc import Callable, Sequence

import numpy as np

from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import mode_product
from tdviewer.tensor.source import DenseSource, Source
from tdviewer.tensor.spectrum import mode_spectrum, quick_vectors
from tdviewer.tensor.threads.pool import ModeMap
from tdviewer.tensor.tucker import Tucker

# Given a mode, and the tensor projected on the factors of all the other modes: that mode's new factor.
FactorRule = Callable[[int, Source], Array]


def sweep_factors(source: Source, factors: Sequence[Array], rule: FactorRule, workers: ModeMap) -> Tucker:
    """The projection of `source` on the new factors. The big tensor is read twice, whatever its order.

    The modes are halved again and again: while one half is updated, the product along the other half is
    made once and kept.
    """
    current = list(factors)

    def project(tensor: Source, modes: range) -> Source:
        return tensor.project([factor if mode in modes else None for mode, factor in enumerate(current)])

    def update(tensor: Source, modes: range) -> Source:
        if len(modes) == 1:
            current[modes[0]] = workers(lambda mode: rule(mode, tensor), modes)[0]
            return tensor
        early, late = modes[: (len(modes) + 1) // 2], modes[(len(modes) + 1) // 2 :]
        update(project(tensor, late), early)
        return update(project(tensor, early), late)

    modes = range(len(current))
    core = project(update(source, modes), modes[-1:]).to_array()
    return Tucker(core, tuple(current))


def sweep_from_corner(tensor: Array, ranks: Sequence[int], modes: Sequence[int], workers: ModeMap) -> Tucker:
    """HOOI's sweep over `modes`, from factors that pick the tensor's leading corner.

    Projecting on such factors is only slicing. Any other mode must be no longer than its rank.
    """
    factors = [np.eye(length, rank) for length, rank in zip(tensor.shape, ranks, strict=True)]

    def update(mode: int) -> Array:
        part = tensor[tuple(slice(None if other == mode else rank) for other, rank in enumerate(ranks))]
        return mode_spectrum(part, mode, ranks[mode]).vectors[:, : ranks[mode]]

    for mode in modes:
        factors[mode] = workers(update, [mode])[0]
        tensor = mode_product(tensor, factors[mode].T, mode)
    return Tucker(tensor, tuple(factors))


def leading_vectors(ranks: Sequence[int], quick: bool = False) -> FactorRule:
    """HOOI's rule: the factor that captures the most, or if `quick`, all but a trace as much."""

    def rule(mode: int, partial: Source) -> Array:
        if quick and isinstance(partial, DenseSource):
            return quick_vectors(partial.to_array(), mode, ranks[mode], ranks[mode])
        return partial.spectra([mode], ranks[mode])[0].vectors[:, : ranks[mode]]

    return rule
