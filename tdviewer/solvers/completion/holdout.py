"""Known entries set aside, to judge settings by how well they predict what they were not shown."""

import math

import numpy as np

from tdviewer.solvers.problem import Problem
from tdviewer.tensor.layout import Array

STALLED = 0.02  # of the held-out error: an iteration that gains less has shown what its settings can do
STRIDE = 3.0  # between the lambdas tried: the error changes little over less
_SHARE = 0.05  # of the known entries: the fit hardly misses so few
_MOST = 30_000  # which give their RMS to 0.4 %
_TRIMMED_SHARE = 0.7  # so up to 30 % of the entries may be gross errors
_TRIMMED_RMS = 0.5565  # of the smallest 70 % of unit Gaussian errors


class Holdout:
    """`training` marks the known entries that are left to fit."""

    def __init__(self, problem: Problem) -> None:
        data = problem.source.to_array()
        self.training = np.ones_like(data, bool) if problem.known is None else problem.known.copy(order="K")
        known = np.flatnonzero(self.training)
        count = min(max(1, round(_SHARE * len(known))), _MOST)
        self._places = np.unravel_index(
            np.sort(problem.random().choice(known, count, replace=False)), data.shape
        )
        if count < len(known):
            self.training[self._places] = False
        self.share = np.count_nonzero(self.training) / data.size
        self._robust = problem.options.robust
        self._values = data[self._places].astype(np.float64)
        # A zeroed background fits perfectly, and would make all the rest look like gross errors.
        self._judged = (self._values != 0) | (not self._robust or not self._values.any())
        self.size = self._spread(self._values) * problem.contrast
        self.rounding = self._spread(self._values) * problem.rounding

    def error(self, estimate: Array) -> float:
        """The RMS error on the held-out entries; among gross errors, what the smallest ones imply."""
        return self._spread(estimate[self._places] - self._values)

    def best_blend(self, first: Array, second: Array) -> Array:
        """The mixture of two estimates that misses the held-out entries least."""
        missed, apart = self._values - first[self._places], second[self._places] - first[self._places]
        share = min(max(float(missed @ apart) / (float(apart @ apart) or 1.0), 0.0), 1.0)
        return (1 - share) * first + share * second

    def core_noise(self, error: float) -> float:
        """The noise in a core fitted to the training entries: the fewer they are, the more each counts."""
        return error / math.sqrt(self.share)

    def squared_residual(self, estimate: Array) -> float:
        return float(np.square(estimate[self._places] - self._values).sum())

    def _spread(self, errors: Array) -> float:
        squares = errors[self._judged] ** 2
        if not self._robust:
            return math.sqrt(squares.mean())
        return math.sqrt(np.sort(squares)[: math.ceil(_TRIMMED_SHARE * len(squares))].mean()) / _TRIMMED_RMS
