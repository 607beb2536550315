"""Stopping criteria: default tolerances, the tests that methods share, and the convex methods' own."""

import math
from dataclasses import replace
from typing import NamedTuple

from tdviewer.solvers.common.consensus_admm import AdmmReport, core_spectra, surviving_model, trace_norms
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.option_table import OptionValues
from tdviewer.solvers.problem import Problem, relative
from tdviewer.solvers.step import Step, StoppingTest
from tdviewer.tensor.layout import Array
from tdviewer.tensor.tucker import Tucker

LOOSE_TOL = 1e-3  # 0.05 % of the error. A sketch or a first-order step is good for this and no tighter
_EPSILON = 2.0**-52  # stands for a tolerance of zero, which a logarithmic axis cannot show
_COLD_TOL = 3e-4  # where singular values sit at the threshold, residuals fall too slowly to ask for less
_COLD_SHARE = 0.01  # of the relative error, which then ends within 1 % of a tightly solved run's
_DAMPED = 10  # the published schedule's steps are so much shorter, and its residuals understate as much
_LOOSE_CHANGE = (
    30  # tolerances that X may still move by in a large tensor: the root of a loose one is as many
)
_STRAY = 30  # a singular value so many times under the one before it, and under the threshold, is dying
_LONGEST_WAIT = 10  # iterations; such a value goes in one to three
_STILL = 1e-6  # a smaller change is not worth waiting for, whatever the tolerance
_SETTLED_RANK = 0.02  # of a rank: a smooth spectrum has no exact rank to find


class Tolerances(NamedTuple):
    """A method's defaults for the share of the objective that may be left to gain.

    A tight one costs next to nothing on a small tensor, so it tightens smoothly as the size falls.
    """

    loosest: float = LOOSE_TOL
    tightest: float = 1e-5
    loose_from: int = 1 << 18  # entries. With a tenth as many, the tolerance is a hundredth
    at_given_lam: float | None = None  # the loosest then, if it differs
    corrupted: float | None = 1e-4  # None: as for complete data

    def choose(self, options: OptionValues, entries: int, corrupted: bool) -> float:
        if options.tol is not None:
            return options.tol
        if corrupted and self.corrupted:
            return self.corrupted
        loosest = self.at_given_lam if options.lam and self.at_given_lam else self.loosest
        return min(max(LOOSE_TOL * self.looseness(entries), self.tightest), loosest)

    def looseness(self, entries: int) -> float:
        return min(entries / self.loose_from, 1.0) ** 2


CONVEX_TOLERANCES = Tolerances(loose_from=1 << 20)  # they promise an optimum, and have no sketch to lose


def gain_test(to_gain: float, objective: float, tol: float, rounding: float, **more: float) -> StoppingTest:
    """Passes if `to_gain` is within `tol` of the objective, plus what `rounding` alone can move that by."""
    tolerance, allowed = tol or _EPSILON, tol * objective + rounding
    share = tolerance * (to_gain / allowed) if allowed else float(to_gain > 0)
    return StoppingTest(tolerance, {**more, "to_gain": float(share)})


def gain_to_come(gain: float, previous_gain: float) -> float:
    """What all later sweeps will gain, if gains keep falling as they just did. A first sweep gets most."""
    rate = min(max(abs(gain) / previous_gain, 0.1), 0.8) if previous_gain > 0 else 0.06
    return abs(gain) * rate / (1 - rate)


def cold_tolerance(problem: Problem, squared_residual: float) -> float | None:
    """For a run from zero that was given no tolerance, and holds its residuals to this one too. Else None.

    The objective feels only the square of the way that is left, so a test on it alone would stop a close fit
    while that way still counts as error.
    """
    if not problem.from_zero or problem.options.tol is not None:
        return None
    error = relative(squared_residual, problem.source.squared_norm)
    damping = _DAMPED if problem.options.schedule == "jacobi" else 1
    return max(min(_COLD_TOL, _COLD_SHARE * error) / damping, 2 * problem.rounding)


