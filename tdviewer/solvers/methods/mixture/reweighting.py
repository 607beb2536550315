"""Mixture on whole data, through a small positive matrix A_n for each mode.

`w |X|_*` is the least `(tr(X^T A^-1 X) + w^2 tr A) / 2`. For given A_n the best parts are `X_n = Y x_n A_n`,
where the multiplier Y solves `Y / lam + sum_n Y x_n A_n = T`. In the A_n's eigenvectors that is a division,
entry by entry. What is left to minimise is convex: `(<T, Y> + sum_n w_n^2 tr A_n) / 2`, with the gradients
`(w_n^2 I - Y_(n) Y_(n)^T) / 2`. Each iteration settles the eigenvalues, and then turns the eigenvectors.
"""

import math
from collections.abc import Generator
from functools import partial, reduce

import numpy as np

from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.common.stopping import duality_gap
from tdviewer.solvers.methods.mixture.dual import Progress, lower_bound
from tdviewer.solvers.problem import Problem, relative
from tdviewer.solvers.step import Step, StoppingTest
from tdviewer.tensor.layout import Array, is_fortran
from tdviewer.tensor.products import all_slice_norms, gram, mode_product, multi_product, squared_norm
from tdviewer.tensor.spectrum import eigen_spectrum, mode_spectrum
from tdviewer.tensor.tucker import Tucker

_FIRST_ROUNDS, _ROUNDS = 15, 6  # for the eigenvalues: more of them save no iteration
_MOMENTUM = 0.9  # signal passes from one mode to another slowly, and always the same way
_DEAD = 0.01  # over lambda: a falling eigenvalue this small is set to zero. A turn can bring it back
_FURTHEST = 100  # times the largest eigenvalue: an empty slice has no curvature to limit its step
_TURN_MOMENTUM = (
    0.3  # it damps the swings, and halves the iterations where a signal is shared among the modes
)
_CAUTION, _LEAST_STEP = 0.6, 0.1  # all modes move at once, so the step shortens if the objective rises
_PATIENCE, _PROGRESS = 12, 0.8  # so many iterations must leave under this share of the gap


def steps(problem: Problem, loss: Loss, start: Array) -> Generator[Step, None, Progress]:
    """They end if they stall, as they can where next to nothing is shrunk: the problem has corners there."""
    state = _Reweighting(problem, loss, start)
    del start
    model: Tucker | None = None
    gaps: list[float] = []
    bound, objective = 0.0, math.inf
    while True:
        problem.line("estimate")
        multiplier = state.settle_eigenvalues(_ROUNDS if gaps else _FIRST_ROUNDS)
        problem.line("check")
        grams = problem.workers(partial(gram, multiplier), problem.modes)
        squared_residual = squared_norm(multiplier) / loss.lam**2
        before = objective
        objective = state.trace_norms(grams) + loss.lam / 2 * squared_residual
        bound = max(bound, lower_bound(state.data, multiplier, problem.weights, loss.lam))
        gap = duality_gap(objective, bound) or 0.0
        test = StoppingTest(max(problem.tol * problem.contrast, 4 * problem.rounding), {"gap": gap})
        old, model = model, Tucker(multiplier * state.summed(0.0), tuple(state.bases))
        size = problem.reference(squared_norm(model.core))
        change = None if old is None else relative(model.squared_distance(old), size)
        del old
        whole = Tucker(multiplier, model.factors)
        yield Step(
            model=model,
            squared_residual=squared_residual,
            converged=test.passed,
            test=test,
            objective=objective,
            change=change,
            gap=gap,
            lam=loss.lam,
            parts=partial(_parts, whole, state.eigenvalues),
        )
        gaps.append(gap)
        if len(gaps) > _PATIENCE and gap > _PROGRESS * gaps[-1 - _PATIENCE]:
            parts = [part.to_tensor() for part in _parts(whole, state.eigenvalues)]
            return Progress(parts, whole.to_tensor(), bound)
        problem.line("shrink")
        if objective > before * (1 + problem.rounding):
            state.step = max(_CAUTION * state.step, _LEAST_STEP)
        state.turn(multiplier, grams)


