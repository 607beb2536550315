"""NCTD, Algorithm 2: minimise `sum_n w_n |G_(n)|_* + lam/2 |T - G x_1 U_1 ... x_N U_N|^2`.

The paper's G is `core`, G_n `copies`, U_n `factors`, Y_n `multipliers`, mu `penalty` and tau `damping`.
`projection` is T times the transposed factors. With the factors fixed, the problem is CTD on that.
"""

import math

import numpy as np

from tdviewer.solvers.common.consensus_admm import (
    Splitting,
    Sweep,
    core_spectra,
    surviving_model,
    weighted_trace_norm,
)
from tdviewer.solvers.common.defaults import cold_penalty
from tdviewer.solvers.common.initialise import Target
from tdviewer.solvers.common.jacobi import JacobiSteps
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.common.stopping import gain_test
from tdviewer.solvers.methods.ctd import RELAXATION
from tdviewer.solvers.methods.nctd.first_order import CoreStep, gentle_sweep
from tdviewer.solvers.methods.nctd.stopping import Settling
from tdviewer.solvers.problem import Problem, Step, Steps, relative
from tdviewer.tensor.als_sweep import FactorRule, leading_vectors, sweep_factors
from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import gram, squared_distance, squared_norm
from tdviewer.tensor.shrinkage import shrink
from tdviewer.tensor.source import Source, squared_residual
from tdviewer.tensor.spectrum import nearest_orthonormal, orthonormal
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
    """The factors one after another, then one parallel ADMM iteration on the core."""
    settling = Settling(problem, lam, projection)
    cores = _Cores(problem, target, lam)
    model, first = projection, True
    while True:
        old_model, long_steps = model, settling.long_steps
        problem.line("factors")
        if long_steps and cores.admm is None:
            projection = target.hooi_sweep(model, problem)
        elif not settling.factors_rest:
            if not long_steps:
                cores.stiffen()
            rule = _long_step(model) if long_steps else procrustes(problem, model, lam)
            projection = sweep_factors(target.source, model.factors, rule, problem.workers)
        captured = squared_norm(projection.core)

        core, sweep, spectra, shrunk = cores.step(projection.core, captured, ordered=long_steps)
        model = Tucker(core, projection.factors)

        lifted = target.lift(model)
        residual = squared_residual(target.whole, lifted, captured, shrunk)
        test = settling.judge(sweep, weighted_trace_norm(problem, spectra), residual, shrunk, captured)
        converged = settling.converged
        if settling.core_lags and cores.admm is not None:
            cores.admm.adapt_penalty(sweep)  # otherwise a higher penalty would only slow the factors
        change, first = None if first else _change(model, old_model), False
        if converged and target.too_coarse_for(problem.tol):
            model, converged, settling.long_steps = target.widen(model), False, long_steps
        yield Step(
            lifted,
            residual,
            converged,
            ordered=long_steps and not problem.from_zero,
            objective=settling.objective,
            primal_residual=sweep.primal_residual,
            dual_residual=sweep.dual_residual,
            change=change,
            gap=settling.gap / settling.objective if settling.objective else 0.0,
            penalty=sweep.penalty,
            spectra=spectra,
            lam=lam,
            test=test,
        )


class _Cores:
    """The core's side of the fast schedule. It keeps no multipliers until an iteration needs them."""

    def __init__(self, problem: Problem, target: Target, lam: float) -> None:
        self.problem, self.lam = problem, lam
        self.admm: Splitting | None = None
        self._may_be_gentle = target.bases is not None and not target.too_coarse_for(problem.tol)

    def stiffen(self) -> None:
        """Under a penalty below lambda, a core and the factors that it pulls swing for ever."""
        if self.admm is not None and self.admm.penalty < self.lam:
            self.admm.set_penalty(self.lam)

    def step(self, projection: Array, captured: float, ordered: bool) -> CoreStep:
        problem, lam = self.problem, self.lam
        if self.admm is None and ordered and self._may_be_gentle:
            slack = problem.tol / 2 * lam / 2 * (problem.source.squared_norm - captured)
            if gentle := gentle_sweep(problem, projection, lam, slack):
                problem.line("check")
                return gentle
        if self.admm is None and problem.from_zero:
            zero = np.zeros_like(projection)
            self.admm = Splitting(
                problem, Loss(projection, lam), zero, cold_penalty(problem, lam), RELAXATION
            )
            sweep = self.admm.sweep_from_zero()
        elif self.admm is None:
            self.admm = Splitting(problem, Loss(projection, lam), projection, lam, RELAXATION)
            sweep = self.admm.first_sweep()
        else:
            if projection is not self.admm.loss.data:
                self.admm.retarget(projection)
            sweep = self.admm.sweep()
        core = _low_rank_core(self.admm.estimate, sweep)
        problem.line("check")
        return CoreStep(core, sweep, core_spectra(problem, core), squared_distance(core, projection))


def _low_rank_core(core: Array, sweep: Sweep) -> Array:
    """A copy of the core, with exactly nothing in the directions that were shrunk away."""
    survivors = surviving_model(core, sweep.directions)
    return core.copy(order="K") if survivors is None else survivors.to_tensor()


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
        objective = weighted_trace_norm(problem, core_spectra(problem, model.core)) + lam / 2 * residual
        # Damped steps are short and the objective swings, so one quiet iteration proves little.
        tol, rounding = max(problem.tol, problem.rounding), lam / 2 * problem.residual_rounding(residual)
        fall = min(abs(old_objective - objective), objective)
        test = gain_test(3 * fall, objective, tol, 3 * rounding, primal_residual=primal)
        calm = calm + 1 if test.passed else 0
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
            test=test,
        )


class _Algorithm2:
    """As published: each mode's factor, copy and multiplier are updated in parallel from older values."""

    def __init__(self, problem: Problem, target: Target, start: Tucker, lam: float) -> None:
        self.problem, self.target, self.lam = problem, target, lam
        cold, order = problem.from_zero, len(problem.modes)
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
