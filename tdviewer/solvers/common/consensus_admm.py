"""Consensus ADMM for `sum_n w_n |X_(n)|_* + loss(X)`: the steps that CTD, NCTD's core and Gandy's ADMM share.

Each mode has a copy M_n of X, and a multiplier Y_n that pulls it to X under a penalty mu. Relaxed by a:

    M_n = prox(X - Y_n / mu), thresholding mode n's singular values by w_n / mu      `update_copies`
    R_n = a M_n + (1 - a) X
    X   = argmin loss(X) + N mu / 2 |X - mean(R_n + Y_n / mu)|^2                     `update_consensus`
    Y_n = Y_n + mu (R_n - X)                                                         `update_consensus`
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.problem import Problem, relative
from tdviewer.tensor.layout import Array, Slab, over_slabs
from tdviewer.tensor.products import all_slice_norms, inner, multi_product, slab_inner, squared_norm
from tdviewer.tensor.shrinkage import Thresholded, threshold_singular_values
from tdviewer.tensor.spectrum import mode_spectrum
from tdviewer.tensor.tucker import Tucker

RELAXATION = 1.7  # it saves a fifth to two fifths of the time
MOST_PENALTY_CHANGES = 60  # the proof of convergence needs a penalty that is fixed in the end
_IMBALANCE, _PENALTY_STEP = 3.0, 2.0  # residual balancing: mu doubles if one residual is thrice the other
_PATIENCE = 5  # iterations: a warm run that needs more is one with singular values at the threshold
_MOST_QUADRATIC_PENALTY = 4.0  # times lambda: any stiffer, and X hardly follows the data
_NEGLIGIBLE = 1e-3  # of the threshold: a singular value that is on its way to zero


@dataclass(frozen=True)
class AdmmReport:
    """What one iteration showed."""

    directions: list[Array] | None  # for each mode, the singular vectors that survived; None: all of them
    primal_residual: float
    dual_residual: float  # over the largest term of the optimality condition
    multiplier_drift: float  # the same, over the multipliers alone
    change: float
    penalty: float
    lower_bound: float | None  # on the optimum, where the loss is quadratic

    @property
    def residuals(self) -> dict[str, float]:
        return {"primal_residual": self.primal_residual, "dual_residual": self.dual_residual}


class ConsensusAdmm:
    """In place of Y_n it stores `X - Y_n / mu`, which mode n thresholds. That saves a tensor a mode."""

    def __init__(self, problem: Problem, loss: Loss, start: Array, penalty: float, relaxation: float) -> None:
        self.problem, self.loss, self.penalty, self.relaxation = problem, loss, penalty, relaxation
        self.estimate = start.copy(order="K")
        self._arguments = [start.copy(order="K") for _ in problem.modes]
        self._iterations = self._penalty_changes = 0

    def update_copies(self, in_turn: bool = False) -> list[Thresholded]:
        """Every M_n, by (7) with no proximal term: in parallel, or `in_turn`."""
        return self._threshold([self.penalty for _ in self.problem.modes], in_turn)

    def update_consensus(self, copies: list[Thresholded]) -> AdmmReport:
        """X by (9), then every Y_n. One pass does both, a slab at a time, so that nothing whole is made."""
        relaxation, order = self.relaxation, len(copies)

        def update(slab: Slab) -> Array:
            old, kept = self.estimate[slab], [copy.tensor[slab] for copy in copies]
            removed = [argument[slab] - copy for argument, copy in zip(self._arguments, kept, strict=True)]
            carried = (2 - relaxation) * old
            proposals = [  # R_n + Y_n / mu
                (relaxation - 1) * copy - part + carried for copy, part in zip(kept, removed, strict=True)
            ]
            new = total(proposals) / order
            new += self.loss.pull(new, order * self.penalty, slab)
            sums = tally(self.loss, slab, kept, removed, self.penalty, old, new)
            self.estimate[slab] = new
            new *= 2
            for argument, proposal in zip(self._arguments, proposals, strict=True):
                np.subtract(new, proposal, out=argument[slab])  # the new Y_n / mu is the proposal less X
            return sums

        self.problem.line("estimate")
        return self._report(copies, over_slabs(update, self.estimate))

    def start_from_zero(self) -> AdmmReport:
        """The paper's first iteration. Copies of nothing are nothing, so X takes its directions from T."""
        self.problem.line("shrink")
        nothing = np.zeros_like(self.estimate)
        copies = [Thresholded(nothing, np.empty(0), np.empty((length, 0))) for length in nothing.shape]
        return replace(self.update_consensus(copies), directions=None)

    def start_from_data(self) -> AdmmReport:
        """A first iteration from X = T: the weighted mean of copies each thresholded by all the weights.

        That is the optimum to first order in 1 / lam, so a slight shrinkage needs nothing more.
        """
        weights, lam = self.problem.weights, self.loss.lam
        shares = [max(weight / sum(weights), 1e-12) for weight in weights]
        copies = self._threshold([share * lam for share in shares])

        def update(slab: Slab) -> Array:
            data, kept = self.loss.data[slab], [copy.tensor[slab] for copy in copies]
            removed = [share * (data - copy) for share, copy in zip(shares, kept, strict=True)]
            new = np.subtract(data, total(removed), out=self.estimate[slab])
            for argument, part in zip(self._arguments, removed, strict=True):
                np.add(new, lam / self.penalty * part, out=argument[slab])
            return tally(self.loss, slab, kept, removed, lam, data, new)

        self.problem.line("estimate")
        return self._report(copies, over_slabs(update, self.estimate))

    def follow(self, data: Array) -> None:
        """Take data that has moved, and keep the multipliers.

        A slight shrinkage lets X move with the data at once, which can halve the iterations. In a direction
        that is all but shrunk away X must not, or the move feeds back through the factors and grows.
        """
        old, self.loss.data = self.loss.data, data
        weakest = min(values.min() for values in all_slice_norms(self.estimate))
        if weakest > 2 * sum(self.problem.weights) / self.loss.lam:
            move = (data - old) * min(max(inner(self.estimate, old) / (squared_norm(old) or 1.0), 0.0), 1.0)
            for tensor in (self.estimate, *self._arguments):
                tensor += move

    def update_penalty(self, report: AdmmReport, from_zero: bool = False) -> None:
        """A quadratic loss sets the scale of mu, which rises only if the run is slow to settle; or, for an X
        on its way `from_zero`, once the copies lag. Under any other loss, mu balances the residuals.
        """
        self._iterations += 1
        if self.loss.quadratic:
            lagging = report.primal_residual > _IMBALANCE * report.dual_residual
            due = lagging if from_zero else self._iterations % _PATIENCE == 0
            factor = _PENALTY_STEP if due and self.penalty <= _MOST_QUADRATIC_PENALTY * self.loss.lam else 1.0
        else:
            factor = balancing_factor(report.primal_residual, report.multiplier_drift)
        if factor != 1 and self._penalty_changes < MOST_PENALTY_CHANGES:
            self._penalty_changes += 1
            self.set_penalty(self.penalty * factor)

    def set_penalty(self, penalty: float) -> None:
        for argument in self._arguments:
            argument -= self.estimate
            argument *= self.penalty / penalty
            argument += self.estimate
        self.penalty = penalty

    def _threshold(self, penalties: Sequence[float], in_turn: bool = False) -> list[Thresholded]:
        problem = self.problem

        def copy(mode: int) -> Thresholded:
            return threshold_singular_values(
                self._arguments[mode], mode, problem.weights[mode] / penalties[mode]
            )

        problem.line("shrink")
        groups = [[mode] for mode in problem.modes] if in_turn else [list(problem.modes)]
        return [each for group in groups for each in problem.workers(copy, group)]

    def _report(self, copies: list[Thresholded], tallies: list[Array]) -> AdmmReport:
        self.problem.line("multipliers")
        return admm_report(self.problem, self.loss, copies, self.penalty, tallies)


