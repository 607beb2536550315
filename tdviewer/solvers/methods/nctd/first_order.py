"""NCTD's core where the shrinkage is too slight to need any eigenproblem. On a head it saves a sixth.

After HOOI's sweep the core's slices are its singular vectors times its singular values, so thresholding a
mode scales its slices. The weighted mean of the copies is then the optimum to first order in 1 / lambda.
"""

from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from tdviewer.solvers.common.consensus_admm import AdmmReport, trace_norms
from tdviewer.solvers.common.defaults import shrinkage_reach
from tdviewer.solvers.common.stopping import LOOSE_TOL
from tdviewer.solvers.problem import Problem, relative
from tdviewer.tensor.layout import Array, is_fortran
from tdviewer.tensor.products import all_slice_norms, squared_norm

_MOST_SHRUNK = 0.25  # of the weakest singular value: with more, the second order shows


class CoreUpdate(NamedTuple):
    core: Array
    report: AdmmReport
    spectra: list[Array]
    shrunk: float  # the squared distance from the projection


def first_order_core(problem: Problem, data: Array, lam: float) -> CoreUpdate | None:
    """`ConsensusAdmm.start_from_data` on an ordered core. None unless that is within half the tolerance.

    No shrinkage can gain more than `(sum_n w_n sqrt(R_n))^2 / (2 lam)`, which gives the lower bound.
    """
    if problem.tol < LOOSE_TOL:  # the core is only nearly ordered
        return None
    weights, modes = problem.weights, problem.modes
    values = all_slice_norms(data)
    if sum(weights) / lam > _MOST_SHRUNK * min(mode_values.min() for mode_values in values):
        return None
    shares = np.ix_(*((w / lam / s).astype(data.dtype) for w, s in zip(weights, values, strict=True)))
    move = reduce(partial(np.add, order="F" if is_fortran(data) else "C"), shares)
    move *= data
    moved = squared_norm(move)
    most_gain = shrinkage_reach(weights, data.shape) ** 2 / (2 * lam)
    core = np.subtract(data, move, out=move)
    shrunk_values = all_slice_norms(core)
    outside = problem.source.squared_norm - float(np.square(values[0]).sum())
    lower_bound = trace_norms(problem, values) - most_gain
    if (
        trace_norms(problem, shrunk_values) + lam / 2 * moved - lower_bound
        > problem.tol / 2 * lam / 2 * outside
    ):
        return None
    for line in ("shrink", "estimate", "multipliers", "check"):
        problem.line(line)
    removed = sum(weights) * float(np.dot(weights, data.shape)) / lam**2  # by a copy, on average
    size = float(np.square(shrunk_values[0]).sum())
    report = AdmmReport(
        [np.eye(rank) for rank in data.shape],
        primal_residual=relative(removed - moved, size),
        dual_residual=relative(len(modes) * moved, size),
        multiplier_drift=lam * relative(len(modes) * moved, float(np.dot(np.square(weights), data.shape))),
        change=relative(moved, size),
        penalty=lam,
        lower_bound=lower_bound,
    )
    return CoreUpdate(core, report, shrunk_values, moved)
