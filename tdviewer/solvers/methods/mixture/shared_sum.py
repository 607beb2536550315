"""Mixture by ADMM, for any loss.

    X_n = prox(Z_n - Y / mu), thresholding mode n's singular values by w_n / mu       `threshold_part`
    Z_n = the twins that minimise the loss of their sum, and keep near X_n + Y / mu   `share`
    Y   = Y + mu mean(X_n - Z_n)                                                      `share`

That is ADMM for a shared sum, over-relaxed, so that the `parts` X_n are thresholded in parallel. Block
descent moves signal from one part to another by only 1 / lam a sweep; here the penalty sets that pace.
"""

import math
from functools import partial

import numpy as np

from tdviewer.solvers.common.consensus_admm import (
    MOST_PENALTY_CHANGES,
    RELAXATION,
    balancing_factor,
    trace_norms,
)
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.common.stopping import duality_gap, steadiness_test
from tdviewer.solvers.methods.mixture.dual import Progress, lower_bound
from tdviewer.solvers.problem import Problem, relative
from tdviewer.solvers.step import Step, Steps, StoppingTest
from tdviewer.tensor.layout import Array, Slab, over_slabs
from tdviewer.tensor.products import mode_product, slab_inner
from tdviewer.tensor.shrinkage import Thresholded, threshold_singular_values
from tdviewer.tensor.spectrum import mode_spectrum
from tdviewer.tensor.tucker import Tucker

_ITERATIONS_PER_PENALTY = 3  # the residuals take so long to answer a change


def steps(problem: Problem, loss: Loss, start: Array, progress: Progress | None = None) -> Steps:
    state = _SharedSum(problem, loss, start)
    previous, bound = math.inf, 0.0
    if progress is not None:
        state.multiplier = progress.multiplier / state.penalty
        state.shifted, bound = [part + state.multiplier for part in progress.parts], progress.bound
    del start, progress
    while True:
        problem.line("shrink")
        shrunk = problem.workers(state.threshold_part, problem.modes)
        problem.line("estimate")
        primal, dual, change = state.share(shrunk)
        problem.line("check")
        fit, squared_residual = loss.measure(state.estimate)
        objective = fit + trace_norms(problem, [part.values for part in shrunk])
        gap, tol = None, max(problem.tol, 4 * problem.rounding)
        test = steadiness_test(objective, previous, tol, primal, change)
        if loss.quadratic:
            bound = max(
                bound, lower_bound(loss.data, state.penalty * state.multiplier, problem.weights, loss.lam)
            )
            test = StoppingTest(tol, {"gap": (gap := duality_gap(objective, bound) or 0.0)})
        previous = objective
        yield Step(
            model=Tucker.exact(state.estimate),
            squared_residual=squared_residual,
            converged=test.passed,
            objective=objective,
            primal_residual=primal,
            dual_residual=dual,
            change=change,
            gap=gap,
            penalty=state.penalty,
            lam=loss.lam,
            parts=partial(_parts, shrunk),
            test=test,
        )
        state.update_penalty(primal)


def _parts(shrunk: list[Thresholded]) -> tuple[Tucker, ...]:
    """Each stored at its own mode's rank."""
    parts = []
    for mode, part in enumerate(shrunk):
        basis = part.vectors if len(part.values) else np.eye(len(part.vectors), 1)
        whole = Tucker.exact(mode_product(part.tensor, basis.T, mode))
        factors = tuple(
            basis @ factor if other == mode else factor for other, factor in enumerate(whole.factors)
        )
        parts.append(Tucker(whole.core, factors))
    return tuple(parts)


class _SharedSum:
    """Each part has a twin that only the loss sees; one multiplier serves them all."""

    def __init__(self, problem: Problem, loss: Loss, start: Array) -> None:
        self.problem, self.loss = problem, loss
        self.estimate = start
        weights = problem.weights
        costs = problem.workers(
            lambda n: weights[n] * mode_spectrum(self.estimate, n, 1).values.sum(), problem.modes
        )
        cheapest = int(np.argmin(costs))
        self.shifted = [self.estimate * (mode == cheapest) for mode in problem.modes]  # Z_n - Y / mu
        self.multiplier = np.zeros_like(self.estimate)  # -Y / mu
        self.iterations = self.changes = 0
        self.multiplier_drift = 0.0
        norm = problem.contrast * math.sqrt(problem.source.squared_norm) / max(weights)
        # Midway, on a log scale, between what suits the noise (lam) and what moves the signal (1 / norm).
        self.penalty = loss.lam / math.sqrt(max(loss.lam * norm, 1))

    def threshold_part(self, mode: int) -> Thresholded:
        return threshold_singular_values(self.shifted[mode], mode, self.problem.weights[mode] / self.penalty)

    def share(self, parts: list[Thresholded]) -> tuple[float, float, float]:
        """Move the twins and the multiplier. Returns both residuals, and the change of the sum."""
        old, order = self.estimate, len(parts)
        self.estimate = estimate = np.empty_like(old)

        def update(slab: Slab) -> Array:
            multiplier, total, twins_moved = self.multiplier[slab], 0.0, 0.0
            estimate[slab] = sum(part.tensor[slab] for part in parts)
            for shifted, part in zip(self.shifted, parts, strict=True):
                move = part.tensor[slab] - shifted[slab] + multiplier
                twins_moved += slab_inner(move, move)
                shifted[slab] += RELAXATION * move - 2 * multiplier
                total = total + shifted[slab]
            pull = self.loss.pull(np.asarray(total), self.penalty / order, slab) / order
            for shifted in self.shifted:
                shifted[slab] += 2 * pull
            apart, moved = pull - multiplier, estimate[slab] - old[slab]
            multiplier[...] = pull
            sizes = [slab_inner(tensor, tensor) for tensor in (apart, moved, estimate[slab], pull)]
            return np.array([twins_moved, *sizes])

        twins_moved, apart, moved, size, pulled = map(float, np.sum(over_slabs(update, old), axis=0))
        size = self.problem.reference(size)
        self.multiplier_drift = relative(twins_moved / order, pulled)
        dual = relative(twins_moved / order, max(pulled, (self.loss.lam / self.penalty) ** 2 * size))
        return order * relative(apart, size), dual, relative(moved, size)

    def update_penalty(self, primal: float) -> None:
        self.iterations += 1
        factor = balancing_factor(primal / 2, self.multiplier_drift)
        if (
            factor != 1
            and self.iterations % _ITERATIONS_PER_PENALTY == 0
            and self.changes < MOST_PENALTY_CHANGES
        ):
            self.changes += 1
            for shifted in self.shifted:
                shifted += (1 / factor - 1) * self.multiplier
            self.multiplier /= factor
            self.penalty *= factor
