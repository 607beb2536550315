"""HOOI (De Lathauwer, De Moor and Vandewalle 2000): minimise `|T - G x_1 U_1 ... x_N U_N|^2`."""

from tdviewer.solvers.problem import Problem, Step, Steps, relative
from tdviewer.solvers.start import Target
from tdviewer.tensor.products import squared_norm
from tdviewer.tensor.sweep import leading_vectors, sweep_factors
from tdviewer.tensor.tucker import Tucker

REMAINING_SHARE = 0.3  # about what all later sweeps gain, over what the last one did


def hooi(problem: Problem, target: Target, model: Tucker) -> Steps:
    """`model` is the projection of the target on the first factors."""
    residual = target.squared_residual(model, model.core)
    while True:
        old_model, old_residual = model, residual
        problem.line("factors")
        model = sweep_factors(target.source, model.factors, leading_vectors(model.ranks), problem.workers)
        problem.line("check")
        residual = target.squared_residual(model, model.core)
        change = relative(model.squared_distance(old_model), squared_norm(model.core))
        converged = REMAINING_SHARE * abs(
            old_residual - residual
        ) <= problem.tol * residual + problem.residual_rounding(residual)
        if converged and target.too_coarse_for(problem.tol):
            model, converged = target.widen(model), False
        yield Step(target.lift(model), residual, converged, ordered=True, objective=residual, change=change)
