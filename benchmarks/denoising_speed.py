"""Denoising's time beside its peers' on the same cores, its memory, and how both grow."""

import importlib.util
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import tdviewer as td
from benchmarks.denoising_peers import dwidenoise, nlmeans
from benchmarks.measuring import error, sample_brain, timed_in_turn, verdict
from benchmarks.simulated import diffusion_series, with_noise


def run(scans: list[Path]) -> None:
    brain = sample_brain()
    (head, sigma), (series, _) = with_noise(brain, 10, "level"), with_noise(diffusion_series(62), 40, "level")
    tenth = np.asfortranarray(head[48:132, 58:159, 48:132])
    calls = {"head": partial(td.denoise, head), "nlmeans": partial(nlmeans, head, sigma)}
    calls |= {"series": partial(td.denoise, series), "dwidenoise": partial(dwidenoise, series)}
    times = timed_in_turn(calls | {"tenth": partial(td.denoise, tenth)}, 2)
    print(", ".join(f"{name} {seconds:.2f} s" for name, seconds in times.items()))
    verdict("a 1 mm head: times as fast as nlmeans", times["nlmeans"] / times["head"], at_least=1)
    verdict("62 volumes: times as fast as dwidenoise", times["dwidenoise"] / times["series"], at_least=3)
    verdict(
        f"{head.size / tenth.size:.1f} times the voxels, in time", times["head"] / times["tenth"], at_most=13
    )
    for name, data in (("head", head), ("tenth of a head", tenth), ("series", series)):
        tracemalloc.start()
        td.denoise(data)
        verdict(
            f"{name}: peak extra memory over the data",
            tracemalloc.get_traced_memory()[1] / data.nbytes,
            at_most=8,
        )
        tracemalloc.stop()
    if importlib.util.find_spec("bm4d"):  # its licence is not for everyone, so no extra installs it
        _beside_bm4d(brain[30:78, 70:118, 70:118])


def _beside_bm4d(clean: np.ndarray) -> None:
    import bm4d

    profile = bm4d.BM4DProfile()
    profile.num_threads = 1
    for level in (5, 15):
        noisy, began = with_noise(clean, level, "level")[0], time.process_time()
        ours = error(td.denoise(noisy, thorough=True).data, clean)
        between = time.process_time()
        theirs = error(bm4d.bm4d(noisy, level, profile), clean)
        share = (between - began) / (time.process_time() - between)
        verdict(f"thorough at noise {level}: error over BM4D's", ours / theirs, at_most=1.05)
        verdict("... and processor time over its", share, at_most=0.1)
