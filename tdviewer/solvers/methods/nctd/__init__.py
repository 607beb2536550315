"""NCTD, Algorithm 2 of Shang, Liu and Cheng (2014). With orthonormal U_n, minimise

    sum_n w_n |G_(n)|_* + lam/2 |T - G x_1 U_1 ... x_N U_N|^2.

With P the projection of T on the factors, and a copy G_n of the core for each mode:

    G   = (lam P + sum_n (mu G_n - Y_n)) / (lam + N mu)                                    (14)
    U_n = the orthonormal matrix nearest to T_(n) W_n^T                                    (18)
    G_n = prox((mu G + Y_n + tau G_n) / (mu + tau)), with threshold w_n / (mu + tau)       (20)
    Y_n = Y_n + gamma mu (G - G_n)

G is `core`, G_n `copies`, U_n `factors`, Y_n `multipliers`, mu `penalty` and tau `damping`. `published` has
that loop, and `fast` the default one. Both depart from the paper in these ways:

- The factor step is anchored, and lined up with the old factor (`factors`).
- mu stops growing at lambda, and the run stops on what is left to gain (`stopping`).
- The start is an HOSVD or a sketch, unless it is asked to be cold. Lambda comes from the noise.
- Unknown entries and gross errors are imputed between iterations.
"""

from tdviewer.solvers.common.defaults import nctd_lam
from tdviewer.solvers.common.initialise import chosen_ranks, cold_start, warm_start
from tdviewer.solvers.common.stopping import Tolerances
from tdviewer.solvers.common.subspace import iterate
from tdviewer.solvers.completion.tucker import complete
from tdviewer.solvers.methods.nctd.fast import FastSchedule
from tdviewer.solvers.methods.nctd.published import PublishedSchedule
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Steps

# Whoever gives a lambda wants that objective's minimum, and not just a good model.
TOLERANCES = Tolerances(at_given_lam=1e-4)


def solve(problem: Problem) -> Steps:
    schedule = PublishedSchedule if problem.options.schedule == "jacobi" else FastSchedule
    if problem.corrupted:
        return complete(problem, lambda start, lam: schedule(problem, start, lam).step, shrinks=True)
    ranks = chosen_ranks(problem)
    start = warm_start(problem, ranks, needs_noise=problem.options.lam is None)
    lam = problem.options.lam or nctd_lam(problem, start.model)
    if problem.from_zero:  # the warm start has served to find lambda
        start = cold_start(problem, ranks)
    return iterate(problem, start, schedule(problem, start.model, lam))
