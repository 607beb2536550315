"""Lambda, the penalty and kappa, chosen from the data. Each follows the data's scale.

The functions reason about `threshold`, which is 1 / lambda and has the data's units.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.problem import Problem
from tdviewer.tensor.estimate.random_matrix import noise_edges
from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import all_slice_norms, squared_norm
from tdviewer.tensor.tucker import Tucker

_ALIGNMENT = 0.85  # how nearly the modes' shrinkages point the same way
_KAPPA_MARGIN = 1.5  # at 1, the sparse part takes some of the signal of a small tensor
_EDGE_MARGIN = 1.06  # by chance, noise makes singular values a little over its edge
_CLIFF = 1.3  # between neighbouring singular values: those of noise lie far closer
_WARM_PENALTY = 0.55  # of lambda, by which a quadratic loss curves everywhere
_COLD_STIFFNESS = 1.4  # N mu over lambda: a relaxed step then leaves 0.29 of X's way to go
_MOST_MODES_FOR_BLOCKS = 8  # the noise falls into 2^N blocks


def lam_from(problem: Problem, threshold: float, least_share: float | None = None) -> float:
    """Even noiseless data gets a finite lambda, at which the shrinkage is a small share of the data.

    Unless told otherwise that share is just above rounding, which it must empty to find the ranks.
    """
    least_share = least_share or (1e-6 if problem.source.dtype == np.float32 else 1e-7)
    least = least_share * (math.sqrt(problem.source.squared_norm) or 1.0) / sum(problem.weights)
    return 1 / max(float(threshold), least)


def noise_under(problem: Problem, start: Tucker) -> float:
    """The noise, which cannot be more than what the start leaves unexplained."""
    source = problem.source
    freedom = math.prod(source.shape) - start.core.size
    freedom -= sum(rank * (length - rank) for rank, length in zip(start.ranks, source.shape, strict=True))
    left = max(source.squared_norm - squared_norm(start.core), 0.0) + problem.rounding * source.squared_norm
    return min(problem.rough_noise, math.sqrt(left / freedom) if freedom > 0 else math.inf)


def nctd_lam(problem: Problem, start: Tucker) -> float:
    """The lambda with the least expected error against the clean signal (Stein's estimate, to first order).

    Noise inflates a singular value s by about `noise^2 (rows + columns) / s`. So strong directions ask for
    almost no shrinkage, and directions of pure noise for all of it.
    """
    unseen, noise = problem.rounding / 64, noise_under(problem, start)
    if noise == 0:
        return lam_from(problem, 0.0, unseen)
    inflation, norms = 0.0, all_slice_norms(start.core)
    for mode, (weight, length) in enumerate(zip(problem.weights, problem.source.shape, strict=True)):
        rank = start.ranks[mode]
        columns = start.core.size / rank
        values = np.maximum(norms[mode], noise * math.sqrt(columns + length - rank))
        pairs = (1 / (values[:, None] + values)).sum()
        inflation += weight * ((columns + length - 2 * rank) * (1 / values).sum() + pairs)
    reach = shrinkage_reach(problem.weights, start.ranks)
    threshold = noise**2 * float(inflation) / (_ALIGNMENT * reach**2)
    if problem.options.max_error is not None:
        total = problem.source.squared_norm
        spare = problem.options.max_error**2 * total - (total - squared_norm(start.core))
        threshold = min(threshold, 0.7 * math.sqrt(max(spare, 0.0)) / reach)
    return lam_from(problem, threshold, unseen)


def convex_lam(problem: Problem) -> float:
    """For CTD and ADMM: enough shrinkage to leave exactly the true ranks, if the data has any.

    Where it has none, or the price would be more error than the noise itself, the modes together shrink by
    the largest singular value of the noise.
    """
    shape, weights, noise = problem.source.shape, problem.weights, problem.noise
    edges = noise_edges(shape, noise)
    threshold = float(np.mean(edges)) / sum(weights)
    # The bias is at most about threshold * reach; it must stay under the noise that it removes.
    affordable = noise * math.sqrt(math.prod(shape))
    spectra = [spectrum.values for spectrum in problem.source.spectra(problem.modes)]
    ranks = [max(1, int(np.count_nonzero(s > _EDGE_MARGIN * e))) for s, e in zip(spectra, edges, strict=True)]
    reach = shrinkage_reach(weights, ranks)
    if all(_ends_at_cliff(values, rank) for values, rank in zip(spectra, ranks, strict=True)):
        finding = noise * _rank_finding_threshold(shape, ranks, weights)
        weakest = min(values[rank - 1] for values, rank in zip(spectra, ranks, strict=True))
        harmless = problem.options.refit or _ALIGNMENT * (finding * reach) ** 2 < 0.9 * affordable**2
        if harmless and finding * sum(weights) < weakest:
            return lam_from(problem, min(finding, _within_max_error(problem)))
    return lam_from(problem, min(threshold, 0.75 * affordable / reach, _within_max_error(problem)))


def mixture_lam(problem: Problem) -> float:
    """Just enough that no part takes up pure noise."""
    edges = noise_edges(problem.source.shape, problem.noise)
    return lam_from(problem, min(max(np.divide(edges, problem.weights)), _within_max_error(problem)))


def convex_penalty(problem: Problem, loss: Loss) -> float:
    """The first mu. The loss of corrupted data is flat in places, so there the start's error does."""
    if loss.quadratic:
        return _WARM_PENALTY * loss.lam
    rms = problem.contrast * math.sqrt(problem.source.squared_norm / loss.data.size)
    size = min(rms, problem.start_error) * max(loss.data.shape)
    return min(loss.lam, max(problem.weights) / size) if size else loss.lam


def cold_penalty(problem: Problem, lam: float) -> float:
    """The first mu from zero. A smaller one lets the copies lag where much is shrunk."""
    return _COLD_STIFFNESS * lam / len(problem.modes)


def convex_kappa(problem: Problem) -> float:
    """The weight at which a spike costs about as much in the sparse part as in the trace norms."""
    shape = problem.source.shape
    share = 1.0 if problem.known is None else float(problem.known.mean())
    sides = [max(length, math.prod(shape) / length) for length in shape]
    return _KAPPA_MARGIN * sum(
        w / math.sqrt(share * side) for w, side in zip(problem.weights, sides, strict=True)
    )


def shrinkage_reach(weights: Sequence[float], ranks: Sequence[int]) -> float:
    """The furthest that a threshold of 1 can move a tensor of these ranks."""
    return sum(weight * math.sqrt(rank) for weight, rank in zip(weights, ranks, strict=True))


def _within_max_error(problem: Problem) -> float:
    """The threshold whose shrinkage leaves at least half of `max_error` for the truncation."""
    if problem.options.max_error is None:
        return math.inf
    allowed = problem.options.max_error * math.sqrt(problem.source.squared_norm)
    return allowed / (2 * shrinkage_reach(problem.weights, problem.source.shape))


def _ends_at_cliff(values: Array, rank: int) -> bool:
    return rank == len(values) or bool(values[rank - 1] > _CLIFF * values[rank])


def _rank_finding_threshold(shape: Sequence[int], ranks: Sequence[int], weights: Sequence[float]) -> float:
    """The least threshold at which the modes can absorb all the unit noise outside the true subspaces.

    The noise falls into blocks by the set of modes in which it lies outside. Only those modes can absorb a
    block; they share it, and each must keep its load's largest singular value under its own threshold.
    """
    spare = np.subtract(shape, ranks, dtype=np.float64)
    able = (spare > 0) & (np.asarray(weights) > 0)
    if not able.any() or len(shape) > _MOST_MODES_FOR_BLOCKS:
        return math.inf
    outside = np.array(list(itertools.product([False, True], repeat=len(shape))))
    outside = outside[(outside & able).any(axis=1)]
    entries = np.where(outside, spare, ranks).prod(axis=1, keepdims=True)
    outside, spare, strength = outside[:, able], spare[able], np.asarray(weights)[able]
    keenness, least = np.ones(len(spare)), math.inf
    for _ in range(30):
        shares = outside * keenness / (outside @ keenness)[:, None]
        needed = (np.sqrt((shares**2 * entries).sum(axis=0) / spare) + np.sqrt(spare) + 1) / strength
        least = min(least, float(needed.max()))
        keenness *= needed.mean() / needed
    return _EDGE_MARGIN * least
