"""Iterating in a sketch's subspace, and going on to all the data if that is not exact enough."""

from dataclasses import replace

from tdviewer.solvers.common.initialise import Start
from tdviewer.solvers.common.stopping import LOOSE_TOL
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Step, Steps, TuckerIteration
from tdviewer.tensor.products import squared_norm
from tdviewer.tensor.source import DenseSource

_DOUBTFUL_GAIN = 0.012  # of the squared residual: a first sweep on a head gains less


def iterate(problem: Problem, start: Start, method: TuckerIteration) -> Steps:
    """The steps of a method that was set up at `start`, each with a model of the data itself."""
    if (subspace := start.subspace) is not None:
        coordinates = subspace.view_of(problem.source)
        step = method.step(coordinates)
        must_widen = problem.tol < LOOSE_TOL or (
            not subspace.ample and _started_far_off(problem, start, step)
        )
        while not (step.converged and must_widen):
            yield replace(step, model=subspace.lift(step.model))
            step = method.step(coordinates)
        method.model = subspace.lift(step.model)
        yield replace(step, model=method.model, converged=False)
        del start, subspace, coordinates
    while True:
        yield method.step(problem.source)


def _started_far_off(problem: Problem, start: Start, first: Step) -> bool:
    """Then the sketch may have missed much too. Out of core, finishing on all the data would be too dear."""
    if problem.ranks is None or not isinstance(problem.source, DenseSource):
        return False
    before = problem.source.squared_norm - squared_norm(start.model.core)
    after = first.squared_residual - first.shrunk
    return before - after > _DOUBTFUL_GAIN * after + problem.residual_rounding(after)
