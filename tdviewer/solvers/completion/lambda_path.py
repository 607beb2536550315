"""Lambda for a convex method. On corrupted data it is raised for as long as held-out entries gain."""

import math
from collections.abc import Callable
from dataclasses import replace

from tdviewer.solvers.common.defaults import convex_kappa, lam_from
from tdviewer.solvers.common.initialise import starting_tensor
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.common.stopping import LOOSE_TOL
from tdviewer.solvers.completion.holdout import STALLED, STRIDE, Holdout
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Steps
from tdviewer.tensor.estimate.random_matrix import noise_edges
from tdviewer.tensor.layout import Array

ConvexMethod = Callable[[Problem, Loss, Array], Steps]

_NOISE_SHARE = 0.2  # of the held-out error: taken as noise, so much gives more shrinkage than any scan needs
_SLIGHT = 10  # times the lambda that this gives
_ERROR_SHARE = 0.01  # of the relative held-out error: it would not feel a tighter tolerance
_WORTHWHILE = 0.01  # of the held-out error: a higher lambda that gains less only costs iterations
_LONGEST_STAGE = 30  # iterations; a guard, since a stage stalls sooner


def with_lambda(problem: Problem, method: ConvexMethod, default: Callable[[Problem], float]) -> Steps:
    """The method's steps at the lambda that was given, else along the path, else at its `default`."""
    options = problem.options
    kappa = (options.kappa or convex_kappa(problem)) if options.robust else None
    loss = Loss(problem.source.to_array(), options.lam or 1.0, problem.known, kappa)
    if options.lam is None:
        if problem.corrupted:
            return _along_path(problem, loss, method)
        loss.lam = default(problem)
    return method(problem, loss, starting_tensor(problem, loss))


def _along_path(problem: Problem, loss: Loss, method: ConvexMethod) -> Steps:
    """The method's steps on the training entries as lambda rises, then on all at the best lambda."""
    holdout = Holdout(problem)
    loss.known = holdout.training
    start = starting_tensor(problem, loss)

    def lam_for(error: float) -> float:
        """No estimate this near the truth needs more shrinkage."""
        edge = max(noise_edges(problem.source.shape, _NOISE_SHARE * error * math.sqrt(holdout.share)))
        return lam_from(problem, edge / sum(problem.weights))

    problem.start_error = min(holdout.error(start), holdout.size) if problem.init is None else holdout.size
    loss.lam = lam_for(problem.start_error)
    steps = method(problem, loss, start)
    del start
    error, least, best_lam, failures = math.inf, math.inf, loss.lam, 0
    # A plateau may end further on, unless the shrinkage is already slight beside the error.
    while failures == 0 or (failures == 1 and loss.lam < _SLIGHT * lam_for(least)):
        stalls = 0
        for _ in range(_LONGEST_STAGE):
            step = next(steps)
            estimate = step.model.to_tensor()
            before, error = error, holdout.error(estimate)
            residual = step.squared_residual + holdout.squared_residual(estimate)
            del estimate
            yield replace(step, converged=False, phase="tune", squared_residual=residual)
            stalls = stalls + 1 if abs(error - before) < STALLED * error else 0
            if stalls == 3 or step.converged:
                break
        if error < (1 - _WORTHWHILE) * least:
            least, best_lam, failures = error, loss.lam, 0
        else:
            failures += 1
        raised = max(lam_from(problem, 1 / (STRIDE * loss.lam)), lam_for(least))
        if raised <= loss.lam or least <= 100 * holdout.rounding:
            break
        loss.lam = raised
    loss.lam, loss.known, problem.holdout_error = best_lam, problem.known, least
    if problem.options.tol is None and holdout.size:
        problem.tol = max(problem.tol, min(_ERROR_SHARE * least / holdout.size, LOOSE_TOL))
    yield replace(next(steps), converged=False)
    yield from steps
