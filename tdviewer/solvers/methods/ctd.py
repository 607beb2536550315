"""CTD, Algorithm 1 of Shang, Liu and Cheng (2014): minimise `sum_n w_n |X_(n)|_* + lam/2 |X - T|^2`.

    M_n = prox((mu X - Y_n + tau M_n) / (mu + tau)), with threshold w_n / (mu + tau)       (7)
    X   = (sum_n (mu M_n + Y_n) + lam T + tau X) / (N mu + lam + tau)                      (9)
    Y_n = Y_n + gamma mu (M_n - X)

X is `estimate`, M_n `copies`, Y_n `multipliers`, mu `penalty` and tau `damping`. Departures from the paper:

- Its test, `|X - T| < Tol`, never holds on noisy data. Both schedules stop on the duality gap.
- mu stops growing near lambda, since Theorem 1 is for a fixed one.
- The default, `fast`, is the Gauss-Seidel version that the paper mentions: (9) takes the new M_n, so that
  tau can be 0. It is over-relaxed, and unless asked to start cold it starts from T.
- With unknown entries or gross errors the data term is `Loss`, and (9) is its proximal step.
"""

import numpy as np

from tdviewer.solvers.common.consensus_admm import RELAXATION, ConsensusAdmm, admm_report, tally, total
from tdviewer.solvers.common.defaults import cold_penalty, convex_lam, convex_penalty
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.common.step_sizes import JacobiSteps
from tdviewer.solvers.common.stopping import ConvexCriterion
from tdviewer.solvers.completion.lambda_path import with_lambda
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Steps
from tdviewer.tensor.layout import Array
from tdviewer.tensor.shrinkage import Thresholded, threshold_singular_values


def solve(problem: Problem) -> Steps:
    return with_lambda(problem, _published if problem.options.schedule == "jacobi" else _fast, convex_lam)


def _fast(problem: Problem, loss: Loss, start: Array) -> Steps:
    penalty = cold_penalty(problem, loss.lam) if problem.from_zero else convex_penalty(problem, loss)
    admm = ConsensusAdmm(problem, loss, start, penalty, RELAXATION)
    del start
    criterion = ConvexCriterion(problem, loss)
    if problem.from_zero or (loss.quadratic and problem.init is None):  # the first iteration has a short cut
        report = admm.start_from_zero() if problem.from_zero else admm.start_from_data()
        yield criterion.check(admm.estimate, report)
        admm.update_penalty(report, problem.from_zero)
    while True:
        copies = admm.update_copies()  # M_n by (7)
        report = admm.update_consensus(copies)  # X by (9), then Y_n
        del copies
        yield criterion.check(admm.estimate, report)
        admm.update_penalty(report, problem.from_zero)


def _published(problem: Problem, loss: Loss, estimate: Array) -> Steps:
    """Every block is updated from the last iteration's values, held back by a proximal term."""
    modes = problem.modes
    copies, multipliers = [estimate for _ in modes], [np.zeros_like(estimate) for _ in modes]
    first_penalty = convex_penalty(problem, loss) / len(modes)
    sizes = JacobiSteps.choose(problem, first_penalty, cap=8 * first_penalty)
    criterion = ConvexCriterion(problem, loss)

    def new_copy(mode: int) -> tuple[Thresholded, Array]:
        """M_n, and what the thresholding removed."""
        stiffness = sizes.penalty + sizes.damping
        blend = (sizes.penalty * estimate - multipliers[mode] + sizes.damping * copies[mode]) / stiffness
        copy = threshold_singular_values(blend, mode, problem.weights[mode] / stiffness)
        return copy, np.subtract(blend, copy.tensor, out=blend)

    def move_multiplier(mode: int) -> None:
        multipliers[mode] += sizes.gamma * sizes.penalty * (copies[mode] - estimate)

    while True:
        mu, tau, old = sizes.penalty, sizes.damping, estimate

        problem.line("shrink")  # (7)
        thresholded, removed = map(list, zip(*problem.workers(new_copy, modes), strict=True))

        problem.line("estimate")  # (9)
        stiffness = len(modes) * mu + tau
        estimate = (mu * total(copies) + total(multipliers) + tau * old) / stiffness
        estimate += loss.pull(estimate, stiffness)
        copies = [copy.tensor for copy in thresholded]

        problem.line("multipliers")
        problem.workers(move_multiplier, modes)
        sizes.grow()

        sums = tally(loss, (...,), copies, removed, mu + tau, old, estimate)
        del removed, old
        yield criterion.check(estimate, admm_report(problem, loss, thresholded, mu, [sums]))
