"""Alternating least squares: updating every factor of a model in turn."""

from collections.abc import Callable, Sequence

import numpy as np

from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.source import DenseSource, Source, leading_vectors, project_mode
from tdviewer.tensor.threads.pool import ModeMap, run_in_turn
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


def hooi_sweep(source: Source, model: Tucker, workers: ModeMap) -> Tucker:
    """`sweep_factors` with HOOI's rule: each factor captures the most that it can, given the others.

    Where the factors only pick the tensor's leading corner, projecting is slicing, which saves a tenth.
    Passing over the modes that are ready saves as much again at high ranks.
    """
    ranks, factors = model.ranks, list(model.factors)
    if not isinstance(source, DenseSource) or not all(np.array_equal(f, np.eye(*f.shape)) for f in factors):
        return sweep_factors(source, factors, hooi_rule(ranks), workers)

    def update(mode: int) -> Array:
        part = source.block(tuple(slice(None if other == mode else rank) for other, rank in enumerate(ranks)))
        return leading_vectors(DenseSource(part), mode, ranks[mode])

    for mode in [mode for mode in range(len(ranks)) if mode not in source.ready_modes]:
        factors[mode] = workers(update, [mode])[0]
        source = project_mode(source, mode, factors[mode])
    return Tucker(source.to_array(), tuple(factors))


def hooi_rule(ranks: Ranks) -> FactorRule:
    return lambda mode, partial: leading_vectors(partial, mode, ranks[mode])


def sequential_hosvd(source: Source, ranks: Ranks, workers: ModeMap = run_in_turn) -> Tucker:
    """A sweep from no factors: each mode in turn is truncated, and the next sees only what is left."""
    factors: list[Array] = []

    def truncate(mode: int) -> Source:
        factors.append(leading_vectors(source, mode, ranks[mode]))
        return project_mode(source, mode, factors[mode])

    for mode in range(len(ranks)):
        source = workers(truncate, [mode])[0]
    return Tucker(source.to_array(), tuple(factors))
