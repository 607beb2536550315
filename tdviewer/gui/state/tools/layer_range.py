"""How a layer is first drawn, judged from its values."""

from __future__ import annotations

from typing import Any

import numpy as np

from tdviewer.tensor.estimate.foreground import lattice

AIR = 0.01  # the faintest voxels, which hold this share of the sum of squares, are not counted
ENDS = (0.85, 0.99)  # quantiles of the rest. For Gaussian noise they are 1.6 and 2.7 standard deviations
FEW_LABELS = 16
SAME_AS_NEIGHBOUR = 0.5  # in an atlas most voxels are; in a scan stored as bytes, about a tenth


def stands_out(sample: Any) -> tuple[float, float]:
    """A threshold and a top that show the strong part of a map, and all of one that came thresholded."""
    sample = np.asarray(sample, np.float64)
    sizes = np.sort(np.abs(sample[np.isfinite(sample) & (sample != 0)]))
    if sizes.size == 0:
        return 0.0, 1.0
    energy = np.cumsum((sizes / sizes[-1]) ** 2)
    strong, top = np.quantile(sizes[energy > AIR * energy[-1]], ENDS)
    threshold = min(strong, 0.6 * top) if (sample < 0).any() else top / 10
    if sizes[0] > top / 10:
        threshold = 0.0
    return float(f"{threshold:.2g}"), float(f"{top:.2g}")


def are_labels(values: np.ndarray, sample: np.ndarray) -> bool:
    """Whether these whole numbers name areas, and do not measure something."""
    if sample.min() < 0:
        return False
    if np.unique(sample).size <= FEW_LABELS:
        return True
    rows = values[(slice(None), *lattice(values.shape)[1:])]
    both = (rows[1:] > 0) & (rows[:-1] > 0)
    return bool(np.count_nonzero(both & (rows[1:] == rows[:-1])) > SAME_AS_NEIGHBOUR * np.count_nonzero(both))
