"""What a robust run keeps of a scan; and what gaps, spikes and Mixture cost, over a default run."""

from functools import partial
from pathlib import Path

import numpy as np

import tdviewer as td
from benchmarks.measuring import error, sample_brain, timed_in_turn, verdict

_VOXELS = 2_000_000
_NOISE = 0.04  # of the largest value


def run(scans: list[Path]) -> None:
    heads = {"sample brain": sample_brain()} | {path.name: td.load(path).data for path in scans}
    for name, head in heads.items():
        _anatomy(name, head)
        if head.ndim == 3 and head.size > _VOXELS:
            _measure(name, _thinned(head))


def _with_spikes(data: np.ndarray, share: float) -> np.ndarray:
    random = np.random.default_rng(1)
    moves = data.max() * random.uniform(-1, 1, data.shape) * (random.random(data.shape) < share)
    return data + moves.astype(np.float32)


def _anatomy(name: str, scan: np.ndarray) -> None:
    flagged = np.not_equal(td.decompose(scan, robust=True).outliers, 0)[scan >= np.quantile(scan, 0.95)]
    verdict(f"{name}: per cent of the brightest twentieth flagged", 100 * flagged.mean(), at_most=6)
    for share, most in ((0.002, 1.02), (0.03, 0.85)):
        spiked = _with_spikes(scan, share)
        robust, plain = (error(td.decompose(spiked, robust=way).to_tensor(), scan) for way in (True, False))
        verdict(f"{name}: robust error over plain, {share:.1%} spikes", robust / plain, at_most=most)


def _thinned(head: np.ndarray) -> np.ndarray:
    """Every second slice along the longest modes, until there are about two million voxels."""
    while head.size > 1.4 * _VOXELS:
        head = np.take(head, np.arange(0, max(head.shape), 2), axis=int(np.argmax(head.shape)))
    return head


def _measure(name: str, clean: np.ndarray) -> None:
    random = np.random.default_rng(0)
    noisy = clean + _NOISE * clean.max() * random.standard_normal(clean.shape, np.float32)
    one_gap, half = noisy.copy(), np.where(random.random(clean.shape) < 0.5, noisy, np.nan)
    one_gap[tuple(length // 2 for length in clean.shape)] = np.nan
    runs = {
        "default": (partial(td.decompose, noisy), None),
        "one NaN": (partial(td.decompose, one_gap), 3),
        "robust, 2 % spikes": (partial(td.decompose, _with_spikes(noisy, 0.02), robust=True), 10),
        "half hidden": (partial(td.decompose, half), 6),
        "half hidden, CTD": (partial(td.decompose, half, "ctd"), 12),
        "Mixture": (partial(td.decompose, noisy, "mixture"), 12),
    }
    times = timed_in_turn({label: call for label, (call, _) in runs.items()}, 3)
    print(f"{name}, {clean.shape}: run | seconds | iterations | error against the clean head")
    for label, (call, aim) in runs.items():
        result = call()
        missed = error(result.to_tensor(), clean)
        print(f"       {label} | {times[label]:.2f} | {result.iterations} | {missed:.4f}")
        if aim:
            multiple = times[label] / times["default"] if result.converged else np.inf
            verdict(f"{label}, over a default run", multiple, at_most=aim)