def total(tensors: Sequence[Array]) -> Array:
    return reduce(np.add, tensors)


def balancing_factor(primal: float, dual: float) -> float:
    if primal > _IMBALANCE * dual:
        return _PENALTY_STEP
    return 1 / _PENALTY_STEP if dual > _IMBALANCE * primal else 1.0


def tally(
    loss: Loss, slab: Slab, copies: list[Array], removed: list[Array], penalty: float, old: Array, new: Array
) -> Array:
    """A slab's share of `sum |M_n - X|^2`, `|X - old X|^2`, `|X|^2`, and the dual value less the trace norms.

    For W_n of spectral norm at most w_n, with sum S, `<T, S> - |S|^2 / (2 lam)` is a lower bound. What the
    thresholding `removed`, times its `penalty`, is such a W_n, and `<W_n, M_n>` is exactly `w_n |M_n|_*`.
    Using that keeps the large and rounded part of `<T, S>` out of the sum.
    """

    def square(tensor: Array) -> float:
        return slab_inner(tensor, tensor)

    slack = 0.0
    if loss.quadratic:
        pushed = sum(
            slab_inner(part, loss.data[slab] - copy) for part, copy in zip(removed, copies, strict=True)
        )
        slack = penalty * (pushed - penalty / loss.lam * square(total(removed)) / 2)
    return np.array([sum(square(copy - new) for copy in copies), square(new - old), square(new), slack])


