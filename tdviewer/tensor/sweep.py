"""Updating every factor of a model in turn, with the partial products shared between modes."""

from collections.abc import Callable, Sequence

from tdviewer.tensor.layout import Array
from tdviewer.tensor.parallel import ModeMap
from tdviewer.tensor.source import Source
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


def leading_vectors(ranks: Sequence[int]) -> FactorRule:
    """HOOI's rule: the factor that captures the most."""
    return lambda mode, partial: partial.spectra([mode], ranks[mode])[0].vectors[:, : ranks[mode]]
