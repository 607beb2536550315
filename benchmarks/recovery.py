"""CTD, robust recovery and completion beside TensorLy."""

from functools import partial
from pathlib import Path

import numpy as np
import tensorly
from tensorly.decomposition import robust_pca, tucker

import tdviewer as td
from benchmarks.measuring import error, sample_brain, timed, verdict
from tdviewer.data.synthetic import Synthetic
from tdviewer.tensor.tucker import allowed_ranks

# TensorLy's default weight finds no spikes at all at this size, so it gets the best of these.
_SPARSE_WEIGHTS = (0.04, 0.07)
_MASKED_RANKS = (12, 16, 21, 27, 34, 42, 50)


def run(scans: list[Path]) -> None:
    brain = sample_brain()
    _convex(brain)
    _spikes()
    _whole_head(brain)
    for name, head in ({"sample brain": brain} | {path.name: td.load(path).data for path in scans}).items():
        if head.ndim == 3:
            for share in (0.5, 0.2):
                _half_head(name, np.ascontiguousarray(head[::2, ::2, ::2]), share)


def _convex(brain: np.ndarray) -> None:
    noisy = brain + 10 * np.random.default_rng(0).standard_normal(brain.shape, np.float32)
    ours, result = timed(partial(td.decompose, noisy, "ctd", lam=1 / 800), 2)
    theirs, _ = timed(partial(robust_pca, noisy, n_iter_max=1, verbose=0))
    print(f"CTD: {ours:.2f} s, {result.iterations} iterations, gap {result.history[-1].gap:.1e}")
    verdict("a whole CTD solve over one iteration of robust_pca", ours / theirs, at_most=1)


def _spikes() -> None:
    volume = Synthetic((66, 70, 74), (6, 8, 7), outliers=0.05, outlier_size=10).build()
    trials = [timed(partial(robust_pca, volume.data, reg_E=weight, verbose=0)) for weight in _SPARSE_WEIGHTS]
    their_error, theirs = min((error(parts[0], volume.truth), seconds) for seconds, parts in trials)
    print(f"robust_pca: {theirs:.1f} s, error {their_error:.1e}")
    for method in ("nctd", "ctd"):
        ours, result = timed(partial(td.decompose, volume.data, method, robust=True), 2)
        our_error = error(result.to_tensor(), volume.truth)
        print(f"robust {method}: {ours:.2f} s, error {our_error:.1e}, {theirs / ours:.1f} times faster")
        if method == "nctd":
            verdict("robust recovery, times faster than robust_pca", theirs / ours, at_least=10)
            verdict("robust recovery, error over robust_pca's", our_error / their_error, at_most=1)


def _masked_tucker(head: np.ndarray, known: np.ndarray, rank: int, init: object = "svd") -> np.ndarray:
    start = np.where(known, head, head[known].mean())
    ranks = list(allowed_ranks(head.shape, (rank,) * 3))
    if init == "hosvd":  # as good a start as its own, in far less time
        first = td.decompose(start, "hosvd", ranks=ranks)
        init = (first.core, first.factors)
    return tensorly.tucker_to_tensor(tucker(start, ranks, mask=known.astype(np.float32), init=init))


def _whole_head(head: np.ndarray) -> None:
    known = np.random.default_rng(0).random(head.shape) < 0.5
    ours, result = timed(partial(td.decompose, np.where(known, head, np.nan)))
    theirs, filled = timed(partial(_masked_tucker, head, known, 40))
    errors = [error(whole[~known], head[~known]) for whole in (result.to_tensor(), filled)]
    print(f"half-hidden brain: {ours:.1f} s, error {errors[0]:.3f}")
    print(f"masked TensorLy at rank 40: {theirs:.1f} s, error {errors[1]:.3f}")
    verdict("completion time over one masked TensorLy fit", ours / theirs, at_most=1)


def _half_head(name: str, head: np.ndarray, share: float) -> None:
    known = np.random.default_rng(0).random(head.shape) < share
    ours = error(td.decompose(np.where(known, head, np.nan)).to_tensor()[~known], head[~known])
    best, best_rank = np.inf, 0
    for rank in _MASKED_RANKS:
        theirs = error(_masked_tucker(head, known, rank, "hosvd")[~known], head[~known])
        if theirs > 1.03 * best:
            break
        best, best_rank = min((best, best_rank), (theirs, rank))
    print(f"{name}, {share:.0%} known: error {ours:.3f}; TensorLy {best:.3f} at rank {best_rank}")
    verdict("hidden-voxel error over TensorLy's best", ours / best, at_most=0.95)