def _parts(multiplier: Tucker, eigenvalues: list[Array]) -> tuple[Tucker, ...]:
    parts = []
    for mode, values in enumerate(eigenvalues):
        kept = np.argsort(-values)[: max(np.count_nonzero(values), 1)]
        factors = tuple(f[:, kept] if other == mode else f for other, f in enumerate(multiplier.factors))
        parts.append(Tucker(mode_product(multiplier.core, np.diag(values)[kept], mode), factors))
    return tuple(parts)


class _Reweighting:
    """The A_n as `bases` and `eigenvalues`, and T in those bases as `data`."""

    def __init__(self, problem: Problem, loss: Loss, start: Array) -> None:
        self._problem, self._lam, self._weights = problem, loss.lam, problem.weights
        self.bases = [
            each.vectors for each in problem.workers(partial(mode_spectrum, loss.data), problem.modes)
        ]
        self.data = multi_product(loss.data, self.bases, transpose=True)
        held = self.data if start is loss.data else multi_product(start, self.bases, transpose=True)
        shares = zip(all_slice_norms(held), self._weights, strict=True)
        self.eigenvalues = [norms / weight / len(self.bases) for norms, weight in shares]
        self.step = 1.0  # of Newton's
        self._moves = [np.zeros((len(values),) * 2) for values in self.eigenvalues]

    def settle_eigenvalues(self, rounds: int) -> Array:
        """Scale each by its slice's norm in Y over its weight, which is 1 at the optimum. Returns Y."""
        speeds = [np.zeros_like(values) for values in self.eigenvalues]
        for _ in range(rounds):
            norms, moved = all_slice_norms(self._multiplier()), []
            for mode, values in enumerate(self.eigenvalues):
                push = np.log(np.maximum(norms[mode] / self._weights[mode], 1e-12))
                speeds[mode] = push + _MOMENTUM * speeds[mode] * (push * speeds[mode] > 0)
                alive = (push >= 0) | (self._lam * values > _DEAD)
                moved.append(alive * values * np.exp(np.clip(speeds[mode], -1, 1)))
            self.eigenvalues = moved
        return self._multiplier()

    def turn(self, multiplier: Array, grams: list[Array]) -> None:
        """Newton's step for every entry of each A_n on its own, and then the nearest positive matrix."""
        ease, squares = np.reciprocal(self.summed(1 / self._lam)), np.square(multiplier)

        def new_matrix(mode: int) -> tuple[Array, Array]:
            old, weight, half = self.eigenvalues[mode], self._weights[mode], gram(ease, mode, squares)
            curvature = half + half.T + weight**2 / (_FURTHEST * (old.max() + 1 / self._lam))
            slope = grams[mode] - weight**2 * np.eye(len(old))
            move = self.step * slope / curvature + _TURN_MOMENTUM * self._moves[mode]
            values, vectors = np.linalg.eigh(np.diag(old) + move)
            moved = -(vectors.T * old) @ vectors
            np.fill_diagonal(moved, 0)  # the eigenvalues are settled apart
            self._moves[mode] = moved
            return np.maximum(values, 0), vectors

        found = self._problem.workers(new_matrix, self._problem.modes)
        self.eigenvalues, turns = map(list, zip(*found, strict=True))
        self.bases = [basis @ turn for basis, turn in zip(self.bases, turns, strict=True)]
        self.data = multi_product(self.data, turns, transpose=True)

    def trace_norms(self, grams: list[Array]) -> float:
        def part(mode: int) -> float:
            used = np.flatnonzero(values := self.eigenvalues[mode])
            matrix = grams[mode][np.ix_(used, used)] * np.outer(values[used], values[used])
            return self._weights[mode] * float(eigen_spectrum(matrix).values.sum()) if len(used) else 0.0

        return sum(self._problem.workers(part, self._problem.modes))

    def _multiplier(self) -> Array:
        stiffness = self.summed(1 / self._lam)
        return np.asarray(np.divide(self.data, stiffness, out=stiffness))

    def summed(self, first: float) -> Array:
        """For each entry, that number plus its eigenvalue of each mode."""
        axes = np.ix_(*(values.astype(self.data.dtype) for values in self.eigenvalues))
        add = partial(np.add, order="F" if is_fortran(self.data) else "C")
        return np.asarray(reduce(add, axes, self.data.dtype.type(first)))
