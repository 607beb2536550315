"""Every study at a size that takes a blink."""

from dataclasses import replace

import numpy as np

from tdviewer.data.synthetic import Synthetic
from tdviewer.data.volume import Volume
from tdviewer.studies.catalogue import make_study
from tdviewer.studies.conduct import conduct
from tdviewer.studies.study import Results

SIZES = {
    "table": {"shapes": ((12, 12, 12),), "true_ranks": (5,)},
    "phase-noise": {
        "shape": (16, 16, 16),
        "true_rank": 2,
        "given_ranks": (2, 8),
        "levels": (0.0, 0.02, 0.03),
    },
    "phase-outliers": {"shape": (16, 16, 16), "true_rank": 2, "given_ranks": (3,), "levels": (0.05,)},
    "mri": {"given_ranks": (2, 4)},
    "convergence": {"shape": (12, 12, 12), "true_rank": 5, "max_iter": 8},
    "rank-estimation": {"shape": (24, 24, 24), "true_ranks": (2, 4)},
}


def small_scan():
    return Volume(np.abs(Synthetic((9, 10, 8), (3, 3, 3), seed=4).build().data), name="small")


def small_study(name, *, full=False, trials=None, volume=None):
    volume = volume or small_scan()
    return replace(make_study(name, full=full, trials=trials or 1, volume=volume), **SIZES[name])


def without_figure(monkeypatch):
    """Drawing takes longer than a small study does."""
    monkeypatch.setattr("tdviewer.studies.figure.save_figure", lambda results, path: path.touch())


def finish(study, results=None):
    results = results or Results(study)
    for progress in conduct(study, results.missing()):
        if progress.outcome is not None:
            results.add(progress.cell, progress.trial, progress.outcome)
    return results