def admm_report(
    problem: Problem, loss: Loss, copies: list[Thresholded], penalty: float, tallies: list[Array]
) -> AdmmReport:
    apart, moved, size, slack = map(float, total(tallies))
    weights, order = problem.weights, len(copies)
    size = problem.reference(size)
    least = _NEGLIGIBLE * min(sum(weights) / loss.lam, sum(weights) / penalty)
    directions = [copy.vectors[:, copy.values > least] for copy in copies]
    # A multiplier is about w_n times a matrix with a singular value of one for each direction kept.
    pull = sum(w**2 * max(kept.shape[1], 1) for w, kept in zip(weights, directions, strict=True))
    norms = trace_norms(problem, [copy.values for copy in copies])
    return AdmmReport(
        directions,
        primal_residual=relative(apart / order, size),
        dual_residual=penalty * relative(order * moved, max(pull, loss.lam**2 * size)),
        multiplier_drift=penalty * relative(order * moved, pull),
        change=relative(moved, size),
        penalty=penalty,
        lower_bound=norms + slack if loss.quadratic else None,
    )


def core_spectra(problem: Problem, core: Array) -> list[Array]:
    """The singular values of each unfolding, which by Theorem 2 are also those of the whole model."""
    # At a loose tolerance, float32's blur of the smallest singular values does not matter.
    floor = 10 * problem.tol * problem.source.squared_norm**0.5
    return problem.workers(lambda mode: mode_spectrum(core, mode, floor=floor).values, problem.modes)


def trace_norms(problem: Problem, spectra: list[Array]) -> float:
    """`sum_n w_n |X_(n)|_*`."""
    return float(np.dot(problem.weights, [values.sum() for values in spectra]))


def surviving_model(estimate: Array, directions: list[Array] | None) -> Tucker | None:
    """X as a Tucker model on the directions that survived: the last line of Algorithm 1. None if all did."""
    if directions is None or tuple(kept.shape[1] for kept in directions) == estimate.shape:
        return None
    if any(kept.shape[1] == 0 for kept in directions):
        return Tucker(
            np.zeros((1,) * estimate.ndim, estimate.dtype), tuple(np.eye(n, 1) for n in estimate.shape)
        )
    return Tucker(multi_product(estimate, directions, transpose=True), tuple(directions))
