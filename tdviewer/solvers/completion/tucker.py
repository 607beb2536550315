"""A Tucker method on corrupted data: choose its settings on held-out entries, then impute and iterate."""

from collections.abc import Callable
from dataclasses import replace

from tdviewer.solvers.common.initialise import filled_out
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.completion.holdout import Holdout
from tdviewer.solvers.completion.imputation import Imputer, imputed
from tdviewer.solvers.completion.rank_search import search_ranks
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Step, Steps
from tdviewer.tensor.layout import packed
from tdviewer.tensor.source import Source, projection
from tdviewer.tensor.tucker import Tucker

_LEAST_GAIN = 1e-3  # of the held-out error, which is not known more exactly than that


def complete(
    problem: Problem, set_up: Callable[[Tucker, float], Callable[[Source], Step]], shrinks: bool = False
) -> Steps:
    """`set_up` takes a start and a lambda, and gives the method's step. Lambda is for one that `shrinks`."""
    options, ranks = problem.options, problem.ranks
    holdout = Holdout(problem)
    fit = yield from search_ranks(problem, holdout, ranks, shrinks)
    problem.holdout_error = fit.error
    loss = Loss(problem.source.to_array(), fit.lam, problem.known, options.kappa or fit.kappa)
    imputer = Imputer(loss, packed(fit.model.to_tensor(), like=loss.data))
    factors = filled_out(fit.model.factors, ranks or fit.model.ranks, problem.random())
    steps = imputed(problem, imputer, set_up(projection(imputer.completed(), factors), fit.lam))
    chosen_here = shrinks and options.lam is None and options.kappa is None
    yield from _while_it_helps(problem, imputer, holdout, steps, fit.overfits) if chosen_here else steps


def _while_it_helps(
    problem: Problem, imputer: Imputer, holdout: Holdout, steps: Steps, overfits: bool
) -> Steps:
    """Iterate until the held-out entries gain no more, then take them in too, and finish.

    On data that is not truly low-rank, the objective's exact minimiser fits the known entries at the cost of
    the hidden ones. So where lambda is ours to choose, the number of iterations is chosen with it.
    """
    imputer.loss.known = holdout.training
    error, helped = holdout.error(imputer.estimate), not overfits
    while helped:
        step = next(steps)
        before, error = error, holdout.error(imputer.estimate)
        helped = error < (1 - _LEAST_GAIN) * before and not step.converged
        residual = step.squared_residual + holdout.squared_residual(imputer.estimate)
        yield replace(step, converged=False, squared_residual=residual, phase="tune")
    imputer.loss.known = problem.known
    imputer.restart()
    if not overfits:
        yield replace(next(steps), converged=False, test=None)
    yield replace(next(steps), converged=True, test=None)
