"""The ADMM chores that CTD, NCTD's core and Gandy's ADMM share.

All three minimise `sum_n w_n |X_(n)|_* + loss(X)` by giving each mode a copy M_n of X to shrink, with a
multiplier Y_n that pulls the copies together under a penalty mu.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.common.stopping import SMALL_ENTRIES, StoppingTest, cold_tolerance, gain_test
from tdviewer.solvers.problem import Problem, Step, relative
from tdviewer.tensor.layout import Array, Slab, over_slabs
from tdviewer.tensor.products import inner, multi_product, slab_inner, slice_norms, squared_norm
from tdviewer.tensor.shrinkage import Shrunk, shrink
from tdviewer.tensor.spectrum import mode_spectrum
from tdviewer.tensor.tucker import Tucker

_IMBALANCE = 3.0
_PENALTY_STEP = 2.0
_STILL = 1e-6
_PATIENCE = 5
_MOST_PLAIN_PENALTY = 4.0
MOST_PENALTY_CHANGES = 60  # the proof of convergence needs a penalty that is fixed in the end
_NEGLIGIBLE = 1e-3  # of the threshold: a singular value that is on its way to zero


@dataclass(frozen=True)
class Sweep:
    """What one round of shrinking and averaging showed."""

    directions: list[Array] | None  # for each mode, the singular vectors that survived; None: all of them
    primal_residual: float
    dual_residual: float  # over the largest term of the optimality condition
    multiplier_drift: float  # the same, over the multipliers alone
    change: float
    penalty: float
    lower_bound: float | None  # on the optimum, where the loss is plain

    @property
    def residuals(self) -> dict[str, float]:
        return {"primal_residual": self.primal_residual, "dual_residual": self.dual_residual}


class Splitting:
    """Gauss-Seidel ADMM: all the M_n at once, then X and the multipliers in one pass.

    It stores X and `shifted[n] = X - Y_n / mu`, which is what mode n shrinks, in place of Y_n.
    """

    def __init__(self, problem: Problem, loss: Loss, start: Array, penalty: float, relaxation: float) -> None:
        self.problem, self.loss, self.penalty, self.relaxation = problem, loss, penalty, relaxation
        self.estimate = start.copy(order="K")
        self._shifted = [start.copy(order="K") for _ in problem.modes]
        self._precise = [False for _ in problem.modes]
        self._sweeps = self._penalty_changes = 0

    def shrink_mode(self, mode: int, penalty: float | None = None) -> Shrunk:
        """M_n, by equation (7) with no proximal term."""
        threshold = self.problem.weights[mode] / (penalty or self.penalty)
        copy = shrink(self._shifted[mode], mode, threshold, self._precise[mode])
        self._precise[mode] = copy.precise
        return copy

    def first_sweep(self) -> Sweep:
        """From X = T, a weighted mean of copies each shrunk by all the weights together.

        That is the optimum to first order in 1 / lam, so a gentle shrinkage needs nothing more.
        """
        weights, data = self.problem.weights, self.loss.data
        shares = [max(weight / sum(weights), 1e-12) for weight in weights]
        penalties = [share * self.loss.lam for share in shares]
        self.problem.line("shrink")
        copies = self.problem.workers(
            lambda mode: self.shrink_mode(mode, penalties[mode]), self.problem.modes
        )
        self.problem.line("estimate")

        def average(slab: Slab) -> Array:
            removed = [data[slab] - copy.tensor[slab] for copy in copies]
            pushes = [penalty * part for penalty, part in zip(penalties, removed, strict=True)]
            move = sum(pushes[1:], pushes[0]) / self.loss.lam
            estimate = np.subtract(data[slab], move, out=self.estimate[slab])
            apart = pushed = 0.0
            for shifted, push, part in zip(self._shifted, pushes, removed, strict=True):
                pushed += slab_inner(push, part)
                push /= self.penalty
                np.add(estimate, push, out=shifted[slab])
                part -= move
                apart += slab_inner(part, part)
            moved = slab_inner(move, move)
            return np.array(
                [apart, moved, slab_inner(estimate, estimate), pushed - self.loss.lam * moved / 2]
            )

        return self._summary(copies, *np.sum(over_slabs(average, data), axis=0))

    def sweep_from_zero(self) -> Sweep:
        """The paper's first iteration. Copies of nothing are nothing, so X takes its directions from T."""
        self.problem.line("shrink")
        nothing = np.zeros_like(self.estimate)
        copies = [Shrunk(nothing, np.empty(0), np.empty((length, 0)), False) for length in nothing.shape]
        return replace(self._average(copies), directions=None)

    def sweep(self, in_turn: bool = False) -> Sweep:
        """One iteration: the modes shrink together, or `in_turn`; then X by (9) and the multipliers."""
        problem = self.problem
        problem.line("shrink")
        groups = [[mode] for mode in problem.modes] if in_turn else [list(problem.modes)]
        copies = [copy for group in groups for copy in problem.workers(self.shrink_mode, group)]
        return self._average(copies)

    def _average(self, copies: list[Shrunk]) -> Sweep:
        self.problem.line("estimate")
        sums = over_slabs(lambda slab: self._update(slab, copies), self.estimate)
        return self._summary(copies, *np.sum(sums, axis=0))

    def _update(self, slab: Slab, copies: list[Shrunk]) -> Array:
        """With R_n what the shrinkage removed, mode n would have X be `(2 - a) X + (a - 1) M_n - R_n`.

        That is the copy, relaxed by a, plus Y_n / mu. The new X is the loss's answer to the mean of those.
        """
        loss, order, relaxation = self.loss, len(copies), self.relaxation
        old, data = self.estimate[slab], loss.data[slab]
        kept = [copy.tensor[slab] for copy in copies]
        removed = [np.subtract(z[slab], m, out=z[slab]) for z, m in zip(self._shifted, kept, strict=True)]
        all_removed, new, spare = sum(removed[1:], removed[0]), sum(kept[1:], kept[0]), np.empty_like(old)
        slack = 0.0
        if loss.plain:  # mu R_n is a point of the dual problem
            pushed = sum(
                slab_inner(r, np.subtract(data, m, out=spare)) for r, m in zip(removed, kept, strict=True)
            )
            slack = self.penalty * (
                pushed - self.penalty / loss.lam * slab_inner(all_removed, all_removed) / 2
            )
        carried = (2 - relaxation) * old
        new *= relaxation - 1
        new -= all_removed
        new *= 1 / order
        new += carried
        new += loss.pull(new, order * self.penalty, slab)
        moved = slab_inner(np.subtract(new, old, out=spare), spare)
        old[...] = new
        np.subtract(new, carried, out=carried)
        carried += new
        apart = 0.0
        for shifted, copy in zip(removed, kept, strict=True):  # twice the new X, less this mode's wish
            shifted += carried
            shifted -= np.multiply(copy, relaxation - 1, out=spare)
            apart += slab_inner(np.subtract(copy, new, out=spare), spare)
        return np.array([apart, moved, slab_inner(new, new), slack])

    def _summary(self, copies: list[Shrunk], apart: float, moved: float, size: float, slack: float) -> Sweep:
        self.problem.line("multipliers")
        return summarise(self.problem, self.loss, copies, self.penalty, (apart, moved, size, slack))

    def retarget(self, data: Array) -> None:
        """Follow data that has moved, and keep the multipliers.

        A gentle shrinkage lets X move with the data at once. In a direction that is all but shrunk away X
        must not, or the move feeds back through the factors and grows.
        """
        old, self.loss.data = self.loss.data, data
        weakest = min(slice_norms(self.estimate, mode).min() for mode in self.problem.modes)
        if weakest > 2 * sum(self.problem.weights) / self.loss.lam:
            move = (data - old) * min(max(inner(self.estimate, old) / (squared_norm(old) or 1.0), 0.0), 1.0)
            for tensor in (self.estimate, *self._shifted):
                tensor += move

    def adapt_penalty(self, sweep: Sweep) -> None:
        """With a plain loss, only a problem that is slow to settle gains from a penalty well above lambda.

        A damaged loss has no such natural scale, so the penalty follows whichever residual lags.
        """
        self._sweeps += 1
        factor = balancing_factor(sweep.primal_residual, sweep.multiplier_drift)
        if self.loss.plain:
            patient = self._sweeps % _PATIENCE or self.penalty > _MOST_PLAIN_PENALTY * self.loss.lam
            factor = 1.0 if patient else _PENALTY_STEP
        if factor != 1 and self._penalty_changes < MOST_PENALTY_CHANGES:
            self._penalty_changes += 1
            self.set_penalty(self.penalty * factor)

    def raise_penalty_if_copies_lag(self, sweep: Sweep) -> None:
        """The rule for an X on its way from zero, which a penalty raised any sooner would hold back."""
        lagging = sweep.primal_residual > _IMBALANCE * sweep.dual_residual
        if lagging and self.penalty <= _MOST_PLAIN_PENALTY * self.loss.lam:
            self.set_penalty(_PENALTY_STEP * self.penalty)

    def set_penalty(self, penalty: float) -> None:
        for shifted in self._shifted:
            shifted -= self.estimate
            shifted *= self.penalty / penalty
            shifted += self.estimate
        self.penalty = penalty


