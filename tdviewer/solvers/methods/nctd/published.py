"""Algorithm 2 as published: the factors, copies and multipliers are updated in parallel from older values."""

import numpy as np

from tdviewer.solvers.common.consensus_admm import core_spectra, total, trace_norms
from tdviewer.solvers.common.step_sizes import JacobiSteps
from tdviewer.solvers.methods.nctd.factors import procrustes_rule
from tdviewer.solvers.methods.nctd.stopping import PublishedCriterion, change
from tdviewer.solvers.problem import Problem, relative
from tdviewer.solvers.step import Step
from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import squared_distance, squared_norm
from tdviewer.tensor.shrinkage import threshold_singular_values
from tdviewer.tensor.source import Source, squared_residual
from tdviewer.tensor.tucker import Tucker


class PublishedSchedule:
    def __init__(self, problem: Problem, start: Tucker, lam: float) -> None:
        self.model = Tucker(np.zeros_like(start.core), start.factors) if problem.from_zero else start
        self._problem, self._lam, self._projection = problem, lam, start.core
        self._copies = [self.model.core for _ in problem.modes]
        self._multipliers = [np.zeros_like(start.core) for _ in problem.modes]
        self._sizes = JacobiSteps.choose(problem, lam / (4 * len(problem.modes)), cap=lam)
        self._criterion = PublishedCriterion(problem, lam)

    def step(self, tensor: Source) -> Step:
        problem, lam, mu, tau = self._problem, self._lam, self._sizes.penalty, self._sizes.damping
        modes, old, old_copies, multipliers = problem.modes, self.model, self._copies, self._multipliers

        def new_factor(mode: int) -> Array:
            return rule(mode, tensor.project([None if m == mode else old.factors[m] for m in modes]))

        def new_copy(mode: int) -> Array:
            blend = (mu * old.core + multipliers[mode] + tau * old_copies[mode]) / (mu + tau)
            return threshold_singular_values(blend, mode, problem.weights[mode] / (mu + tau)).tensor

        def move_multiplier(mode: int) -> float:
            difference = core - self._copies[mode]
            multipliers[mode] += self._sizes.gamma * mu * difference
            return squared_norm(difference)

        problem.line("core")  # (14)
        core = (lam * self._projection + mu * total(old_copies) - total(multipliers)) / (
            lam + len(modes) * mu
        )

        problem.line("factors")  # (18)
        rule = procrustes_rule(problem, Tucker(core, old.factors), lam)
        self.model = model = Tucker(core, tuple(problem.workers(new_factor, modes)))
        self._projection = tensor.project(model.factors).to_array()

        problem.line("shrink")  # (20)
        self._copies = problem.workers(new_copy, modes)

        problem.line("multipliers")
        apart = max(problem.workers(move_multiplier, modes))

        problem.line("penalty")
        self._sizes.grow()

        problem.line("check")
        captured, shrunk = squared_norm(self._projection), squared_distance(self._projection, core)
        residual, primal = squared_residual(tensor, model, captured, shrunk), relative(apart, captured)
        objective = trace_norms(problem, core_spectra(problem, core)) + lam / 2 * residual
        test, converged = self._criterion.check(objective, residual, primal)
        return Step(
            model=model,
            squared_residual=residual,
            converged=converged,
            test=test,
            shrunk=shrunk,
            objective=objective,
            primal_residual=primal,
            dual_residual=mu / lam * relative(sum(map(squared_distance, self._copies, old_copies)), captured),
            change=change(model, old),
            penalty=mu,
            lam=lam,
        )
