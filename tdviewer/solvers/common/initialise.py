"""Where the methods begin."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.common.shortcuts import widest_subspace
from tdviewer.solvers.common.stopping import LOOSE_TOL
from tdviewer.solvers.problem import Problem
from tdviewer.tensor.als_sweep import sequential_hosvd
from tdviewer.tensor.estimate.full_hosvd import BY_SIZE
from tdviewer.tensor.estimate.neighbours import smooth_modes
from tdviewer.tensor.estimate.prefill import bridge_gaps
from tdviewer.tensor.layout import Array, Ranks, packed
from tdviewer.tensor.sketch import Subspace, compress, leaves_strong_directions, oversampled_ranks
from tdviewer.tensor.source import DenseSource, leading_vectors, projection
from tdviewer.tensor.spectrum import orthonormal
from tdviewer.tensor.tucker import Tucker

_WIDE = 0.2  # of the entries


class Start(NamedTuple):
    """The data's projection on first factors. With a subspace, those are in its coordinates."""

    model: Tucker
    subspace: Subspace | None = None


def starting_tensor(problem: Problem, loss: Loss) -> Array:
    """For a convex method: an earlier result, zero, or the data with a first guess in the unknown entries."""
    if problem.init is not None:
        return packed(problem.init.to_tensor(), loss.data.dtype, like=loss.data)
    if problem.options.start == "cold":
        return np.zeros_like(loss.data)
    if loss.known is not None and loss.kappa is None and smooth_modes(loss.data, loss.known):
        return bridge_gaps(loss.data, loss.known).filled
    return mean_filled(loss)


def mean_filled(loss: Loss) -> Array:
    if loss.known is None:
        return loss.data
    filled = np.full_like(loss.data, loss.data.mean(where=loss.known, dtype=np.float64))
    np.copyto(filled, loss.data, where=loss.known)
    return filled


def chosen_ranks(problem: Problem) -> Ranks:
    """The ranks asked for, else those for the error asked for, else the automatic ones."""
    if problem.ranks is not None:
        return problem.ranks
    if problem.options.max_error is not None:
        return problem.hosvd.ranks_for_error(problem.options.max_error)
    if problem.hosvd.auto.by_size:
        problem.notes.append(BY_SIZE)
    return problem.hosvd.auto.ranks


def warm_start(problem: Problem, ranks: Ranks, needs_noise: bool = False) -> Start:
    """Good first factors, and a subspace round them to iterate in."""
    source = problem.source

    def read_noise() -> object:
        """Both are cached, so a core that the sketch leaves idle can make them."""
        return problem.gauge, needs_noise and problem.rough_noise

    if problem.init is not None:
        return Start(projection(source, _resized(problem, problem.init, ranks)))
    sizes = oversampled_ranks(source.shape, ranks)
    # A subspace saves nothing if it holds all the data, and too little if the run must finish on that anyway.
    too_wide = math.prod(sizes) >= (1 if problem.tol >= LOOSE_TOL else _WIDE) * math.prod(source.shape)
    if problem.ranks is None and all(r <= most for r, most in zip(ranks, problem.hosvd.limits, strict=True)):
        # The HOSVD that chose the ranks already holds the projection; starting inside it keeps its error.
        subspace = Subspace(problem.hosvd.model(sizes), only_a_start=too_wide)
    elif too_wide:
        return Start(sequential_hosvd(source, ranks))
    else:
        subspace = widest_subspace(problem, read_noise) or compress(
            source, ranks, problem.random(), read_noise
        )
    corner = subspace.corner(ranks)
    model = subspace.lift(corner)
    if isinstance(source, DenseSource) and leaves_strong_directions(source.to_array(), model):
        return Start(model if problem.ranks is None else sequential_hosvd(source, ranks))
    return Start(model) if subspace.only_a_start else Start(corner, subspace)


def cold_start(problem: Problem, ranks: Ranks) -> Start:
    """Random factors, as in Algorithm 2."""
    random, sizes = problem.random(), zip(problem.source.shape, ranks, strict=True)
    return Start(projection(problem.source, [orthonormal(random.random(size)) for size in sizes]))


def filled_out(factors: Sequence[Array], ranks: Ranks, random: np.random.Generator) -> list[Array]:
    """The factors truncated to these ranks, or filled out with random directions."""
    return [
        orthonormal(np.hstack([factor, random.standard_normal((len(factor), rank))])[:, :rank])
        for factor, rank in zip(factors, ranks, strict=True)
    ]


def _resized(problem: Problem, model: Tucker, ranks: Ranks) -> list[Array]:
    """An earlier model's factors, truncated or filled out to new ranks."""
    if model.ranks != ranks:
        model = model.ordered()
    factors = [factor[:, :rank] for factor, rank in zip(model.factors, ranks, strict=True)]
    for mode, rank in enumerate(ranks):
        if factors[mode].shape[1] < rank:
            leading = leading_vectors(problem.source, mode, rank)
            leading = leading - factors[mode] @ (factors[mode].T @ leading)
            fresh = np.linalg.svd(leading, full_matrices=False)[0]
            factors[mode] = orthonormal(np.hstack([factors[mode], fresh])[:, :rank])
    return factors
