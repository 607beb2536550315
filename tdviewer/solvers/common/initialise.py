"""Where solvers begin, and the tensor that the Tucker methods iterate on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.common.stopping import COMPRESSED_TOL, SMALL_ENTRIES
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.verdict import BY_SIZE
from tdviewer.tensor.als_sweep import leading_vectors, sweep_factors, sweep_from_corner
from tdviewer.tensor.layout import Array, Ranks, packed
from tdviewer.tensor.products import squared_distance, squared_norm
from tdviewer.tensor.sketch.binned import Squeezed, compress_smooth
from tdviewer.tensor.sketch.sampled import compress, padded_ranks, sequential_hosvd
from tdviewer.tensor.source import DenseSource, Source, squared_residual
from tdviewer.tensor.spectrum import orthonormal
from tdviewer.tensor.tucker import Tucker

_DOUBTFUL_GAIN = 0.012


def starting_tensor(problem: Problem, loss: Loss) -> Array:
    """For a convex method: an earlier result, zero, or the data with its mean in the unknown entries."""
    if problem.init is not None:
        return packed(problem.init.to_tensor(), loss.data.dtype, like=loss.data)
    if problem.options.start == "cold":
        return np.zeros_like(loss.data)
    return mean_filled(loss)


def mean_filled(loss: Loss) -> Array:
    if loss.known is None:
        return loss.data
    filled = np.full_like(loss.data, loss.data.mean(where=loss.known, dtype=np.float64))
    np.copyto(filled, loss.data, where=loss.known)
    return filled


@dataclass
class Target:
    """What HOOI and NCTD sweep over: the data, or its projection on `bases` a little wider than the ranks."""

    whole: Source
    source: Source
    bases: tuple[Array, ...] | None = None
    corner: Tucker | None = None  # the start, if it is the leading corner of `source`
    fresh: tuple[int, ...] = ()  # the modes whose first factors are HOOI's already
    doubtful: bool = False  # the start was so far off that `bases` may miss much too

    def hooi_sweep(self, model: Tucker, problem: Problem) -> Tucker:
        """The projection on factors that each capture the most, given the others."""
        corner, self.corner = self.corner, None
        if model is corner:
            stale = [mode for mode in range(model.ndim) if mode not in self.fresh]
            swept = sweep_from_corner(self.source.to_array(), model.ranks, stale, problem.workers)
            if problem.ranks is not None and isinstance(self.whole, DenseSource):
                before, after = (self.whole.squared_norm - squared_norm(m.core) for m in (model, swept))
                self.doubtful = before - after > _DOUBTFUL_GAIN * after + problem.residual_rounding(after)
            return swept
        rule = leading_vectors(model.ranks, quick=problem.tol >= COMPRESSED_TOL)
        return sweep_factors(self.source, model.factors, rule, problem.workers)

    def lift(self, model: Tucker) -> Tucker:
        """A model of `source` as a model of the data."""
        if self.bases is None:
            return model
        return Tucker(model.core, tuple(b @ f for b, f in zip(self.bases, model.factors, strict=True)))

    def squared_residual(self, model: Tucker, projection: Array) -> float:
        shrunk = 0.0 if projection is model.core else squared_distance(projection, model.core)
        return squared_residual(self.whole, self.lift(model), squared_norm(projection), shrunk)

    def widen(self, model: Tucker) -> Tucker:
        """Go over to all the data, and take the model along."""
        model = self.lift(model)
        self.replace(self.whole)
        return model

    def replace(self, source: Source) -> None:
        self.whole, self.source, self.bases = source, source, None

    def too_coarse_for(self, tol: float) -> bool:
        return self.bases is not None and (self.doubtful or tol < COMPRESSED_TOL)


def chosen_ranks(problem: Problem) -> Ranks:
    """The ranks asked for, else those for the error asked for, else the automatic ones."""
    if problem.ranks is not None:
        return problem.ranks
    if problem.options.max_error is not None:
        return problem.hosvd.ranks_for_error(problem.options.max_error)
    if problem.hosvd.auto.by_size:
        problem.notes.append(BY_SIZE)
    return problem.hosvd.auto.ranks


def warm_start(problem: Problem, ranks: Ranks) -> tuple[Target, Tucker]:
    """The target, and its projection on good first factors."""
    source, whole = problem.source, Target(problem.source, problem.source)
    if problem.init is not None:
        return whole, _projected(source, _resized(problem, problem.init, ranks))
    small, rough = math.prod(source.shape) <= SMALL_ENTRIES, False
    fresh: tuple[int, ...] = ()
    if problem.ranks is None and all(
        r <= limit for r, limit in zip(ranks, problem.hosvd.limits, strict=True)
    ):
        # The basis that chose the ranks already holds the projection; starting inside it keeps its error.
        wide = problem.hosvd.model(ranks if small else padded_ranks(source.shape, ranks))
    elif small:
        wide = sequential_hosvd(source, ranks)
    elif smooth := _from_thumbnails(problem, ranks):
        wide, fresh = smooth.model, smooth.fresh
    else:
        wide, rough = compress(source, ranks, problem.random())
    start = wide.truncated(ranks)
    corner = packed(start.core)
    if small or rough:
        return whole, Tucker(corner, start.factors)
    leading = tuple(np.eye(size, rank) for size, rank in zip(wide.ranks, ranks, strict=True))
    start = Tucker(corner, leading)
    return Target(source, DenseSource(wide.core), wide.factors, start, fresh), start


def _from_thumbnails(problem: Problem, ranks: Ranks) -> Squeezed | None:
    """Meanwhile the gauge takes its copies, and the noise is read if lambda will need it."""
    source, options = problem.source, problem.options

    def read_noise() -> None:
        _ = problem.gauge  # both are cached
        if options.method == "nctd" and options.lam is None:
            _ = problem.rough_noise

    if not isinstance(source, DenseSource):
        return None
    return compress_smooth(source, ranks, problem.random(), read_noise)


def cold_start(problem: Problem, ranks: Ranks) -> tuple[Target, Tucker]:
    """Random factors, as in Algorithm 2."""
    source, random = problem.source, problem.random()
    factors = [orthonormal(random.random(size)) for size in zip(source.shape, ranks, strict=True)]
    return Target(source, source), _projected(source, factors)


def filled_out(factors: Sequence[Array], ranks: Ranks, random: np.random.Generator) -> list[Array]:
    """The factors cut to these ranks, or filled out with random directions."""
    return [
        orthonormal(np.hstack([factor, random.standard_normal((len(factor), rank))])[:, :rank])
        for factor, rank in zip(factors, ranks, strict=True)
    ]


def noise_under(problem: Problem, start: Tucker) -> float:
    """The noise, which cannot be more than what the start leaves unexplained."""
    source = problem.source
    freedom = math.prod(source.shape) - start.core.size
    freedom -= sum(rank * (length - rank) for rank, length in zip(start.ranks, source.shape, strict=True))
    left = max(source.squared_norm - squared_norm(start.core), 0.0) + problem.rounding * source.squared_norm
    return min(problem.rough_noise, math.sqrt(left / freedom) if freedom > 0 else math.inf)


def _projected(source: Source, factors: list[Array]) -> Tucker:
    return Tucker(source.project(factors).to_array(), tuple(factors))


def _resized(problem: Problem, model: Tucker, ranks: Ranks) -> list[Array]:
    """An earlier model's factors, cut or filled out to new ranks."""
    if model.ranks != ranks:
        model = model.ordered()
    factors = [factor[:, :rank] for factor, rank in zip(model.factors, ranks, strict=True)]
    for mode, rank in enumerate(ranks):
        if factors[mode].shape[1] < rank:
            leading = problem.source.spectra([mode], rank)[0].vectors[:, :rank]
            fresh = np.linalg.svd(leading - factors[mode] @ (factors[mode].T @ leading), full_matrices=False)[
                0
            ]
            factors[mode] = orthonormal(np.hstack([factors[mode], fresh])[:, :rank])
    return factors
