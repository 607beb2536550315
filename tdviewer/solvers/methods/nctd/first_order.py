"""NCTD's step on an ordered core, where the shrinkage is too gentle to need any eigenproblem.

The slices of such a core are its singular vectors times its singular values, so shrinking a mode scales its
slices. The weighted mean of the modes' copies is then the optimum to first order in 1 / lambda.
"""

from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from tdviewer.solvers.common.consensus_admm import Sweep, weighted_trace_norm
from tdviewer.solvers.common.defaults import shrinkage_reach
from tdviewer.solvers.problem import Problem, relative
from tdviewer.tensor.layout import Array, is_fortran
from tdviewer.tensor.products import all_slice_norms, squared_norm

_MOST_SHRUNK = 0.25  # of the weakest singular value


class CoreStep(NamedTuple):
    core: Array
    sweep: Sweep
    spectra: list[Array]
    shrunk: float  # the squared distance from the projection


def gentle_sweep(problem: Problem, data: Array, lam: float, slack: float) -> CoreStep | None:
    """`Splitting.first_sweep` on an ordered core.

    None unless the core is then within `slack` of its optimum. No shrinkage can gain more than
    `(sum_n w_n sqrt(R_n))^2 / (2 lam)`, which gives the lower bound.
    """
    weights, modes = problem.weights, problem.modes
    values = all_slice_norms(data)
    if sum(weights) / lam > _MOST_SHRUNK * min(mode_values.min() for mode_values in values):
        return None
    cuts = np.ix_(*((w / lam / s).astype(data.dtype) for w, s in zip(weights, values, strict=True)))
    move = reduce(partial(np.add, order="F" if is_fortran(data) else "C"), cuts)
    move *= data
    moved = squared_norm(move)
    most_gain = shrinkage_reach(weights, data.shape) ** 2 / (2 * lam)
    core = np.subtract(data, move, out=move)
    shrunk_values = all_slice_norms(core)
    trace_norms = weighted_trace_norm(problem, shrunk_values)
    lower_bound = weighted_trace_norm(problem, values) - most_gain
    if trace_norms + lam / 2 * moved - lower_bound > slack:
        return None
    for line in ("shrink", "estimate", "multipliers"):
        problem.line(line)
    removed = sum(weights) * float(np.dot(weights, data.shape)) / lam**2  # by a copy, on average
    size = float(np.square(shrunk_values[0]).sum())
    sweep = Sweep(
        [np.eye(rank) for rank in data.shape],
        primal_residual=relative(removed - moved, size),
        dual_residual=relative(len(modes) * moved, size),
        multiplier_drift=lam * relative(len(modes) * moved, float(np.dot(np.square(weights), data.shape))),
        change=relative(moved, size),
        penalty=lam,
        lower_bound=lower_bound,
    )
    return CoreStep(core, sweep, shrunk_values, moved)
