"""HOOI (De Lathauwer, De Moor and Vandewalle 2000): minimise `|T - G x_1 U_1 ... x_N U_N|^2`."""

from tdviewer.solvers.common.initialise import Target
from tdviewer.solvers.common.stopping import gain_test
from tdviewer.solvers.problem import Problem, Step, Steps, relative
from tdviewer.tensor.products import squared_norm
from tdviewer.tensor.tucker import Tucker


def gain_to_come(gain: float, previous_gain: float) -> float:
    """What all later sweeps will gain, if gains keep falling as they just did. A first sweep gets most."""
    rate = min(max(abs(gain) / previous_gain, 0.1), 0.8) if previous_gain > 0 else 0.06
    return abs(gain) * rate / (1 - rate)


def hooi(problem: Problem, target: Target, model: Tucker) -> Steps:
    """`model` is the projection of the target on the first factors."""
    residual, gain = target.squared_residual(model, model.core), 0.0
    while True:
        old_model, old_residual, old_gain = model, residual, gain
        problem.line("factors")
        model = target.hooi_sweep(model, problem)
        problem.line("check")
        residual = target.squared_residual(model, model.core)
        change = relative(model.squared_distance(old_model), squared_norm(model.core))
        gain = old_residual - residual
        test = gain_test(
            gain_to_come(gain, old_gain), residual, problem.tol, problem.residual_rounding(residual)
        )
        converged = test.passed
        if converged and target.too_coarse_for(problem.tol):
            model, converged = target.widen(model), False
        yield Step(
            target.lift(model),
            residual,
            converged,
            ordered=True,
            objective=residual,
            change=change,
            test=test,
        )
