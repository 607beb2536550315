"""Lambda for a convex method. On corrupted data it is raised for as long as held-out entries gain."""

import math
from collections.abc import Callable
from dataclasses import replace

from tdviewer.solvers.common.defaults import convex_kappa, lam_from
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.completion.holdout import STALLED, STRIDE, Holdout
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Steps
from tdviewer.tensor.estimate.random_matrix import noise_edges

ConvexMethod = Callable[[Problem, Loss], Steps]

_FIRST_NOISE = 0.3  # of the data's own size: the path starts from more shrinkage than any scan needs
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
    return method(problem, loss)


def _along_path(problem: Problem, loss: Loss, method: ConvexMethod) -> Steps:
    """The method's steps on the training entries as lambda rises, then on all at the best lambda."""
    holdout = Holdout(problem)
    edge = max(noise_edges(problem.source.shape, _FIRST_NOISE * holdout.size * math.sqrt(holdout.share)))
    loss.lam, loss.known = lam_from(problem, edge / sum(problem.weights)), holdout.training
    steps = method(problem, loss)
    error, least, best_lam, failures = math.inf, math.inf, loss.lam, 0
    while failures < 2:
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
        raised = lam_from(problem, 1 / (STRIDE * loss.lam))
        if raised <= loss.lam or least <= 100 * problem.rounding * holdout.size:
            break
        loss.lam = raised
    loss.lam, loss.known, problem.holdout_error = best_lam, problem.known, least
    yield replace(next(steps), converged=False)
    yield from steps
