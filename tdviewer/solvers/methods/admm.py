"""ADMM (Gandy, Recht and Yamada 2011): minimise `sum_n w_n |X_(n)|_* + lam/2 |X - T|^2`, as CTD does.

The updates are those of `consensus_admm`, one block after another and with no relaxation. It is a baseline,
and takes its lambda, its penalty and its stopping criterion from CTD, so that only the steps differ.
"""

from tdviewer.solvers.common.consensus_admm import ConsensusAdmm
from tdviewer.solvers.common.defaults import convex_lam, convex_penalty
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.common.stopping import ConvexCriterion, Tolerances
from tdviewer.solvers.completion.lambda_path import with_lambda
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Steps
from tdviewer.tensor.layout import Array

TOLERANCES = Tolerances(loosest=1e-5)  # its plain steps creep: a small gap is still far from the answer


def solve(problem: Problem) -> Steps:
    return with_lambda(problem, _steps, convex_lam)


def _steps(problem: Problem, loss: Loss, start: Array) -> Steps:
    admm = ConsensusAdmm(problem, loss, start, convex_penalty(problem, loss), 1.0)
    del start
    criterion = ConvexCriterion(problem, loss)
    while True:
        report = admm.update_consensus(admm.update_copies(in_turn=True))
        yield criterion.check(admm.estimate, report)
        admm.update_penalty(report)
