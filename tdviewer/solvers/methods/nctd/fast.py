"""NCTD's default schedule: Algorithm 2 in Gauss-Seidel order, so that it needs no damping.

The factors are updated one after another. With them fixed, the problem is CTD on the projection P, and the
core takes one over-relaxed iteration of that: (20), (14) and the multipliers.
"""

import numpy as np

from tdviewer.solvers.common.consensus_admm import RELAXATION, ConsensusAdmm, core_spectra, surviving_model
from tdviewer.solvers.common.defaults import cold_penalty
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.methods.nctd.factors import lined_up_hooi_rule, procrustes_rule
from tdviewer.solvers.methods.nctd.first_order import CoreUpdate, first_order_core
from tdviewer.solvers.methods.nctd.stopping import FastCriterion
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Step
from tdviewer.tensor.als_sweep import hooi_sweep, sweep_factors
from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import squared_distance
from tdviewer.tensor.source import Source
from tdviewer.tensor.tucker import Tucker


class FastSchedule:
    def __init__(self, problem: Problem, start: Tucker, lam: float) -> None:
        self.model = self._projection = start
        self._problem, self._lam = problem, lam
        self._criterion = FastCriterion(problem, start, lam)
        self._admm: ConsensusAdmm | None = None  # no multipliers are kept until an iteration needs them

    def step(self, tensor: Source) -> Step:
        self._projection = projection = self._update_factors(tensor)  # U_n by (18), and P
        update = self._update_core(projection.core)  # G_n by (20), G by (14), and Y_n
        self.model, old = Tucker(update.core, projection.factors), self.model
        step = self._criterion.check(tensor, self.model, old, projection.core, update)
        # A lagging core takes several times as long without a higher mu, which otherwise slows the factors.
        if self._admm is not None and self._criterion.core_lags:
            self._admm.update_penalty(update.report)
        return step

    def _update_factors(self, tensor: Source) -> Tucker:
        """The projection on the new factors. The criterion says which step they gain most from."""
        problem, model, admm, kind = self._problem, self.model, self._admm, self._criterion.factor_step
        problem.line("factors")
        if kind == "none":
            return self._projection
        if kind == "svd" and admm is None:  # with no multipliers, nothing has to be lined up
            return hooi_sweep(tensor, model, problem.workers)
        if kind == "procrustes" and admm is not None and admm.penalty < self._lam:
            admm.set_penalty(self._lam)  # under less, the core and the factors that it pulls swing for ever
        rule = lined_up_hooi_rule(model) if kind == "svd" else procrustes_rule(problem, model, self._lam)
        return sweep_factors(tensor, model.factors, rule, problem.workers)

    def _update_core(self, projection: Array) -> CoreUpdate:
        problem, lam, admm = self._problem, self._lam, self._admm
        if admm is not None:
            if projection is not admm.loss.data:
                admm.follow(projection)
            report = admm.update_consensus(admm.update_copies())
        elif problem.from_zero:
            zero, penalty = np.zeros_like(projection), cold_penalty(problem, lam)
            self._admm = admm = ConsensusAdmm(problem, Loss(projection, lam), zero, penalty, RELAXATION)
            report = admm.start_from_zero()
        elif self._criterion.factor_step == "svd" and (update := first_order_core(problem, projection, lam)):
            return update
        else:
            self._admm = admm = ConsensusAdmm(problem, Loss(projection, lam), projection, lam, RELAXATION)
            report = admm.start_from_data()
        # A copy, with exactly nothing in the directions that were shrunk away.
        survivors = surviving_model(admm.estimate, report.directions)
        core = admm.estimate.copy(order="K") if survivors is None else survivors.to_tensor()
        problem.line("check")
        return CoreUpdate(core, report, core_spectra(problem, core), squared_distance(core, projection))
