"""HOSVD, sequentially truncated (Vannieuwenhoven, Vandebril and Meerbergen 2012).

It minimises nothing exactly. For each mode in turn, U_n is the leading left singular vectors of what is left
of T, and T is then projected on U_n. Where entries are unknown, that is repeated on the imputed data.
"""

from functools import partial
from itertools import repeat

from tdviewer.solvers.common.initialise import chosen_ranks
from tdviewer.solvers.completion.tucker import complete
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Step, Steps
from tdviewer.tensor.als_sweep import sequential_hosvd
from tdviewer.tensor.layout import Ranks
from tdviewer.tensor.products import squared_norm
from tdviewer.tensor.source import Source, squared_residual


def solve(problem: Problem) -> Steps:
    if problem.corrupted:
        return complete(problem, lambda start, _: partial(_step, problem, start.ranks))
    return map(partial(_step, problem, chosen_ranks(problem)), repeat(problem.source))


def _step(problem: Problem, ranks: Ranks, tensor: Source) -> Step:
    problem.line("factors")
    model = sequential_hosvd(tensor, ranks, problem.workers)
    residual = squared_residual(tensor, model, squared_norm(model.core))
    return Step(model=model, squared_residual=residual, converged=True, ordered=True)
