"""CTD, Algorithm 1: minimise `sum_n w_n |X_(n)|_* + lam/2 |X - T|^2`.

The paper's X is `estimate`, M_n `copies`, Y_n `multipliers`, mu `penalty` and tau `damping`. Its stopping
rule never holds on noisy data, so both schedules stop on the duality gap.
"""

import numpy as np

from tdviewer.solvers.common.consensus_admm import Judge, Splitting, Sweep, summarise
from tdviewer.solvers.common.defaults import cold_penalty, convex_penalty
from tdviewer.solvers.common.initialise import starting_tensor
from tdviewer.solvers.common.jacobi import JacobiSteps
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.problem import Problem, Steps
from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import inner, squared_distance, squared_norm
from tdviewer.tensor.shrinkage import Shrunk, shrink

RELAXATION = 1.7


def ctd(problem: Problem, loss: Loss) -> Steps:
    return _jacobi(problem, loss) if problem.options.schedule == "jacobi" else _fast(problem, loss)


def _fast(problem: Problem, loss: Loss) -> Steps:
    """The paper's Gauss-Seidel remark: every M_n in parallel, then X; over-relaxed."""
    judge = Judge(problem, loss)
    penalty = cold_penalty(problem, loss.lam) if problem.from_zero else convex_penalty(problem, loss)
    admm = Splitting(problem, loss, starting_tensor(problem, loss), penalty, RELAXATION)
    if problem.from_zero:
        sweep, adapt = admm.sweep_from_zero(), admm.raise_penalty_if_copies_lag
    else:
        from_data = loss.plain and problem.init is None
        sweep, adapt = admm.first_sweep() if from_data else admm.sweep(), admm.adapt_penalty
    while True:
        yield judge.step(admm.estimate, sweep)
        adapt(sweep)
        sweep = admm.sweep()


def _jacobi(problem: Problem, loss: Loss) -> Steps:
    judge = Judge(problem, loss)
    algorithm = _Algorithm1(problem, loss)
    while True:
        sweep = algorithm.iterate()
        yield judge.step(algorithm.estimate, sweep)


class _Algorithm1:
    """As published: every block is updated from the last iteration's values, held back by a proximal term."""

    def __init__(self, problem: Problem, loss: Loss) -> None:
        self.problem, self.loss = problem, loss
        self.estimate = starting_tensor(problem, loss)
        self.copies = [self.estimate for _ in problem.modes]
        self.multipliers = [np.zeros_like(self.estimate) for _ in problem.modes]
        self.precise = [False for _ in problem.modes]
        first = convex_penalty(problem, loss) / len(problem.modes)
        self.steps = JacobiSteps.choose(problem, first, cap=8 * first)

    def iterate(self) -> Sweep:
        problem, loss, steps, order = self.problem, self.loss, self.steps, len(self.copies)
        penalty, damping, old = steps.penalty, steps.damping, self.estimate

        problem.line("shrink")
        shrunk, duals = zip(*problem.workers(self._shrink, problem.modes), strict=True)

        problem.line("estimate")  # (9)
        stiffness = order * penalty + damping
        estimate = damping / stiffness * old
        for copy, multiplier in zip(self.copies, self.multipliers, strict=True):
            estimate += (penalty * copy + multiplier) / stiffness
        estimate += loss.pull(estimate, stiffness)
        self.estimate, self.copies = estimate, [copy.tensor for copy in shrunk]

        problem.line("multipliers")
        apart = sum(problem.workers(self._move_multiplier, problem.modes))
        steps.grow()

        slack = sum(inner(dual, loss.data - copy) for dual, copy in zip(duals, self.copies, strict=True))
        slack -= squared_norm(sum(duals[1:], duals[0])) / (2 * loss.lam)
        sums = (apart, squared_distance(estimate, old), squared_norm(estimate), slack)
        return summarise(problem, loss, list(shrunk), penalty, sums)

    def _shrink(self, mode: int) -> tuple[Shrunk, Array]:
        """M_n by (7), and the dual point that its shrinkage gives."""
        penalty, damping = self.steps.penalty, self.steps.damping
        blend = penalty * self.estimate - self.multipliers[mode] + damping * self.copies[mode]
        blend /= penalty + damping
        copy = shrink(blend, mode, self.problem.weights[mode] / (penalty + damping), self.precise[mode])
        self.precise[mode] = copy.precise
        blend -= copy.tensor
        blend *= penalty + damping
        return copy, blend

    def _move_multiplier(self, mode: int) -> float:
        difference = self.copies[mode] - self.estimate
        self.multipliers[mode] += self.steps.gamma * self.steps.penalty * difference
        return squared_norm(difference)
