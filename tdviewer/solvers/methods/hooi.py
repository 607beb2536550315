"""HOOI (De Lathauwer, De Moor and Vandewalle 2000): minimise `|T - G x_1 U_1 ... x_N U_N|^2`.

For each mode in turn, U_n is the leading left singular vectors of T projected on the other factors. G is T
projected on all of them. Unlike the source, it starts from a sequentially truncated HOSVD or a sketch, and
stops on an estimate of all that later sweeps would gain.
"""

from tdviewer.solvers.common.initialise import chosen_ranks, cold_start, warm_start
from tdviewer.solvers.common.stopping import gain_test, gain_to_come
from tdviewer.solvers.common.subspace import iterate
from tdviewer.solvers.completion.tucker import complete
from tdviewer.solvers.problem import Problem, relative
from tdviewer.solvers.step import Step, Steps
from tdviewer.tensor.als_sweep import hooi_sweep
from tdviewer.tensor.products import squared_norm
from tdviewer.tensor.source import Source, squared_residual
from tdviewer.tensor.tucker import Tucker


def solve(problem: Problem) -> Steps:
    if problem.corrupted:
        return complete(problem, lambda start, _: Hooi(problem, start).step)
    start = (cold_start if problem.from_zero else warm_start)(problem, chosen_ranks(problem))
    return iterate(problem, start, Hooi(problem, start.model))


class Hooi:
    def __init__(self, problem: Problem, start: Tucker) -> None:
        self.model, self._problem = start, problem
        self._residual: float | None = None
        self._gain = 0.0

    def step(self, tensor: Source) -> Step:
        problem, old, old_gain = self._problem, self.model, self._gain
        before = _residual(tensor, old) if self._residual is None else self._residual

        problem.line("factors")
        self.model = model = hooi_sweep(tensor, old, problem.workers)

        problem.line("check")
        self._residual = residual = _residual(tensor, model)
        self._gain = before - residual
        to_gain = gain_to_come(self._gain, old_gain)
        test = gain_test(to_gain, residual, problem.tol, problem.residual_rounding(residual))
        return Step(
            model=model,
            squared_residual=residual,
            converged=test.passed,
            test=test,
            ordered=True,
            objective=residual,
            change=relative(model.squared_distance(old), squared_norm(model.core)),
        )


def _residual(tensor: Source, projection: Tucker) -> float:
    return squared_residual(tensor, projection, squared_norm(projection.core))
