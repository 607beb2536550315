"""HOSVD, HOOI and NCTD on damaged data: fill it in from the model, take one step on that, and repeat."""

import math
from dataclasses import replace

import numpy as np

from tdviewer.solvers.common.initialise import Target
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.common.stopping import gain_test
from tdviewer.solvers.completion.holdout import Holdout
from tdviewer.solvers.problem import Problem, Steps, relative
from tdviewer.tensor.layout import Array, Slab, over_slabs, packed
from tdviewer.tensor.products import squared_distance, squared_norm
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.tucker import Tucker

_MOMENTUM = 0.9
_LEAST_GAIN = 1e-3


class Imputer:
    """The estimate, and the data as it looks with the damage mended from that estimate.

    Mending is a gradient step on the loss, so momentum speeds it up without moving its fixed point.
    """

    def __init__(self, loss: Loss, estimate: Array) -> None:
        self.loss = loss
        self.estimate = self._previous = estimate
        self._run = 0

    def mended(self) -> DenseSource:
        """Unknown entries take the estimate's value; gross errors lose their sparse part."""
        momentum = min(self._run / (self._run + 2), _MOMENTUM * self._hardness())
        mended = np.empty_like(self.estimate)

        def mend(slab: Slab) -> None:
            mended[slab] = (1 + momentum) * self.estimate[slab] - momentum * self._previous[slab]
            mended[slab] += self.loss.dense_part(self.loss.residual(mended, slab))

        over_slabs(mend, mended)
        return DenseSource(mended)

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
            return 0.3
        return max(0.3, 1 - np.count_nonzero(self.loss.known) / self.loss.known.size) ** 0.5


def imputed(problem: Problem, imputer: Imputer, target: Target, steps: Steps) -> Steps:
    """Drive a method whose `target` is the mended data, and measure its steps on the real data."""
    loss, previous = imputer.loss, math.inf
    while True:
        target.replace(imputer.mended())
        step = next(steps)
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


def while_it_helps(
    problem: Problem, imputer: Imputer, holdout: Holdout, steps: Steps, overfits: bool
) -> Steps:
    """Iterate until the held-out entries gain no more, then take them in too, and finish.

    On data that is not truly low-rank, the objective's exact minimiser fits the known entries at the cost of
    the hidden ones. So where lambda is ours to choose, the number of iterations is chosen with it.
    """
    imputer.loss.known = holdout.training
    error, helped = holdout.error(imputer.estimate), not overfits
    while helped:
        step = next(steps)
        before, error = error, holdout.error(imputer.estimate)
        helped = error < (1 - _LEAST_GAIN) * before and not step.converged
        residual = step.squared_residual + holdout.squared_residual(imputer.estimate)
        yield replace(step, converged=False, squared_residual=residual, phase="tune")
    imputer.loss.known = problem.known
    imputer.restart()
    if not overfits:
        yield replace(next(steps), converged=False, test=None)
    yield replace(next(steps), converged=True, test=None)
