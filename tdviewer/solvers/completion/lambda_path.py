"""Lambda for a convex method on damaged data: raise it for as long as held-out entries gain."""

import math
from collections.abc import Callable
from dataclasses import replace

from tdviewer.solvers.common.defaults import lam_from, noise_edges
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.completion.holdout import Holdout
from tdviewer.solvers.problem import Problem, Steps

_FIRST_NOISE = 0.3  # of the data's own size
_STRIDE = 3.0
_STALLED = 0.02
_WORTHWHILE = 0.01
_LONGEST_STAGE = 30


def along_lambda_path(problem: Problem, loss: Loss, method: Callable[[Problem, Loss], Steps]) -> Steps:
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
            stalls = stalls + 1 if abs(error - before) < _STALLED * error else 0
            if stalls == 3 or step.converged:
                break
        if error < (1 - _WORTHWHILE) * least:
            least, best_lam, failures = error, loss.lam, 0
        else:
            failures += 1
        raised = lam_from(problem, 1 / (_STRIDE * loss.lam))
        if raised <= loss.lam or least <= 100 * problem.rounding * holdout.size:
            break
        loss.lam = raised
    loss.lam, loss.known, problem.holdout_error = best_lam, problem.known, least
    yield replace(next(steps), converged=False)
    yield from steps
