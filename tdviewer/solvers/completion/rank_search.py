"""Ranks, lambda and a start for a Tucker model of corrupted data.

The ranks grow step by step while the error on held-out entries falls. That error stands in for the noise:
it sets how hard the core is shrunk, and how far off an entry must be to count as a gross error.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from tdviewer.solvers.common.consensus_admm import ConsensusAdmm
from tdviewer.solvers.common.defaults import lam_from
from tdviewer.solvers.common.initialise import filled_out, mean_filled
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.completion.holdout import STALLED, STRIDE, Holdout
from tdviewer.solvers.completion.imputation import Imputer
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Step
from tdviewer.tensor.als_sweep import hooi_rule, sequential_hosvd, sweep_factors
from tdviewer.tensor.estimate.neighbours import is_scattered, smooth_modes
from tdviewer.tensor.estimate.prefill import interpolate
from tdviewer.tensor.estimate.pruning import without_noise_directions
from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.products import all_slice_norms, squared_distance
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.tucker import Tucker, allowed_ranks, model_size

_FIRST_RANK = 3  # low enough that a few known entries determine the model
_FIRST_SHARE = 0.25  # of the known entries: a larger first model would hold the guess's errors for good
_NEARLY_BEST = 1.12  # times the least held-out error: on a head, a rung or two under the best
_GROWTH = 1.35  # of the ranks at each stage, so that a dozen stages reach a head's
_LARGEST_SHARE = 0.7  # of the data's size, for a model whose ranks were not given
_TINY_MODEL = 500  # numbers: so few are always allowed
_WORTHWHILE = 0.004  # of the held-out error, which is known to about that
_LONGEST_STAGE = 40  # iterations; a guard, since a stage stalls sooner
# The first shrinkage, over the largest singular value that noise makes in the core. It is firm where there
# are gross errors, which a spare direction would otherwise take up.
_SLIGHT, _FIRM = 0.12, 1.0
_SMOOTH = 1.5  # neighbours are worth asking if their own error is within this many times the model's
_CLEAR_GAIN = 0.03  # of the held-out error: after less, asking them again gains nothing
_RECOVERABLE = 1.05  # times the held-out error: fitting a truncated model again wins back no more
_LOW_RANK = 12  # the first few directions of a flat spectrum gain little each, so these get a second chance
_CLIFF = 5.0  # between neighbouring singular values: what lies below may only fit the gaps
_MOVE_MARGIN = 1.5  # so that an entry that is still moving stays under the level for gross errors
_GROSS = 2.5  # standard deviations: 1 % of Gaussian noise lies beyond


@dataclass(frozen=True)
class Fit:
    """A model, the settings that made it, and its held-out error."""

    model: Tucker
    error: float
    strength: float
    lam: float
    kappa: float | None
    overfits: bool = False  # a further iteration was tried, and did worse

    def beats(self, other: "Fit") -> bool:
        return self.error < (1 - _WORTHWHILE) * other.error


Tuning = Generator[Step, None, Fit]


def search_ranks(problem: Problem, holdout: Holdout, ranks: Ranks | None, shrinks: bool) -> Tuning:
    """Yields the trial iterations and returns the best fit, which is at `ranks` if they are given.

    With lambda left to choose, given ranks are a limit: directions that do not help are left empty.
    """
    robust = problem.options.robust
    trial = _Trial(problem, holdout, (_FIRM if robust else _SLIGHT) if shrinks else 0.0)
    free = shrinks and problem.options.lam is None
    required = None if free else ranks
    first = (_FIRST_RANK,) * len(problem.modes) if problem.init is None else problem.init.ranks
    data, training = trial.loss.data, holdout.training
    nearby = interpolate(data, training) if free and not robust else None
    # On a scan, low ranks only find out slowly what neighbours know at once. In a hole they know more.
    bridgeable = nearby is not None and is_scattered(training) and smooth_modes(data, training)
    if nearby is not None and bridgeable and problem.init is None:
        first = trial.start_from(nearby, ranks)
    best = yield from _grow_ranks(trial, first, ranks, required is not None)
    if required is None:
        best = yield from _prune(trial, best)
    if free and robust:
        best = yield from _weaken(trial, best, ranks)
    elif nearby is not None:
        leaning = yield from _lean_on_neighbours(trial, best, nearby, ranks)
        reached = leaning.model.ranks
        wants_more = reached != best.model.ranks or (
            not ranks and _grown(data.shape, reached, None) == reached
        )
        best = leaning if wants_more else (yield from _strengthen(trial, leaning))
    return best


def _lean_on_neighbours(trial: "_Trial", best: Fit, nearby: Array, limits: Ranks | None) -> Tuning:
    """In a smooth tensor the neighbours know things that low rank does not: start again from both.

    A blend is better than either, and it takes higher ranks to hold it.
    """
    error, before = trial.holdout.error(nearby), math.inf
    while error < _SMOOTH * best.error and best.error < (1 - _CLEAR_GAIN) * before:
        trial.resume(best.model, best.strength)
        trial.imputer.estimate = trial.holdout.best_blend(trial.imputer.estimate, nearby)
        candidate = yield from trial.stage(_grown(best.model.shape, best.model.ranks, limits))
        before, best = best.error, min(best, candidate, key=lambda fit: fit.error)
    return best


def _weaken(trial: "_Trial", best: Fit, limits: Ranks | None) -> Tuning:
    """Shrink less, and let the ranks grow again, for as long as that helps. On a head it gains a quarter."""
    while best.error > trial.exact and best.strength > _SLIGHT:
        trial.resume(best.model, best.strength / STRIDE)
        candidate = yield from _grow_ranks(trial, best.model.ranks, limits, False)
        if not candidate.beats(best):
            break
        best = candidate
    return best


def _strengthen(trial: "_Trial", best: Fit) -> Tuning:
    """Shrink harder for as long as that helps, as it does where ranks are too high for the few known."""
    while best.error > trial.exact:
        trial.resume(best.model, best.strength * STRIDE)
        candidate = yield from trial.stage(best.model.ranks)
        if not candidate.beats(best):
            break
        best = candidate
    return best


def _grow_ranks(trial: "_Trial", first: Ranks, limits: Ranks | None, all_the_way: bool) -> Tuning:
    shape = trial.problem.source.shape
    ranks = allowed_ranks(limits or shape, first)
    best = latest = yield from trial.stage(ranks)
    failures = 0
    while (grown := _grown(shape, ranks, limits)) != ranks:
        given_up = failures >= (2 if max(ranks) < _LOW_RANK else 1) or best.error <= trial.exact
        if given_up and not all_the_way:
            break
        ranks = grown
        latest = yield from trial.stage(ranks)
        good = latest.beats(best) or (ranks == limits and not best.beats(latest))
        best, failures = (latest, 0) if good else (best, failures + 1)
    return latest if all_the_way else best


def _grown(shape: tuple[int, ...], ranks: Ranks, limits: Ranks | None) -> Ranks:
    """The next ranks to try; the same, if there is no room."""
    grown = allowed_ranks(limits or shape, [max(rank + 2, round(rank * _GROWTH)) for rank in ranks])
    fits = limits or model_size(shape, grown) <= max(_LARGEST_SHARE * math.prod(shape), _TINY_MODEL)
    return grown if fits else ranks


def _prune(trial: "_Trial", best: Fit) -> Tuning:
    """Try the model without the directions that are at the noise level, or far under all the others."""
    model = without_noise_directions(best.model, trial.holdout.core_noise(best.error), trial.problem.rounding)
    spectra = all_slice_norms(model.core)
    cliffs = [np.flatnonzero(values[1:-1] > _CLIFF * values[2:]) + 2 for values in spectra]
    above = [int(found[0]) if len(found) else rank for found, rank in zip(cliffs, model.ranks, strict=True)]
    for ranks in dict.fromkeys([allowed_ranks(model.ranks, above), model.ranks]):
        if ranks != best.model.ranks:
            trial.resume(model.truncated(ranks), best.strength)
            if ranks == model.ranks and trial.error > _RECOVERABLE * max(best.error, trial.exact):
                break  # what was dropped is signal, as in a scan
            smaller = yield from trial.stage(ranks)
            if not best.beats(smaller) or smaller.error <= trial.exact:
                return smaller
    return best


class _Trial:
    """Fits the training entries, one stage of fixed ranks at a time."""

    def __init__(self, problem: Problem, holdout: Holdout, strength: float) -> None:
        self.problem, self.holdout, self.strength = problem, holdout, strength
        self.exact = 10 * holdout.rounding
        self.random = problem.random()
        self.loss = Loss(problem.source.to_array(), 1.0, self.holdout.training)
        # The data itself would carry its gross errors into the start.
        start = np.zeros_like(self.loss.data) if problem.options.robust else mean_filled(self.loss)
        self.imputer = Imputer(self.loss, start)
        self.factors = [np.empty((length, 0)) for length in start.shape]
        self.error = self.holdout.error(start)
        self._moving = 0.0
        if problem.init is not None:
            self._take(problem.init.ordered())

    @property
    def doubt(self) -> float:
        """How far off the estimate may be.

        A slice that lags behind looks like gross errors, and the held-out error passes over it. But it still
        moves, as fast as the level for gross errors lets it, so that level waits for it.
        """
        return max(self.error, self._moving)

    def start_from(self, guess: Array, limits: Ranks | None) -> Ranks:
        """Begin at a good guess. Returns the lowest ranks at which its HOSVD is nearly at its best."""
        shape, most = guess.shape, _FIRST_SHARE * self.holdout.share * guess.size
        ladder = [allowed_ranks(limits or shape, [_FIRST_RANK] * len(shape))]
        while (
            model_size(shape, ladder[-1]) < most
            and (grown := _grown(shape, ladder[-1], limits)) != ladder[-1]
        ):
            ladder.append(grown)
        model, least = sequential_hosvd(DenseSource(guess), ladder[-1]), math.inf
        for ranks in reversed(ladder):
            error = self.holdout.error(model.truncated(ranks).to_tensor())
            if error > _NEARLY_BEST * least:
                break
            model, least = model.truncated(ranks), min(least, error)
        self.imputer.estimate, self.factors = guess, list(model.factors)
        self.error = self.holdout.error(guess)
        return model.ranks

    def resume(self, model: Tucker, strength: float) -> None:
        self._take(model)
        self.strength = strength

    def _take(self, model: Tucker) -> None:
        self.imputer.accept(model)
        self.imputer.restart()
        self.factors = list(model.factors)
        self.error = self.holdout.error(self.imputer.estimate)

    def stage(self, ranks: Ranks) -> Tuning:
        """Iterate at these ranks until the held-out error stalls."""
        self.factors = filled_out(self.factors, ranks, self.random)
        stalls, best = 0, None
        for _ in range(_LONGEST_STAGE):
            before, doubt = self.error, self.doubt
            model, step = self._iterate(ranks)
            yield step
            if best is None or self.error < best.error or self.problem.options.robust:
                best = Fit(model, self.error, self.strength, self.loss.lam, self.loss.kappa)
            if self.error > before:
                self.imputer.restart()
            stalls = stalls + 1 if self.doubt > (1 - STALLED) * doubt else 0
            if (stalls >= 2 and self.doubt == self.error) or self.doubt <= self.exact:
                break
        assert best is not None
        return replace(best, overfits=self.error > best.error)

    def _iterate(self, ranks: Ranks) -> tuple[Tucker, Step]:
        problem, loss = self.problem, self.loss
        noise = max(self.doubt, self.exact / 3)
        edge = np.mean(np.sqrt(problem.source.shape) + np.sqrt(math.prod(ranks) / np.array(ranks)))
        threshold = self.strength * noise * math.sqrt(self.holdout.share) * float(edge) / sum(problem.weights)
        loss.lam = problem.options.lam or lam_from(problem, threshold)
        if problem.options.robust:
            loss.kappa = _GROSS * noise * loss.lam
        problem.line("factors")
        model = sweep_factors(self.imputer.completed(), self.factors, hooi_rule(ranks), problem.workers)
        if self.strength:
            shrinker = ConsensusAdmm(problem, Loss(model.core, loss.lam), model.core, loss.lam, 1.0)
            shrinker.start_from_data()
            model = Tucker(shrinker.estimate, model.factors)
        self.factors = list(model.factors)
        change = self.imputer.accept(model)
        if problem.options.robust:
            self._moving = self.imputer.largest_move() / _GROSS * _MOVE_MARGIN
        self.error = self.holdout.error(self.imputer.estimate)
        squared_residual = squared_distance(loss.data, self.imputer.estimate, problem.known)
        lam = loss.lam if self.strength else None
        return model, Step(
            model=model,
            squared_residual=squared_residual,
            converged=False,
            ordered=True,
            phase="tune",
            change=change,
            lam=lam,
            kappa=loss.kappa,
        )
