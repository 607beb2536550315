"""After the solver: truncating a convex solution, and refitting what is not noise."""

import math
from dataclasses import replace
from itertools import repeat

from tdviewer.solvers.common.defaults import noise_under
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.completion.imputation import Imputer, imputed
from tdviewer.solvers.methods.hooi import Hooi
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Step, Steps
from tdviewer.tensor.estimate.full_hosvd import ERROR_SAFETY
from tdviewer.tensor.estimate.pruning import without_noise_directions
from tdviewer.tensor.estimate.rank_table import RankTable
from tdviewer.tensor.layout import packed
from tdviewer.tensor.products import squared_distance
from tdviewer.tensor.source import projection
from tdviewer.tensor.tucker import Tucker, allowed_ranks


def truncated(problem: Problem, step: Step) -> Step:
    """A convex method's solution, truncated to the ranks or the error asked for."""
    model = step.model if step.ordered else step.model.ordered()
    data, max_error = problem.source.to_array(), problem.options.max_error
    ranks = problem.ranks
    if max_error is not None and problem.known is None:  # else the gaps are still being filled
        ranks = RankTable.against(model, problem.source).smallest_within(max_error * (1 - ERROR_SAFETY))
    if ranks is None or (ranks := allowed_ranks(model.ranks, ranks)) == model.ranks:
        return step
    corner = model.truncated(ranks)
    model = Tucker(corner.core.copy(order="K"), corner.factors)
    residual = squared_distance(data, model.to_tensor(), problem.known)
    return replace(step, model=model, squared_residual=residual, ordered=True, spectra=None)


def refit(problem: Problem, solved: Step) -> Steps:
    """HOOI, from those directions of a solution that hold signal."""
    source, imputer = problem.source, None
    if problem.corrupted:
        loss = Loss(source.to_array(), solved.lam or 1.0, problem.known, solved.kappa)
        imputer = Imputer(loss, packed(solved.model.to_tensor(), like=loss.data))
        source = imputer.completed()
    factors = without_noise_directions(solved.model, 0.0, problem.rounding).factors
    start = projection(source, factors)
    if problem.options.max_error is None:  # an error target has already said what to keep
        noise = noise_under(problem, start) if imputer is None else _completed_noise(problem, imputer)
        start = without_noise_directions(start, noise, problem.rounding)
    hooi = Hooi(problem, start)
    for step in map(hooi.step, repeat(source)) if imputer is None else imputed(problem, imputer, hooi.step):
        yield replace(step, phase="refit", lam=solved.lam)


def _completed_noise(problem: Problem, imputer: Imputer) -> float:
    """The noise as a core feels it: the fewer entries are known, the more each one counts."""
    share = 1.0 if problem.known is None else float(problem.known.mean())
    if problem.holdout_error is not None:
        return problem.holdout_error / math.sqrt(share)
    loss = imputer.loss
    return math.sqrt(2 * loss.measure(imputer.estimate)[0] / loss.lam / loss.data.size) / share