def balancing_factor(primal: float, dual: float) -> float:
    if primal > _IMBALANCE * dual:
        return _PENALTY_STEP
    return 1 / _PENALTY_STEP if dual > _IMBALANCE * primal else 1.0


def summarise(
    problem: Problem,
    loss: Loss,
    copies: list[Shrunk],
    penalty: float,
    sums: tuple[float, float, float, float],
) -> Sweep:
    """`sums` are `sum |M_n - X|^2`, `|X - old X|^2`, `|X|^2`, and the dual value less the trace norms.

    For W_n of spectral norm at most w_n, with sum S, `<T, S> - |S|^2 / (2 lam)` is a lower bound. What a
    shrinkage removes, times its penalty, is such a W_n, and `<W_n, M_n>` is exactly `w_n |M_n|_*`. Using that
    keeps the large and rounded part of `<T, S>` out of the sum.
    """
    apart, moved, size, slack = map(float, sums)
    weights, order = problem.weights, len(copies)
    size = max(size, 1e-2 * problem.source.squared_norm)  # the optimum may be nothing at all
    least = _NEGLIGIBLE * min(sum(weights) / loss.lam, sum(weights) / penalty)
    directions = [copy.vectors[:, copy.values > least] for copy in copies]
    # A multiplier is about w_n times a matrix with a singular value of one for each direction kept.
    pull = sum(w**2 * max(kept.shape[1], 1) for w, kept in zip(weights, directions, strict=True))
    trace_norms = sum(weight * copy.trace_norm for weight, copy in zip(weights, copies, strict=True))
    return Sweep(
        directions,
        primal_residual=relative(apart / order, size),
        dual_residual=penalty * relative(order * moved, max(pull, loss.lam**2 * size)),
        multiplier_drift=penalty * relative(order * moved, pull),
        change=relative(moved, size),
        penalty=penalty,
        lower_bound=trace_norms + slack if loss.plain else None,
    )


