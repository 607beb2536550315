"""Ranks, lambda and a start for a Tucker model of damaged data.

The ranks grow step by step while the error on held-out entries falls. That error stands in for the noise:
it sets how hard the core is shrunk, and how far off an entry must be to count as a gross error.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from tdviewer.solvers.defaults import lam_from
from tdviewer.solvers.holdout import Holdout
from tdviewer.solvers.imputation import Imputer
from tdviewer.solvers.loss import Loss
from tdviewer.solvers.problem import Problem, Step
from tdviewer.solvers.splitting import Splitting
from tdviewer.solvers.start import mean_filled
from tdviewer.tensor.layout import Ranks
from tdviewer.tensor.products import squared_distance
from tdviewer.tensor.pruning import without_noise_directions
from tdviewer.tensor.spectrum import orthonormal
from tdviewer.tensor.sweep import leading_vectors, sweep_factors
from tdviewer.tensor.tucker import Tucker, allowed_ranks, model_size

_FIRST_RANK = 3
_GROWTH = 1.35
_LARGEST_SHARE = 0.7  # of the data's size, for a model whose ranks were not given
_STALLED = 0.02  # a stage ends with an iteration that gains less than this share
_WORTHWHILE = 0.004  # and must have gained this share on the best before it
_LONGEST_STAGE = 40
_STRENGTH = [0.4]  # the shrinkage, as a share of the largest singular value that the noise makes in the core
_GROSS = 2.5  # standard deviations


@dataclass(frozen=True)
class Fit:
    """A model, the settings that made it, and its held-out error."""

    model: Tucker
    error: float
    strength: float
    lam: float
    kappa: float | None


Tuning = Generator[Step, None, Fit]


def grow(problem: Problem, ranks: Ranks | None, shrunk: bool) -> Tuning:
    """Yields the trial iterations and returns the best fit: at `ranks` if given, and `shrunk` for NCTD."""
    trial = _Trial(problem, _STRENGTH[0] if shrunk else 0.0)
    best = yield from _grow_ranks(trial, ranks)
    if ranks is None:
        pruned = without_noise_directions(best.model, trial.filled_noise(best.error), problem.rounding)
        if pruned.ranks != best.model.ranks:
            trial.resume(best, pruned)
            smaller = yield from trial.stage(pruned.ranks)
            if smaller.error <= max((1 + _WORTHWHILE) * best.error, trial.exact):
                best = smaller
    if shrunk and problem.options.lam is None:
        best = yield from _tune_strength(trial, best)
    return best


def _grow_ranks(trial: "_Trial", wanted: Ranks | None) -> Tuning:
    shape, init = trial.problem.source.shape, trial.problem.init
    limits = wanted or shape
    first = (_FIRST_RANK,) * len(shape) if init is None else init.ranks
    ranks = allowed_ranks(limits, first)
    best = latest = yield from trial.stage(ranks)
    failures = 0
    while (grown := allowed_ranks(limits, [max(r + 2, round(r * _GROWTH)) for r in ranks])) != ranks:
        too_large = model_size(shape, grown) > max(_LARGEST_SHARE * math.prod(shape), 10_000)
        if wanted is None and (failures == 2 or too_large or best.error <= trial.exact):
            break
        ranks = grown
        latest = yield from trial.stage(ranks)
        if latest.error < (1 - _WORTHWHILE) * best.error:
            best, failures = latest, 0
        else:
            failures += 1
    return best if wanted is None else latest


def _tune_strength(trial: "_Trial", best: Fit) -> Tuning:
    """Halve the shrinkage for as long as that helps; if it never did, double it likewise."""
    first = best
    for factor in (0.5, 2.0):
        while best.error > trial.exact:
            trial.resume(best, best.model)
            trial.strength *= factor
            candidate = yield from trial.stage(best.model.ranks)
            if candidate.error >= (1 - _WORTHWHILE) * best.error:
                break
            best = candidate
        if best is not first:
            break
    return best


class _Trial:
    """Fits the training entries, one stage of fixed ranks at a time."""

    def __init__(self, problem: Problem, strength: float) -> None:
        self.problem, self.strength = problem, strength
        self.holdout = Holdout(problem)
        self.exact = 10 * problem.rounding * self.holdout.size
        self.random = problem.random()
        self.loss = Loss(problem.source.to_array(), 1.0, self.holdout.training)
        if problem.options.robust:  # the mean would carry the gross errors into the start
            start = np.zeros_like(self.loss.data)
        else:
            start = mean_filled(self.loss)
        self.imputer = Imputer(self.loss, start)
        self.factors = [np.empty((length, 0)) for length in start.shape]
        self.error = self.holdout.error(start)
        if problem.init is not None:
            self._take(problem.init.ordered())

    def resume(self, fit: Fit, model: Tucker) -> None:
        self._take(model)
        self.strength = fit.strength

    def _take(self, model: Tucker) -> None:
        self.imputer.accept(model)
        self.imputer.restart()
        self.factors = list(model.factors)
        self.error = self.holdout.error(self.imputer.estimate)

    def filled_noise(self, error: float) -> float:
        """The noise in the mended tensor, where only the training entries bring any."""
        return error * math.sqrt(self.holdout.share)

    def stage(self, ranks: Ranks) -> Tuning:
        """Iterate at these ranks until the held-out error stalls."""
        for mode, (factor, rank) in enumerate(zip(self.factors, ranks, strict=True)):
            fresh = self.random.standard_normal((len(factor), max(rank - factor.shape[1], 0)))
            self.factors[mode] = orthonormal(np.hstack([factor, fresh])[:, :rank])
        stalls = 0
        for _ in range(_LONGEST_STAGE):
            before = self.error
            model, step = self._iterate(ranks)
            yield step
            if self.error > before:
                self.imputer.restart()
            stalls = stalls + 1 if self.error > (1 - _STALLED) * before else 0
            if stalls == 2 or self.error <= self.exact:
                break
        return Fit(model, self.error, self.strength, self.loss.lam, self.loss.kappa)

    def _iterate(self, ranks: Ranks) -> tuple[Tucker, Step]:
        problem, loss = self.problem, self.loss
        noise = max(self.error, self.exact / 3)
        edge = np.mean([math.sqrt(rank) + math.sqrt(math.prod(ranks) / rank) for rank in ranks])
        threshold = self.strength * self.filled_noise(noise) * float(edge) / sum(problem.weights)
        loss.lam = problem.options.lam or lam_from(problem, threshold)
        if problem.options.robust:
            loss.kappa = _GROSS * noise * loss.lam
        problem.line("factors")
        model = sweep_factors(self.imputer.mended(), self.factors, leading_vectors(ranks), problem.workers)
        if self.strength:
            shrinker = Splitting(problem, Loss(model.core, loss.lam), model.core, loss.lam, 1.0)
            shrinker.first_sweep()
            model = Tucker(shrinker.estimate, model.factors)
        self.factors = list(model.factors)
        change = self.imputer.accept(model)
        self.error = self.holdout.error(self.imputer.estimate)
        squared_residual = squared_distance(loss.data, self.imputer.estimate, problem.known)
        lam = loss.lam if self.strength else None
        return model, Step(
            model, squared_residual, False, True, "tune", change=change, lam=lam, kappa=loss.kappa
        )
