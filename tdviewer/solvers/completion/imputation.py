"""HOSVD, HOOI and NCTD on corrupted data: impute it from the model, take one step on that, and repeat."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.common.stopping import gain_test
from tdviewer.solvers.problem import Problem, relative
from tdviewer.solvers.step import Step, Steps
from tdviewer.tensor.layout import Array, Slab, over_slabs, packed
from tdviewer.tensor.products import squared_distance, squared_norm
from tdviewer.tensor.source import DenseSource, Source
from tdviewer.tensor.tucker import Tucker

_MOMENTUM = 0.9  # at most, where nearly all is unknown: the usual choice for a slow gradient method
_LEAST_HARDNESS = 0.3  # a little momentum still helps where few entries are unknown, or none


class Imputer:
    """The estimate, and the data as it looks with its corrupted entries imputed from that estimate.

    Imputing is a gradient step on the loss, so momentum speeds it up without moving its fixed point.
    """

    def __init__(self, loss: Loss, estimate: Array) -> None:
        self.loss = loss
        self.estimate = self._previous = estimate
        self._run = 0

    def completed(self) -> DenseSource:
        """Unknown entries take the estimate's value; gross errors lose their sparse part."""
        momentum = min(self._run / (self._run + 2), _MOMENTUM * self._hardness())
        completed = np.empty_like(self.estimate)

        def impute(slab: Slab) -> None:
            completed[slab] = (1 + momentum) * self.estimate[slab] - momentum * self._previous[slab]
            completed[slab] += self.loss.dense_part(self.loss.residual(completed, slab))

        over_slabs(impute, completed)
        return DenseSource(completed)

    def accept(self, model: Tucker) -> float:
        """Take a new estimate. Returns its relative change."""
        self._previous, self.estimate = self.estimate, packed(model.to_tensor(), like=self.loss.data)
        self._run += 1
        return relative(squared_distance(self.estimate, self._previous), squared_norm(self.estimate))

    def largest_move(self) -> float:
        """The most that any entry changed in the last step."""
        new, old = self.estimate, self._previous
        return max(over_slabs(lambda slab: float(np.abs(new[slab] - old[slab]).max()), new))

    def restart(self) -> None:
        self._run = 0

    def _hardness(self) -> float:
        """The more is unknown, the more slowly plain imputation moves, and the more momentum it needs."""
        if self.loss.known is None:
            return _LEAST_HARDNESS
        return max(_LEAST_HARDNESS, 1 - np.count_nonzero(self.loss.known) / self.loss.known.size) ** 0.5


def imputed(problem: Problem, imputer: Imputer, step_on: Callable[[Source], Step]) -> Steps:
    """A method's steps on the completed data, measured on the real data."""
    loss, previous = imputer.loss, math.inf
    while True:
        step = step_on(imputer.completed())
        change = imputer.accept(step.model)
        fit, squared_residual = loss.measure(imputer.estimate)
        if step.lam is None or step.objective is None:
            objective, rounding = 2 * fit / loss.lam, problem.residual_rounding(0)
        else:
            trace_norms = step.objective - step.lam / 2 * step.squared_residual
            objective, rounding = trace_norms + fit, problem.rounding * trace_norms
        # The objective hardly feels the hidden entries, so they must have stopped moving too.
        misfit = relative(2 * fit / loss.lam, problem.source.squared_norm)
        test = gain_test(
            abs(previous - objective) if previous < math.inf else objective, objective, problem.tol, rounding
        )
        converged = test.passed and previous < math.inf
        converged &= change <= math.sqrt(problem.tol) * misfit + 10 * problem.rounding
        if objective > previous:
            imputer.restart()
        previous = objective
        yield replace(
            step,
            squared_residual=squared_residual,
            converged=converged,
            objective=objective,
            change=change,
            gap=None,
            kappa=loss.kappa,
            test=test,
        )
