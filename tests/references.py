"""Plain float64 versions of the mathematics, by SVD of copied unfoldings. Nothing here uses tdviewer."""

import numpy as np


def unfold(tensor, mode):
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def times(tensor, matrix, mode):
    return np.moveaxis(np.tensordot(matrix, tensor, (1, mode)), 0, mode)


def expand(core, factors):
    for mode, factor in enumerate(factors):
        core = times(core, factor, mode)
    return core


def project(tensor, factors):
    return expand(tensor, [factor.T for factor in factors])


def error(estimate, truth):
    truth = np.asarray(truth, np.float64)
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def planted(shape, ranks, noise=0.0, seed=0):
    """A noisy Tucker tensor of unit RMS, and its truth."""
    random = np.random.default_rng(seed)
    factors = [random.standard_normal(size) for size in zip(shape, ranks, strict=True)]
    truth = expand(random.standard_normal(ranks), factors)
    truth = np.ascontiguousarray(truth / np.sqrt(np.mean(truth**2)))
    return truth + noise * random.standard_normal(shape), truth


def shrink(tensor, mode, threshold):
    left, values, right = np.linalg.svd(unfold(tensor, mode), full_matrices=False)
    matrix = (left * np.maximum(values - threshold, 0)) @ right
    return np.moveaxis(matrix.reshape(np.moveaxis(tensor, mode, 0).shape), 0, mode)


def trace_norm(tensor, mode):
    return np.linalg.svd(unfold(np.asarray(tensor, np.float64), mode), compute_uv=False).sum()


def objective(estimate, data, lam, weights, known=True):
    norms = sum(weight * trace_norm(estimate, mode) for mode, weight in enumerate(weights))
    return norms + lam / 2 * np.sum((known * (estimate - np.asarray(data, np.float64))) ** 2)


def block_descent(data, lam, weights, sweeps, sum_of_parts):
    """Each mode in turn takes what the others leave: Mixture's parts, or (Dykstra) what CTD removes."""
    pieces = [np.zeros_like(data) for _ in weights]
    for _ in range(sweeps):
        for mode, weight in enumerate(weights):
            rest = data - sum(pieces) + pieces[mode]
            shrunk = shrink(rest, mode, weight / lam)
            pieces[mode] = shrunk if sum_of_parts else rest - shrunk
    return sum(pieces) if sum_of_parts else data - sum(pieces)


def convex_optimum(data, lam, weights, sweeps=300):
    return block_descent(data, lam, weights, sweeps, sum_of_parts=False)


def leading(tensor, mode, rank):
    return np.linalg.svd(unfold(tensor, mode), full_matrices=False)[0][:, :rank]


def sequential_hosvd(data, ranks):
    core, factors = np.asarray(data, np.float64), []
    for mode, rank in enumerate(ranks):
        factors.append(leading(core, mode, rank))
        core = times(core, factors[-1].T, mode)
    return core, factors


def hooi(data, ranks, sweeps=20):
    data = np.asarray(data, np.float64)
    _, factors = sequential_hosvd(data, ranks)
    for _ in range(sweeps):
        for mode, rank in enumerate(ranks):
            partial = data
            for other in set(range(data.ndim)) - {mode}:
                partial = times(partial, factors[other].T, other)
            factors[mode] = leading(partial, mode, rank)
    return project(data, factors), factors


def hooi_error(data, rank):
    """Six sweeps from the HOSVD, on Gram matrices, since an SVD of such unfoldings takes seconds."""

    def top(tensor, mode):
        unfolded = unfold(tensor, mode)
        return np.linalg.eigh(unfolded @ unfolded.T)[1][:, -rank:]

    data = np.ascontiguousarray(data, np.float64)
    factors = [top(data, mode) for mode in range(3)]
    for _ in range(6):
        thin = times(data, factors[2].T, 2)
        for mode in (0, 1):
            factors[mode] = top(times(thin, factors[1 - mode].T, 1 - mode), mode)
        factors[2] = top(times(times(data, factors[0].T, 0), factors[1].T, 1), 2)
    return error(expand(project(data, factors), factors), data)
