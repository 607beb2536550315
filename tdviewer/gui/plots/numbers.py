"""The numbers behind the plots. Nothing here draws, and all but `thresholds` may run on any thread."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tdviewer.gui.state.estimate import Tensor, expanded, in_units

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.root import State
    from tdviewer.tensor.tucker import Tucker

HISTOGRAM_BINS = 101
HISTOGRAM_REACH = 6.0  # standard deviations
SLAB_ENTRIES = 1 << 20


def energy_lost(values: np.ndarray) -> np.ndarray:
    """For each count of leading singular values, the share of the energy that they leave out."""
    largest = float(values.max())
    if largest <= 0:
        return np.zeros(len(values))
    running = np.cumsum((values / largest) ** 2)
    return 1 - running / running[-1]


def thresholds(state: State) -> tuple[float, ...] | None:
    """For each mode, the singular value below which the present lambda removes about everything."""

    lam, dataset = state.tuning.lam, state.data.dataset
    if lam is None or dataset is None or not 0 < lam < math.inf:
        return None
    return tuple(float(level) for level in state.tuning.options.shrinkage_levels(lam, dataset.order))


@dataclass(frozen=True)
class CoreEnergy:
    counts: np.ndarray  # so many of the largest entries
    shares: np.ndarray  # hold this share of the energy
    most: int  # entries that hold 99 %
    largest: float


def core_energy(model: Tucker) -> CoreEnergy:
    sizes = np.sort(np.abs(model.core), axis=None)[::-1]
    largest = float(sizes[0])
    running = np.cumsum(np.square(sizes / largest), dtype=np.float64) if largest else np.ones(sizes.size)
    counts = np.unique(np.geomspace(1, sizes.size, 120).round().astype(int))
    most = int(np.searchsorted(running, 0.99 * running[-1])) + 1
    return CoreEnergy(counts, running[counts - 1] / running[-1], most, largest)


@dataclass(frozen=True)
class Residuals:
    by_slice: list[np.ndarray]  # the RMS residual of each slice, for each mode
    centres: np.ndarray
    counts: np.ndarray
    rms: float
    in_noise_units: bool  # the histogram is, and the rest never


def residuals(tensor: Tensor, reference: np.ndarray, dataset: Dataset, noise: Tensor | None) -> Residuals:
    """The residual's size slice by slice and its histogram, over the known entries in the region.

    With a map of the `noise` the histogram is in its units, and leaves out the air, as the verdict does.
    """
    from tdviewer.tensor.estimate.metrics import slice_errors

    whole = expanded(tensor, dataset.region)
    by_slice = [
        np.asarray(slice_errors(whole, reference, mode), np.float64) for mode in range(reference.ndim)
    ]
    typical = by_slice[0][np.isfinite(by_slice[0])]
    reach = HISTOGRAM_REACH * float(np.sqrt(np.mean(typical**2))) if typical.any() else 1.0
    along = 0 if reference.flags.c_contiguous else reference.ndim - 1
    thickness = max(1, SLAB_ENTRIES * reference.shape[along] // reference.size)
    counts, squares, known = np.zeros(HISTOGRAM_BINS, int), 0.0, 0
    for start in range(0, reference.shape[along], thickness):
        index = tuple(
            slice(start, start + thickness) if m == along else slice(None) for m in range(reference.ndim)
        )
        slab = np.subtract(reference[index], whole[index], dtype=np.float64)
        counted = np.isfinite(slab)
        shares = slab[counted] / reach
        squares, known = squares + float(np.sum(shares**2)), known + shares.size
        if noise is not None:
            counted &= dataset.foreground is None or dataset.foreground[index]
            shares = in_units(slab, noise[index])[counted] / HISTOGRAM_REACH
        counts += np.histogram(shares, HISTOGRAM_BINS, (-1.0, 1.0))[0]
    centres = (np.arange(HISTOGRAM_BINS) + 0.5) * 2 / HISTOGRAM_BINS - 1
    centres *= reach if noise is None else HISTOGRAM_REACH
    return Residuals(by_slice, centres, counts, reach * math.sqrt(squares / max(known, 1)), noise is not None)
