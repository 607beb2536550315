"""What a run may take from the others in a sweep of the ranks, and still end within 1 % of its own error."""

import math
from collections.abc import Callable
from dataclasses import replace

from tdviewer.solvers.common.stopping import LOOSE_TOL
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Step, Steps
from tdviewer.tensor.layout import Ranks, packed
from tdviewer.tensor.products import squared_norm
from tdviewer.tensor.sketch import Subspace, compress, oversampled_ranks
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.tucker import allowed_ranks

_LEAST_ERROR = 0.01  # in a closer fit, float32's rounding and the choice of sketch begin to show
_LEAST_RANK = 8  # with less in every mode, another start has found another optimum, up to 0.9 % away


def solved_once(problem: Problem, solve: Callable[[Problem], Steps]) -> Steps:
    """For a method whose solution the ranks only truncate. At full ranks it may assume no noise."""
    shape = problem.source.shape
    if not problem.shared.ranks or problem.ranks == allowed_ranks(shape, shape):
        yield from solve(problem)
        return
    solutions: list[tuple[Step, float, float | None]] = problem.shared.once("solution", list)
    if not solutions:
        for step in solve(problem):
            if step.converged:
                break
            yield step
            del step  # it is as large as the data
        model = step.model if step.ordered else step.model.ordered()
        solutions.append((replace(step, model=model, ordered=True), problem.tol, problem.holdout_error))
    step, problem.tol, problem.holdout_error = solutions[0]  # as the solver left them for a refit
    yield step


def widest_subspace(problem: Problem, meanwhile: Callable[[], object]) -> Subspace | None:
    """The one sketch that is made for the sweep's largest ranks. None if it cannot serve this run.

    A run that is cut short, starts cold or prunes its result depends too much on where it began.
    """
    source, ranks, options = problem.source, problem.ranks, problem.options
    plain = options.max_iter is None and options.start == "warm" and options.schedule == "fast"
    if ranks is None or not plain or options.refit or problem.tol != LOOSE_TOL:
        return None
    sketched = [each for each in problem.shared.ranks if _saves_work(source.shape, each)]
    if (
        len(sketched) < 2
        or ranks not in sketched
        or max(ranks) < _LEAST_RANK
        or not isinstance(source, DenseSource)
    ):
        return None
    widest = tuple(map(max, *sketched))
    subspace = problem.shared.once("subspace", lambda: compress(source, widest, problem.random(), meanwhile))
    if ranks == widest:
        return subspace
    projection = subspace.projection
    kept = squared_norm(packed(projection.truncated(ranks).core))
    if subspace.only_a_start or kept > (1 - _LEAST_ERROR**2) * source.squared_norm:
        return None
    needed = zip(oversampled_ranks(source.shape, ranks), projection.ranks, strict=True)
    return Subspace(projection, ample=all(size <= held for size, held in needed))


def _saves_work(shape: tuple[int, ...], ranks: Ranks) -> bool:
    return math.prod(oversampled_ranks(shape, ranks)) < math.prod(shape)
