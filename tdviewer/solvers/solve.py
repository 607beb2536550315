"""From a problem to its steps: the defaults, the start, the method, and what follows it."""

from collections.abc import Callable

from tdviewer.solvers.common.defaults import convex_kappa, convex_lam, mixture_lam, nctd_lam
from tdviewer.solvers.common.initialise import (
    Target,
    chosen_ranks,
    cold_start,
    filled_out,
    noise_under,
    warm_start,
)
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.completion.holdout import Holdout
from tdviewer.solvers.completion.imputation import Imputer, imputed, while_it_helps
from tdviewer.solvers.completion.lambda_path import along_lambda_path
from tdviewer.solvers.completion.rank_search import grow
from tdviewer.solvers.methods.admm import admm
from tdviewer.solvers.methods.ctd import ctd
from tdviewer.solvers.methods.hooi import hooi
from tdviewer.solvers.methods.hosvd import hosvd
from tdviewer.solvers.methods.mixture import mixture
from tdviewer.solvers.methods.nctd.fast import nctd
from tdviewer.solvers.problem import Problem, Steps
from tdviewer.tensor.layout import packed
from tdviewer.tensor.tucker import Tucker

_CONVEX: dict[str, Callable[[Problem, Loss], Steps]] = {"ctd": ctd, "admm": admm, "mixture": mixture}


def solve(problem: Problem) -> Steps:
    """The chosen method's steps. They go on for as long as they are asked for."""
    if problem.options.method in _CONVEX:
        return _convex(problem)
    return _tucker_of_damaged(problem) if problem.damaged else _tucker(problem)


def _convex(problem: Problem) -> Steps:
    options = problem.options
    method = _CONVEX[options.method]
    kappa = (options.kappa or convex_kappa(problem)) if options.robust else None
    loss = Loss(problem.source.to_array(), options.lam or 1.0, problem.known, kappa)
    if options.lam is None:
        if problem.damaged:
            return along_lambda_path(problem, loss, method)
        loss.lam = mixture_lam(problem) if options.method == "mixture" else convex_lam(problem)
    return method(problem, loss)


def _tucker(problem: Problem) -> Steps:
    options, source, ranks = problem.options, problem.source, chosen_ranks(problem)
    if options.method == "hosvd":
        return hosvd(problem, Target(source, source), ranks)
    if options.method == "hooi":
        return hooi(problem, *(cold_start if options.start == "cold" else warm_start)(problem, ranks))
    target, start = warm_start(problem, ranks)
    lam = options.lam or nctd_lam(problem, start, noise_under(problem, start))
    if options.start == "cold":  # the warm start has served to find lambda
        target, start = cold_start(problem, ranks)
    return nctd(problem, target, start, lam)


def _tucker_of_damaged(problem: Problem) -> Steps:
    options = problem.options
    ranks = problem.ranks if options.max_error is None else chosen_ranks(problem)
    holdout = Holdout(problem)
    fit = yield from grow(problem, holdout, ranks, shrunk=options.method == "nctd")
    problem.holdout_error = fit.error
    loss = Loss(problem.source.to_array(), fit.lam, problem.known, options.kappa or fit.kappa)
    imputer = Imputer(loss, packed(fit.model.to_tensor(), like=loss.data))
    mended = imputer.mended()
    factors = filled_out(fit.model.factors, ranks or fit.model.ranks, problem.random())
    target, start = Target(mended, mended), Tucker.projection(mended.to_array(), factors)
    if options.method == "nctd":
        steps = nctd(problem, target, start, fit.lam)
    else:
        steps = (
            hooi(problem, target, start) if options.method == "hooi" else hosvd(problem, target, start.ranks)
        )
    del mended
    steps = imputed(problem, imputer, target, steps)
    chosen_here = options.method == "nctd" and options.lam is None and options.kappa is None
    yield from while_it_helps(problem, imputer, holdout, steps, fit.overfits) if chosen_here else steps
