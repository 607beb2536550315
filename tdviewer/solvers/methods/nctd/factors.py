"""NCTD's update of one factor, given the data projected on all the others."""

import numpy as np

from tdviewer.solvers.problem import Problem
from tdviewer.tensor.als_sweep import FactorRule
from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import gram
from tdviewer.tensor.source import Source, leading_vectors
from tdviewer.tensor.spectrum import nearest_orthonormal, orthonormal
from tdviewer.tensor.tucker import Tucker

_ANCHOR = 0.02  # of the squared threshold: it holds an emptied direction, and hardly slows a live one


def procrustes_rule(problem: Problem, model: Tucker, lam: float) -> FactorRule:
    """Equation (18). A direction that the core has shrunk away would be free to stray, so it is anchored."""
    anchor = _ANCHOR * min((sum(problem.weights) / lam) ** 2, problem.source.squared_norm)

    def rule(mode: int, partial: Source) -> Array:
        old = model.factors[mode].astype(np.float64)
        pull = gram(partial.to_array(), mode, model.core)  # T_(n) W_n^T
        hold = anchor + 1e-14 * float(np.abs(pull).max())
        return _lined_up(orthonormal(pull + (hold or 1.0) * old), old)

    return rule


def lined_up_hooi_rule(model: Tucker) -> FactorRule:
    """Where repeating (18) would lead, if the core were not shrunk."""
    return lambda mode, part: _lined_up(leading_vectors(part, mode, model.ranks[mode]), model.factors[mode])


def _lined_up(factor: Array, old: Array) -> Array:
    """The basis of the new factor's span that is nearest to the old factor.

    Turning a factor within its span gains nothing that the core cannot, and leaves the multipliers behind:
    the core and the factors then chase each other round for ever.
    """
    return np.asarray(factor @ nearest_orthonormal(factor.T @ old))
