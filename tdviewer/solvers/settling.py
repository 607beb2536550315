"""When NCTD's fast schedule has converged, and which step its factors should take until then."""

import math

from tdviewer.solvers.hooi import gain_to_come
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.splitting import Sweep


class Settling:
    """While they have more to gain than the shrinkage costs, the factors take HOOI's long step, which is
    Theorem 4's maximiser for a core that is not shrunk. Then the Procrustes step takes over.
    """

    def __init__(self, problem: Problem, lam: float, captured: float) -> None:
        self.cold = problem.options.start == "cold" and not problem.damaged
        self.long_steps = not (self.cold or problem.damaged)
        self.objective = math.inf
        self.gap = 0.0  # the core's, with the factors fixed
        self.core_lags = False
        self._problem, self._lam, self._captured, self._gain = problem, lam, captured, 0.0

    def judge(
        self, sweep: Sweep, trace_norms: float, residual: float, shrunk: float, captured: float
    ) -> bool:
        """Take in an iteration, and say whether it has converged.

        The last three are squared norms: of the residual, of what the shrinkage took, and of the projection.
        """
        problem, half_lam = self._problem, self._lam / 2
        tol, shrinkage = max(problem.tol, problem.rounding), half_lam * shrunk
        old_objective, self.objective = self.objective, trace_norms + half_lam * residual
        old_captured, self._captured = self._captured, captured
        self.gap = max(trace_norms + shrinkage - (sweep.lower_bound or 0.0), 0.0)
        slack = tol * self.objective + half_lam * problem.residual_rounding(residual)
        if self.long_steps:
            # Factors that suit the plain projection suit the core too, if it is much the same.
            old_gain, self._gain = self._gain, half_lam * (captured - old_captured)
            converged = max(gain_to_come(self._gain, old_gain), self.gap, shrinkage / 10) <= slack
            self.long_steps = self._gain > shrinkage / 10
        else:
            # The core's gap closes slowly where a singular value sits at the threshold, and then overstates.
            converged = max(abs(old_objective - self.objective), self.gap / 10) <= slack
            # From zero the core creeps up on its answer, which the objective feels only as a square.
            converged &= not self.cold or sweep.change <= 5 * tol
        self.core_lags = not self.long_steps and self.gap > 10 * (old_objective - self.objective)
        return converged
