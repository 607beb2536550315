"""ADMM (Gandy, Recht and Yamada 2011): CTD's objective, one block after another, with no relaxation."""

from tdviewer.solvers.defaults import convex_penalty
from tdviewer.solvers.loss import Loss
from tdviewer.solvers.problem import Problem, Steps
from tdviewer.solvers.splitting import Judge, Splitting
from tdviewer.solvers.start import starting_tensor


def admm(problem: Problem, loss: Loss) -> Steps:
    judge = Judge(problem, loss)
    state = Splitting(
        problem, loss, starting_tensor(problem, loss), convex_penalty(problem, loss), relaxation=1.0
    )
    while True:
        sweep = state.sweep(in_turn=True)
        yield judge.step(state.estimate, sweep)
        state.adapt_penalty(sweep)
