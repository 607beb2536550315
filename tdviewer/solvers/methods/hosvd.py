"""HOSVD, sequentially truncated (Vannieuwenhoven, Vandebril and Meerbergen 2012)."""

from tdviewer.solvers.common.initialise import Target
from tdviewer.solvers.problem import Problem, Step, Steps
from tdviewer.tensor.layout import Ranks
from tdviewer.tensor.sketch.sampled import sequential_hosvd


def hosvd(problem: Problem, target: Target, ranks: Ranks) -> Steps:
    """One step is the whole answer. Imputation asks again after it has changed the target."""
    while True:
        problem.line("factors")
        model = sequential_hosvd(target.source, ranks, problem.workers)
        yield Step(model, target.squared_residual(model, model.core), converged=True, ordered=True)
