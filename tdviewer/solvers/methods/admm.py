"""ADMM (Gandy, Recht and Yamada 2011): CTD's objective, one block after another, with no relaxation."""

from tdviewer.solvers.common.consensus_admm import Judge, Splitting
from tdviewer.solvers.common.defaults import convex_penalty
from tdviewer.solvers.common.initialise import starting_tensor
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.problem import Problem, Steps


def admm(problem: Problem, loss: Loss) -> Steps:
    judge = Judge(problem, loss)
    state = Splitting(
        problem, loss, starting_tensor(problem, loss), convex_penalty(problem, loss), relaxation=1.0
    )
    while True:
        sweep = state.sweep(in_turn=True)
        yield judge.step(state.estimate, sweep)
        state.adapt_penalty(sweep)
