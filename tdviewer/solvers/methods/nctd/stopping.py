"""When NCTD has converged, under each schedule.

The paper's test, that every copy is near the core, also passes while the factors still have much to gain.
"""

import math
from typing import Literal

from tdviewer.solvers.common.consensus_admm import trace_norms
from tdviewer.solvers.common.defaults import shrinkage_reach
from tdviewer.solvers.common.stopping import cold_tolerance, gain_test, gain_to_come
from tdviewer.solvers.methods.nctd.first_order import CoreUpdate
from tdviewer.solvers.problem import Problem, relative
from tdviewer.solvers.step import Step, StoppingTest
from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import squared_norm
from tdviewer.tensor.source import Source, squared_residual
from tdviewer.tensor.tucker import Tucker

_SLIGHT = 1e-3  # of the objective: what a warm run on a head leaves to gain
_PULL = 0.1  # of the shrinkage's cost: about what the factors gain by fitting the shrunk core
_QUIET_ITERATIONS = 3  # damped steps are short and the objective swings, so one proves little


class FastCriterion:
    """Stops when under `tol` of the objective is left to gain. What is left also picks the factors' step.

    While the factors have more to gain than the shrinkage costs they take HOOI's step, which is Theorem 4's
    maximiser for a core that is not shrunk. Then (18) takes over. From zero they are done long before the
    core, and rest until it is near enough to its answer to pull them. That saves such a run a quarter.
    """

    def __init__(self, problem: Problem, start: Tucker, lam: float) -> None:
        self.factor_step: Literal["svd", "procrustes", "none"] = "procrustes" if problem.corrupted else "svd"
        self.core_lags = False
        self._problem, self._lam = problem, lam
        self._objective, self._captured, self._gain = math.inf, squared_norm(start.core), 0.0
        self._most_shrinkage = shrinkage_reach(problem.weights, start.ranks) ** 2 / (2 * lam)

    def check(
        self, tensor: Source, model: Tucker, old: Tucker, projection: Array, update: CoreUpdate
    ) -> Step:
        problem, half_lam, report, taken = self._problem, self._lam / 2, update.report, self.factor_step
        captured, norms = squared_norm(projection), trace_norms(problem, update.spectra)
        residual = squared_residual(tensor, model, captured, update.shrunk)
        objective = norms + half_lam * residual
        fall, first = self._objective - objective, self._objective == math.inf
        gap = max(
            norms + half_lam * update.shrunk - (report.lower_bound or 0.0), 0.0
        )  # with the factors fixed
        shrinkage = min(
            half_lam * update.shrunk, self._most_shrinkage
        )  # a core on its way from zero lacks more
        tol, hooi_gains = max(problem.tol, problem.rounding), False

        if taken == "svd":
            old_gain, self._gain = self._gain, half_lam * (captured - self._captured)
            to_come = gain_to_come(self._gain, old_gain)
            to_gain = max(to_come, gap, _PULL * shrinkage)
            settled = problem.from_zero and to_come <= tol * half_lam * (
                problem.source.squared_norm - captured
            )
            hooi_gains = self._gain > _PULL * shrinkage and not settled
        elif taken == "procrustes":
            # The core's gap closes slowly where a singular value sits at the threshold, and then overstates.
            to_gain = max(min(abs(fall), objective), gap / 10)
        else:
            to_gain = gap

        rounding = half_lam * problem.residual_rounding(residual)
        if cold := cold_tolerance(problem, residual):
            test = gain_test(to_gain, objective, cold, rounding, **report.residuals)
            converged = test.passed
        else:
            test = gain_test(to_gain, objective, tol, rounding)
            # From zero the core creeps up on its answer, which the objective feels only as a square.
            converged = test.passed and (not problem.from_zero or report.change <= 5 * tol)

        if not converged:  # a run that goes on from there has other data, and starts with the same step
            no_pull = _PULL * shrinkage <= (_SLIGHT if cold else tol) * objective or gap > shrinkage
            self.factor_step = (
                "svd" if hooi_gains else "none" if problem.from_zero and no_pull else "procrustes"
            )
        self.core_lags = not hooi_gains and gap > 10 * fall
        self._objective, self._captured = objective, captured
        return Step(
            model=model,
            squared_residual=residual,
            converged=converged,
            test=test,
            ordered=taken == "svd" and not problem.from_zero,
            shrunk=update.shrunk,
            spectra=update.spectra,
            objective=objective,
            primal_residual=report.primal_residual,
            dual_residual=report.dual_residual,
            change=None if first else change(model, old),
            gap=float(gap / objective) if objective else 0.0,
            penalty=report.penalty,
            lam=self._lam,
        )


class PublishedCriterion:
    """Stops when the copies are near the core, as in the paper, and the objective has come to rest too."""

    def __init__(self, problem: Problem, lam: float) -> None:
        self._problem, self._lam = problem, lam
        self._objective, self._quiet = math.inf, 0

    def check(self, objective: float, residual: float, primal: float) -> tuple[StoppingTest, bool]:
        problem, count = self._problem, _QUIET_ITERATIONS
        tol, rounding = (
            max(problem.tol, problem.rounding),
            self._lam / 2 * problem.residual_rounding(residual),
        )
        fall, self._objective = min(abs(self._objective - objective), objective), objective
        test = gain_test(count * fall, objective, tol, count * rounding, primal_residual=primal)
        self._quiet = self._quiet % count + 1 if test.passed else 0
        return test, self._quiet == count


def change(model: Tucker, old: Tucker) -> float:
    return relative(model.squared_distance(old), max(squared_norm(model.core), squared_norm(old.core)))
