"""Default NCTD beside the fastest peer setting, and beside what the machine allows."""

import math
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import tdviewer as td
from benchmarks import peers
from benchmarks.measuring import error, sample_brain, timed, timed_in_turn, verdict
from tdviewer.data.samples import SAMPLES
from tdviewer.data.synthetic import Synthetic
from tdviewer.tensor.tucker import allowed_ranks

_ROUNDS = 10
_ALLOWANCE = 1.005
_FULL_SIZE = 2_000_000  # voxels: on a smaller head, fixed costs weigh more


def run(scans: list[Path]) -> None:
    square = np.random.default_rng(0).random((1500, 1500), np.float32)
    rate = 2 * 1500**3 / timed(lambda: square @ square, 5)[0]
    print(f"float32 GEMM: {rate / 1e9:.0f} Gflop/s")
    print(
        "data | ranks | ours | limit | iterations | over best error | peer at our error | peer within 0.5 %"
    )
    brain = sample_brain()
    loaded = {"sample brain": brain, "sample brain at 2 mm": brain[::2, ::2, ::2].copy(order="K")}
    loaded |= {path.name: td.load(path).data for path in scans}
    loaded |= {name: data for name in SAMPLES if (data := td.load_sample(name).data).ndim == 4}
    for name, data in loaded.items():
        if data.ndim != 3:
            _compare(name, data, 20, rate)
            continue
        same, within, excess = zip(*(_compare(name, data, rank, rate) for rank in (20, 40, 80)), strict=True)
        label = f"{name}: times faster than the fastest peer at our error"
        if data.size > _FULL_SIZE:
            verdict(label, geometric_mean(same), at_least=10)
        else:
            verdict(f"{label}, at the worse of ranks 20 and 40", min(same[:2]), at_least=3)
        print(f"       ... than the fastest peer within 0.5 % of the best: {geometric_mean(within):.3g}")
        verdict(f"{name}: per cent above the best peer's error", max(excess), at_most=0.5)
    for shape in ((200,) * 3, (60,) * 4):
        data = Synthetic(shape, (10,) * len(shape), noise=0.02).build().data
        _compare(f"synthetic {shape[0]}^{len(shape)}", data, 12, rate)


def _compare(name: str, data: np.ndarray, rank: int, rate: float) -> tuple[float, float, float]:
    ranks = list(allowed_ranks(data.shape, (rank,) * data.ndim))
    ours = partial(td.decompose, data, ranks=ranks)
    result = ours()
    our_error = error(result.to_tensor(), data) if result.converged else math.inf
    # TensorLy's default takes a full SVD of each unfolding: it is for the best error, on heads alone.
    default = [peers.tensorly_default(data, ranks)] if data.ndim == 3 and "synthetic" not in name else []
    trials = [*default, *peers.quick_settings(data, ranks, our_error * 1.0001)]
    best = min(trial.error for trial in trials)
    fields = [_likeliest(trials, max(bar, best)) for bar in (our_error * 1.0001, best * _ALLOWANCE)]
    rivals = {trial.name: trial.call for field in fields for trial in field}
    times = timed_in_turn({"ours": ours} | rivals, _ROUNDS)
    seconds = times["ours"]
    same, within = (min((trial.name for trial in field), key=times.__getitem__) for field in fields)
    excess = 100 * (our_error / best - 1)
    print(
        f"{name} | {ranks} | {1e3 * seconds:.0f} ms | {1e3 * _limit(data, ranks, rate):.0f} ms | "
        f"{result.iterations} | {excess:+.2f} % | "
        + " | ".join(f"{times[peer] / seconds:.1f}x {peer}" for peer in (same, within)),
        flush=True,
    )
    if default and rank == 40:
        verdict(
            f"{name}: times faster than TensorLy's default at rank 40",
            default[0].seconds / seconds,
            at_least=20,
        )
    return times[same] / seconds, times[within] / seconds, excess


def _likeliest(trials: list[peers.Trial], bar: float) -> list[peers.Trial]:
    """The trials within the bar that may prove the quickest, once they are timed more than once."""
    likely = _quickest((trial for trial in trials if trial.error <= bar), 5)
    return _quickest((setting for trial in likely for setting in peers.thread_settings(trial)), 2)


def _quickest(trials: Iterable[peers.Trial], count: int) -> list[peers.Trial]:
    ranked = sorted(trials, key=lambda trial: trial.seconds)[:count]
    return [trial for trial in ranked if trial.seconds < 1.5 * ranked[0].seconds]


def _limit(data: np.ndarray, ranks: list[int], rate: float) -> float:
    """Seconds for one read of the data, and for its core at the GEMM rate if the factors were known."""
    flat = data.ravel(order="K")
    entries, flops = float(data.size), 0.0
    for length, rank in sorted(
        zip(data.shape, ranks, strict=True), key=lambda pair: 1 / pair[0] - 1 / pair[1]
    ):
        flops += 2 * entries * rank
        entries *= rank / length
    return timed(lambda: flat @ flat, 3)[0] + flops / rate
