"""Denoising beside nlmeans and dwidenoise: the error, the harm done, and the signal that survives."""

from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import tdviewer as td
from benchmarks.denoising_peers import dwidenoise, nlmeans
from benchmarks.measuring import sample_brain, verdict
from benchmarks.simulated import NOISE_KINDS, diffusion_series, spots, with_noise

_HEAD_CASES = ((0.02, "level"), (0.08, "level"), (0.05, "varying"), (0.05, "Rician"))


def run(scans: list[Path]) -> None:
    brain, loaded = sample_brain(), {path.name: td.load(path).data for path in scans}
    heads = {"sample brain": brain[:, :, 60:120], "sample brain at 2 mm": brain[::2, ::2, ::2]}
    heads |= {name: data for name, data in loaded.items() if data.ndim == 3}
    print("data | noise | our error | the peer's | ratio | the map's error at the median voxel")
    by_head = [[_compare(name, data, *case) for case in _HEAD_CASES] for name, data in heads.items()]
    simulated = {volumes: diffusion_series(volumes) for volumes in (6, 14, 62)}
    by_series = [
        [_compare(f"{volumes} volumes", data, 0.03, kind) for kind in NOISE_KINDS]
        for volumes, data in simulated.items()
    ]
    verdict("heads: worst error over nlmeans'", np.max(by_head, axis=(0, 1))[0], at_most=1)
    verdict(
        "simulated series: worst error over dwidenoise's", np.max(by_series, axis=(0, 1))[0], at_most=0.88
    )
    seven = [ratio for ratio, _ in by_head[0] + by_series[-1]]
    verdict(
        "geometric mean over the brain's and the longest series' cases", geometric_mean(seven), at_most=0.85
    )
    worst_map = max(off for cases in by_head + by_series for _, off in cases)
    verdict("the worst noise map's error at the median voxel", worst_map, at_most=0.1)
    for name, data in loaded.items():
        if data.ndim == 4:
            _real_series(name, data)
    for name in list(heads)[:2]:
        for level in (0.25, 0.5, 1.0):
            clean, noisy = heads[name], with_noise(heads[name], level, "level")[0]
            harm = _rms(td.denoise(noisy).data, clean) / _rms(noisy, clean)
            verdict(f"{name} with noise {level}: error over the input's", harm, at_most=1)
    _survival(brain)


def _inside(clean: np.ndarray) -> np.ndarray:
    first = clean if clean.ndim == 3 else clean[..., 0]
    return first > 0.1 * np.quantile(first, 0.99)


def _rms(estimate: np.ndarray, clean: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square((estimate - clean)[_inside(clean)], dtype=np.float64))))


def _compare(name: str, clean: np.ndarray, share: float, kind: str) -> tuple[float, float]:
    """Our error over the peer's, and our map's. The noise is a share of the maximum."""
    noisy, sigma = with_noise(clean, share * float(clean.max()), kind)
    result = td.denoise(noisy, rician=kind == "Rician")
    peer = nlmeans(noisy, sigma, kind == "Rician") if clean.ndim == 3 else dwidenoise(noisy)
    ours, theirs = _rms(result.data, clean), _rms(peer, clean)
    off = float(np.median(np.abs(result.noise_map / sigma - 1)[_inside(clean)]))
    print(
        f"{name} | {share:.1%} {kind} | {ours:.3g} | {theirs:.3g} | {ours / theirs:.2f} | {off:.1%}",
        flush=True,
    )
    return ours / theirs, off


def _real_series(name: str, data: np.ndarray) -> None:
    """A diffusion series gets four times its own noise. Of an fMRI series, one frame is denoised alone."""
    means = data.mean(axis=(0, 1, 2))
    if means.min() < 0.6 * means.max():
        own = float(np.median(td.denoise(data).noise_map[_inside(data)]))
        ratio, _ = _compare(name, data, 4 * own / float(data.max()), "level")
        verdict(f"{name}: error over dwidenoise's", ratio, at_most=0.92)
        return
    middle = data.shape[3] // 2
    frame, others = data[..., middle], np.delete(data, middle, axis=3).mean(axis=3)
    # Noise is plain to see once it is as large as all else that sets the frame apart, such as motion.
    plain = with_noise(frame, max(0.03 * float(others.max()), _rms(frame, others)), "level")[0]
    for what, given, most in (("one frame", frame, 1.1), ("one frame with plain noise", plain, 0.95)):
        nearer = _rms(td.denoise(given).data, others) / _rms(given, others)
        verdict(f"{name}, {what}: distance from the others' mean, over the input's", nearer, at_most=most)


def _survival(brain: np.ndarray) -> None:
    """The difference between two runs on the same noise, with and without the signal."""

    def kept(denoise: Callable[[np.ndarray], np.ndarray], noisy: np.ndarray, signal: np.ndarray) -> float:
        change = denoise(noisy + signal) - denoise(noisy)
        if signal.ndim == 4:  # a response is a contrast between the frames
            signal = signal - signal.mean(axis=3, keepdims=True)
        return float(np.vdot(change, signal) / np.vdot(signal, signal))

    def ours(noisy: np.ndarray) -> np.ndarray:
        return td.denoise(noisy).data

    noisy, sigma = with_noise(brain[50:130, 60:140, 70:120], 10, "level")
    lesions = 40 * spots(noisy.shape, (3,)).astype(np.float32)
    peer = kept(lambda data: nlmeans(data, sigma), noisy, lesions)
    verdict("contrast kept in lesions of 3³ voxels and 4 sigma", kept(ours, noisy, lesions), at_least=peer)
    noisy, _ = with_noise(np.repeat(5 * brain[50:130:2, 70:150:2, 70:122:2, None], 60, axis=3), 20, "level")
    response = 20 * np.float32(spots(noisy.shape[:3], (3, 4))[..., None] * (np.arange(60) // 10 % 2))
    share, peer = kept(ours, noisy, response), kept(dwidenoise, noisy, response)
    verdict("an fMRI response of 1 sigma kept", share, at_least=0.8)
    verdict(f"... and dwidenoise's {peer:.3f} less that", peer - share, at_most=0.05)