def duality_gap(objective: float, lower_bound: float | None) -> float | None:
    if lower_bound is None:
        return None
    return float(max(objective - lower_bound, 0.0) / objective) if objective > 0 else 0.0


def steadiness_test(
    objective: float, previous: float, tol: float, primal: float, change: float
) -> StoppingTest:
    """For a loss that has no duality gap: nothing moves any more."""
    fall = min(abs(objective - previous), objective)
    return gain_test(fall, objective, tol, 0.0, primal_residual=primal, change=change)


class ConvexCriterion:
    """When CTD and Gandy's ADMM stop: on the duality gap, or where the loss gives none, on steadiness."""

    def __init__(self, problem: Problem, loss: Loss) -> None:
        self._problem, self._loss = problem, loss
        self._ranks = (0,) * loss.data.ndim
        self._objective, self._waited = math.inf, 0

    def check(self, estimate: Array, report: AdmmReport) -> Step:
        problem, loss = self._problem, self._loss
        problem.line("check")
        survivors = surviving_model(estimate, report.directions)
        whole = survivors is None  # then X is its own core, and nothing need be rebuilt
        model = survivors or Tucker.exact(estimate.copy(order="K"))
        fit, squared_residual = loss.measure(estimate if whole else model.to_tensor())
        step = Step(
            model=model,
            squared_residual=squared_residual,
            converged=False,
            ordered=not whole,
            primal_residual=report.primal_residual,
            dual_residual=report.dual_residual,
            change=report.change,
            penalty=report.penalty,
            lam=loss.lam,
            kappa=loss.kappa,
        )
        if problem.tuning:  # the objective costs half an iteration, and is that of a lambda on trial
            return step
        spectra = core_spectra(problem, model.core)
        objective = trace_norms(problem, spectra) + fit
        gap, tol = duality_gap(objective, report.lower_bound), max(problem.tol, problem.rounding)
        if gap is None:
            test = steadiness_test(objective, self._objective, tol, report.primal_residual, report.change)
            converged = test.passed
        else:
            # The gap feels only the square of the estimate's own error, and not at all a stray small rank.
            test, still = self._gap_test(report, gap, tol, squared_residual)
            converged = test.passed and still and (self._ranks_settled(model) or gap <= tol / 30)
            converged = converged and (problem.from_zero or not self._waits_for_strays(spectra))
        self._ranks, self._objective = model.ranks, objective
        return replace(step, converged=converged, test=test, spectra=spectra, objective=objective, gap=gap)

    def _gap_test(
        self, report: AdmmReport, gap: float, tol: float, residual: float
    ) -> tuple[StoppingTest, bool]:
        """The test, and whether the change is small enough where the test itself leaves that out."""
        problem, values = self._problem, {"change": report.change, "gap": gap}
        if cold := cold_tolerance(problem, residual):
            return StoppingTest(cold, report.residuals | values), True
        slack = max(_LOOSE_CHANGE * CONVEX_TOLERANCES.looseness(self._loss.data.size), 1.0)
        still = max(slack * problem.tol, _STILL, problem.rounding)
        return StoppingTest(tol, values if still <= tol else {"gap": gap}), report.change <= still

    def _waits_for_strays(self, spectra: list[Array]) -> bool:
        """From a warm start, short modes beside a very long one are slow to shed what is under a cliff."""
        threshold = max(self._problem.weights) / self._loss.lam
        self._waited += 1
        strays = any(((_STRAY * s[1:] < s[:-1]) & (s[1:] < threshold)).any() for s in spectra)
        return strays and self._waited <= _LONGEST_WAIT

    def _ranks_settled(self, model: Tucker) -> bool:
        """Whether each is about what it was, or is all but full."""
        return all(
            min(abs(rank - old), length - rank) <= _SETTLED_RANK * rank
            for rank, old, length in zip(model.ranks, self._ranks, model.shape, strict=True)
        )