def core_spectra(problem: Problem, core: Array) -> list[Array]:
    """The singular values of each unfolding, which by Theorem 2 are also those of the whole model."""
    # At a loose tolerance, float32's blur of the smallest singular values does not matter.
    floor = 10 * problem.tol * math.sqrt(problem.source.squared_norm)
    return problem.workers(lambda mode: mode_spectrum(core, mode, floor=floor).values, problem.modes)


def weighted_trace_norm(problem: Problem, spectra: list[Array]) -> float:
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


def duality_gap(objective: float, lower_bound: float | None) -> float | None:
    if lower_bound is None:
        return None
    return max(objective - lower_bound, 0.0) / objective if objective > 0 else 0.0


def steadiness_test(
    objective: float, previous: float, tol: float, primal: float, change: float
) -> StoppingTest:
    """For a loss that has no duality gap: nothing moves any more."""
    fall = min(abs(objective - previous), objective)
    return gain_test(fall, objective, tol, 0.0, primal_residual=primal, change=change)


class Judge:
    """Turns a convex method's sweeps into steps, and says when they have converged."""

    def __init__(self, problem: Problem, loss: Loss) -> None:
        self.problem, self.loss = problem, loss
        self._ranks = (0,) * loss.data.ndim
        self._objective = math.inf
        self._still = max(
            problem.tol * (1 if loss.data.size <= SMALL_ENTRIES else 30), _STILL, problem.rounding
        )

    def _ranks_settled(self, model: Tucker) -> bool:
        """Each is what it was, or is all but full, to within 2 %: a smooth spectrum has no rank to find."""
        return all(
            min(abs(rank - old), length - rank) <= 0.02 * rank
            for rank, old, length in zip(model.ranks, self._ranks, model.shape, strict=True)
        )

    def _gap_test(self, sweep: Sweep, gap: float, tol: float, residual: float) -> tuple[StoppingTest, bool]:
        """The test, and whether the change is small enough where the test itself leaves that out."""
        problem, values = self.problem, {"change": sweep.change, "gap": gap}
        if problem.from_zero and problem.options.tol is None:
            tol = cold_tolerance(relative(residual, problem.source.squared_norm), problem.rounding)
            return StoppingTest(tol, sweep.residuals | values), True
        return StoppingTest(tol, values if self._still <= tol else {"gap": gap}), sweep.change <= self._still

    def step(self, estimate: Array, sweep: Sweep) -> Step:
        problem, loss = self.problem, self.loss
        problem.line("check")
        survivors = surviving_model(estimate, sweep.directions)
        whole = survivors is None  # then X is its own core, and nothing need be rebuilt
        model = survivors or Tucker.exact(estimate.copy(order="K"))
        fit, squared_residual = loss.measure(estimate if whole else model.to_tensor())
        spectra = core_spectra(problem, model.core)
        objective = weighted_trace_norm(problem, spectra) + fit
        gap = duality_gap(objective, sweep.lower_bound)
        tol = max(problem.tol, problem.rounding)
        if gap is None:
            test = steadiness_test(objective, self._objective, tol, sweep.primal_residual, sweep.change)
            converged = test.passed
        else:
            # The gap feels only the square of the estimate's own error, and not at all a stray small rank.
            test, still = self._gap_test(sweep, gap, tol, squared_residual)
            converged = test.passed and still and (self._ranks_settled(model) or gap <= tol / 30)
        self._ranks, self._objective = model.ranks, objective
        return Step(
            model,
            squared_residual,
            converged,
            ordered=not whole,
            objective=objective,
            primal_residual=sweep.primal_residual,
            dual_residual=sweep.dual_residual,
            change=sweep.change,
            gap=gap,
            penalty=sweep.penalty,
            lam=loss.lam,
            kappa=loss.kappa,
            test=test,
            spectra=spectra,
        )
