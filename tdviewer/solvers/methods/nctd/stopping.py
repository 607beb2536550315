"""When NCTD's fast schedule has converged, and which step its factors should take until then."""

import math

from tdviewer.solvers.common.consensus_admm import Sweep
from tdviewer.solvers.common.defaults import shrinkage_reach
from tdviewer.solvers.common.stopping import StoppingTest, cold_tolerance, gain_test
from tdviewer.solvers.methods.hooi import gain_to_come
from tdviewer.solvers.problem import Problem, relative
from tdviewer.tensor.products import squared_norm
from tdviewer.tensor.tucker import Tucker

_SLIGHT = 1e-3  # of the objective: what a warm run on a head leaves to gain


class Settling:
    """While they have more to gain than the shrinkage costs, the factors take HOOI's long step, which is
    Theorem 4's maximiser for a core that is not shrunk. Then the Procrustes step takes over.

    From zero, the factors are done long before the core. They then rest, until the core is near enough to
    its answer to pull them, and for good if the shrinkage is too slight for that.
    """

    def __init__(self, problem: Problem, lam: float, start: Tucker) -> None:
        self.long_steps = not problem.damaged
        self.objective = math.inf
        self.gap = 0.0  # the core's, with the factors fixed
        self.core_lags = self.factors_rest = self.converged = False
        self._problem, self._lam, self._captured, self._gain = problem, lam, squared_norm(start.core), 0.0
        self._most_shrinkage = shrinkage_reach(problem.weights, start.ranks) ** 2 / (2 * lam)

    def judge(
        self, sweep: Sweep, trace_norms: float, residual: float, shrunk: float, captured: float
    ) -> StoppingTest:
        """Take in an iteration.

        The last three are squared norms: of the residual, of what the shrinkage took, and of the projection.
        """
        problem, half_lam = self._problem, self._lam / 2
        tol, shrinkage = max(problem.tol, problem.rounding), half_lam * shrunk
        old_objective, self.objective = self.objective, trace_norms + half_lam * residual
        old_captured, self._captured = self._captured, captured
        self.gap = max(trace_norms + shrinkage - (sweep.lower_bound or 0.0), 0.0)
        rounding = half_lam * problem.residual_rounding(residual)
        shrinkage = min(shrinkage, self._most_shrinkage)  # a core on its way from zero lacks more than that
        if self.long_steps:
            # Factors that suit the plain projection suit the core too, if it is much the same.
            old_gain, self._gain = self._gain, half_lam * (captured - old_captured)
            to_come = gain_to_come(self._gain, old_gain)
            to_gain = max(to_come, self.gap, shrinkage / 10)
            outside = half_lam * (problem.source.squared_norm - captured)
            self.long_steps = self._gain > shrinkage / 10 and (
                not problem.from_zero or to_come > tol * outside
            )
        elif self.factors_rest:
            to_gain = self.gap
        else:
            # The core's gap closes slowly where a singular value sits at the threshold, and then overstates.
            to_gain = max(min(abs(old_objective - self.objective), self.objective), self.gap / 10)
        if problem.from_zero:
            slight = shrinkage / 10 <= (_SLIGHT if problem.options.tol is None else tol) * self.objective
            self.factors_rest = not self.long_steps and (slight or self.gap > shrinkage)
        if problem.from_zero and problem.options.tol is None:
            tol = cold_tolerance(relative(residual, problem.source.squared_norm), problem.rounding)
            test = gain_test(to_gain, self.objective, tol, rounding, **sweep.residuals)
            self.converged = test.passed
        else:
            test = gain_test(to_gain, self.objective, tol, rounding)
            # From zero the core creeps up on its answer, which the objective feels only as a square.
            self.converged = test.passed and (not problem.from_zero or sweep.change <= 5 * tol)
        self.core_lags = not self.long_steps and self.gap > 10 * (old_objective - self.objective)
        return test
