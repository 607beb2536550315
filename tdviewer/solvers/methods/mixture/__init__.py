"""Mixture (Tomioka and Suzuki 2013): minimise `sum_n w_n |(X_n)_(n)|_* + lam/2 |sum_n X_n - T|^2`.

Whole data is solved by `reweighting`, in a tenth of the iterations that ADMM takes. That needs a loss which
treats all entries alike, so with unknown entries, or if it stalls, it is ADMM for a `shared_sum`.
"""

from tdviewer.solvers.common.defaults import mixture_lam
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.common.stopping import CONVEX_TOLERANCES
from tdviewer.solvers.completion.lambda_path import with_lambda
from tdviewer.solvers.methods.mixture import reweighting, shared_sum
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Steps
from tdviewer.tensor.layout import Array

TOLERANCES = CONVEX_TOLERANCES._replace(tightest=1e-4, corrupted=None)  # its gap closes too slowly for less


def solve(problem: Problem) -> Steps:
    return with_lambda(problem, _steps, mixture_lam)


def _steps(problem: Problem, loss: Loss, start: Array) -> Steps:
    if loss.quadratic:
        yield from shared_sum.steps(
            problem, loss, start, (yield from reweighting.steps(problem, loss, start))
        )
    else:
        yield from shared_sum.steps(problem, loss, start)
