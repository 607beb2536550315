"""NCTD, Algorithm 2: minimise `sum_n w_n |G_(n)|_* + lam/2 |T - G x_1 U_1 ... x_N U_N|^2`.

The paper's G is `core`, G_n `copies`, U_n `factors`, Y_n `multipliers`, mu `penalty` and tau `damping`.
`projection` is T times the transposed factors. With the factors fixed, the problem is CTD on that.
"""

import math

import numpy as np

from tdviewer.solvers.ctd import RELAXATION
from tdviewer.solvers.hooi import gain_to_come
from tdviewer.solvers.jacobi import JacobiSteps
from tdviewer.solvers.loss import Loss
from tdviewer.solvers.problem import Problem, Step, Steps, relative
from tdviewer.solvers.splitting import Splitting, Sweep, all_survive, surviving_model, weighted_trace_norm
from tdviewer.solvers.start import Target
from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import gram, squared_distance, squared_norm
from tdviewer.tensor.shrinkage import shrink
from tdviewer.tensor.source import Source
from tdviewer.tensor.spectrum import nearest_orthonormal, orthonormal
from tdviewer.tensor.sweep import FactorRule, leading_vectors, sweep_factors
from tdviewer.tensor.tucker import Tucker

_ANCHOR = 0.02


def nctd(problem: Problem, target: Target, start: Tucker, lam: float) -> Steps:
    """`start` is the projection of the target on the first factors."""
    schedule = _jacobi if problem.options.schedule == "jacobi" else _fast
    return schedule(problem, target, start, lam)


def procrustes(problem: Problem, model: Tucker, lam: float) -> FactorRule:
    """Equation (18). A direction that the core has shrunk away would be free to stray, so it is anchored."""
    anchor = _ANCHOR * min((sum(problem.weights) / lam) ** 2, problem.source.squared_norm)

    def rule(mode: int, partial: Source) -> Array:
        old = model.factors[mode].astype(np.float64)
        pull = gram(partial.to_array(), mode, model.core)
        hold = anchor + 1e-14 * float(np.abs(pull).max())
        return _lined_up(orthonormal(pull + (hold or 1.0) * old), old)

    return rule


def _long_step(model: Tucker) -> FactorRule:
    """HOOI's factor in place of the Procrustes one."""
    leading = leading_vectors(model.ranks)
    return lambda mode, partial: _lined_up(leading(mode, partial), model.factors[mode])


def _lined_up(factor: Array, old: Array) -> Array:
    """The basis of the new factor's span that is nearest to the old factor.

    Turning a factor within its span gains nothing that the core cannot, and leaves the multipliers behind:
    the core and the factors then chase each other round for ever.
    """
    return np.asarray(factor @ nearest_orthonormal(factor.T @ old))


def _fast(problem: Problem, target: Target, projection: Tucker, lam: float) -> Steps:
    """The factors one after another, then one parallel ADMM iteration on the core.

    While they have more to gain than the shrinkage costs, the factors take HOOI's longer step, which is
    Theorem 4's maximiser for a core that is not shrunk. Then the Procrustes step takes over.
    """
    cold = problem.options.start == "cold" and not problem.damaged
    long_steps = not (cold or problem.damaged)
    model, admm, objective, captured = projection, None, math.inf, squared_norm(projection.core)
    gain = 0.0
    if cold:
        admm = Splitting(problem, Loss(model.core, lam), np.zeros_like(model.core), lam, relaxation=1.0)
    while True:
        old_model, old_objective, old_captured = model, objective, captured
        problem.line("factors")
        if long_steps:
            rule = leading_vectors(model.ranks) if admm is None else _long_step(model)
        else:
            rule = procrustes(problem, model, lam)
        projection = sweep_factors(target.source, model.factors, rule, problem.workers)
        captured = squared_norm(projection.core)

        if admm is None:
            admm = Splitting(problem, Loss(projection.core, lam), projection.core, lam, RELAXATION)
            sweep = admm.first_sweep()
        else:
            admm.retarget(projection.core)
            sweep = admm.sweep()
        model = Tucker(_low_rank_core(admm.estimate, sweep), projection.factors)

        problem.line("check")
        residual = target.squared_residual(model, projection.core)
        trace_norms = weighted_trace_norm(problem, model.core)
        objective = trace_norms + lam / 2 * residual
        shrinkage = lam / 2 * squared_distance(model.core, projection.core)
        gap = max(trace_norms + shrinkage - (sweep.lower_bound or 0.0), 0.0)
        slack = max(problem.tol, problem.rounding) * objective + lam / 2 * problem.residual_rounding(residual)
        ordered = long_steps
        if long_steps:
            # Factors that suit the plain projection suit the core too, if it is much the same.
            old_gain, gain = gain, lam / 2 * (captured - old_captured)
            converged = max(gain_to_come(gain, old_gain), gap, shrinkage / 10) <= slack
            long_steps = gain > shrinkage / 10
        else:
            # The core's gap closes slowly where a singular value sits at the threshold, and then overstates.
            converged = max(abs(old_objective - objective), gap / 10) <= slack
            # From zero the core creeps up on its answer, which the objective feels only as a square.
            converged &= not cold or sweep.change <= 5 * max(problem.tol, problem.rounding)
        if not long_steps and gap > 10 * (old_objective - objective):
            admm.adapt_penalty(sweep)  # it is the core that lags; a higher penalty would slow the factors
        change = None if old_objective == math.inf else _change(model, old_model)
        if converged and target.too_coarse_for(problem.tol):
            model, converged, long_steps = target.widen(model), False, ordered
        yield Step(
            target.lift(model),
            residual,
            converged,
            ordered,
            objective=objective,
            primal_residual=sweep.primal_residual,
            dual_residual=sweep.dual_residual,
            change=change,
            gap=gap / objective if objective else 0.0,
            penalty=sweep.penalty,
            lam=lam,
        )


