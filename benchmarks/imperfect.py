"""What gaps, gross errors and Mixture cost, as multiples of a default run on the same noisy head."""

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
        if head.ndim == 3:
            _measure(name, _thinned(head))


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
    spikes = clean.max() * random.uniform(-1, 1, clean.shape) * (random.random(clean.shape) < 0.02)
    runs = {
        "default": (partial(td.decompose, noisy), None),
        "one NaN": (partial(td.decompose, one_gap), 3),
        "robust, 2 % spikes": (partial(td.decompose, noisy + spikes.astype(np.float32), robust=True), 10),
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