def _low_rank_core(core: Array, sweep: Sweep) -> Array:
    """A copy of the core, with exactly nothing in the directions that were shrunk away."""
    if all_survive(core, sweep.directions):
        return core.copy(order="K")
    return surviving_model(core, sweep.directions).to_tensor()


def _change(model: Tucker, old: Tucker) -> float:
    return relative(model.squared_distance(old), max(squared_norm(model.core), squared_norm(old.core)))


def _jacobi(problem: Problem, target: Target, start: Tucker, lam: float) -> Steps:
    algorithm = _Algorithm2(problem, target, start, lam)
    objective, calm = math.inf, 0
    while True:
        old_model, old_objective, penalty = algorithm.model, objective, algorithm.steps.penalty
        primal, dual = algorithm.iterate()
        problem.line("check")
        model = algorithm.model
        residual = target.squared_residual(model, algorithm.projection)
        objective = weighted_trace_norm(problem, model.core) + lam / 2 * residual
        # Damped steps are short and the objective swings, so one quiet iteration proves little.
        tol = max(problem.tol, problem.rounding)
        slack = tol / 3 * objective + lam / 2 * problem.residual_rounding(residual)
        calm = calm + 1 if abs(old_objective - objective) <= slack and primal <= tol else 0
        change = _change(model, old_model)
        if calm >= 3 and target.too_coarse_for(problem.tol):
            model = algorithm.model = target.widen(model)
            calm = 0
        yield Step(
            target.lift(model),
            residual,
            calm >= 3,
            objective=objective,
            primal_residual=primal,
            dual_residual=dual,
            change=change,
            penalty=penalty,
            lam=lam,
        )


class _Algorithm2:
    """As published: each mode's factor, copy and multiplier are updated in parallel from older values."""

    def __init__(self, problem: Problem, target: Target, start: Tucker, lam: float) -> None:
        self.problem, self.target, self.lam = problem, target, lam
        cold, order = problem.options.start == "cold" and not problem.damaged, len(problem.modes)
        self.projection = start.core
        self.model = Tucker(np.zeros_like(start.core), start.factors) if cold else start
        self.copies = [self.model.core for _ in problem.modes]
        self.multipliers = [np.zeros_like(start.core) for _ in problem.modes]
        self.steps = JacobiSteps.choose(problem, lam / (4 * order), cap=lam)

    def iterate(self) -> tuple[float, float]:
        """One pass of the loop. Returns the primal and the dual residual."""
        problem, source, lam, penalty = self.problem, self.target.source, self.lam, self.steps.penalty
        old, modes = self.model, problem.modes

        problem.line("core")  # (14)
        core = lam * self.projection
        for copy, multiplier in zip(self.copies, self.multipliers, strict=True):
            core += penalty * copy - multiplier
        core /= lam + len(modes) * penalty

        problem.line("factors")  # (18)
        rule = procrustes(problem, Tucker(core, old.factors), lam)

        def new_factor(mode: int) -> Array:
            return rule(mode, source.project([None if m == mode else old.factors[m] for m in modes]))

        self.model = Tucker(core, tuple(problem.workers(new_factor, modes)))
        self.projection = source.project(self.model.factors).to_array()

        problem.line("shrink")  # (20)
        old_copies, self.copies = (
            self.copies,
            problem.workers(lambda mode: self._shrink(mode, old.core), modes),
        )

        problem.line("multipliers")
        apart = max(problem.workers(self._move_multiplier, modes))
        problem.line("penalty")
        self.steps.grow()

        moved = sum(squared_distance(new, was) for new, was in zip(self.copies, old_copies, strict=True))
        size = squared_norm(self.projection)
        return relative(apart, size), penalty / lam * relative(moved, size)

    def _shrink(self, mode: int, old_core: Array) -> Array:
        penalty, damping = self.steps.penalty, self.steps.damping
        blend = (penalty * old_core + self.multipliers[mode] + damping * self.copies[mode]) / (
            penalty + damping
        )
        return shrink(blend, mode, self.problem.weights[mode] / (penalty + damping)).tensor

    def _move_multiplier(self, mode: int) -> float:
        difference = self.model.core - self.copies[mode]
        self.multipliers[mode] += self.steps.gamma * self.steps.penalty * difference
        return squared_norm(difference)
