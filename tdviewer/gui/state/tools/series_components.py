"""The principal components of what changes in a model over time, and the model without some of them.

A time factor's own columns would not do. The first is mostly the mean image, and every other has a little of
the mean in it, so taking one out would shift the anatomy. These are what an SVD gives once each voxel's mean
is taken off: they have no mean, and their shares add up to one. Nothing here is for the main thread.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from tdviewer.gui.document.time_axis import TIME
from tdviewer.gui.state.estimate import SPARSE, Estimate
from tdviewer.gui.state.tools.series_figures import (
    FIRST_FRAME,
    Voxels,
    marked_rows,
    misfit,
    time_courses,
    with_time_factor,
)
from tdviewer.tensor.layout import packed
from tdviewer.tensor.products import gram, mode_product
from tdviewer.tensor.region import confined, region_of
from tdviewer.tensor.tucker import Tucker

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset

ROUNDING = 8 * float(np.finfo(np.float32).eps)  # of the model's norm: a weaker component is not one
STANDS_OUT = 2.0  # times a map's RMS, as a z of 2 is usual for showing such maps
TOP_PERCENTILE = 99.9  # takes the last colour. The very peak is often one vessel, far above the rest


@dataclass(frozen=True, eq=False)
class ComponentMap:
    """In the data's units: times the component's time course, it is the component."""

    values: np.ndarray  # a view of the data's shape, the same in every frame
    peak: dict[int, int]  # its strongest place, by mode
    threshold: float
    top: float


@dataclass(frozen=True, eq=False)
class Components:
    model: Tucker
    voxels: Voxels
    courses: np.ndarray  # a column a component, strongest first, with mean 0 and standard deviation 1
    squares: np.ndarray  # each one's sum of squares

    def __len__(self) -> int:
        return len(self.squares)

    @property
    def shares(self) -> np.ndarray:
        return self.squares / self.squares.sum()

    def spectrum(self, index: int, step: float | None) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies above zero, in Hz or else in cycles a frame, and the power at each."""
        course = self.courses[:, index]
        return np.fft.rfftfreq(len(course), step or 1.0)[1:], np.abs(np.fft.rfft(course)[1:]) ** 2

    def map(self, index: int) -> ComponentMap:
        model, marks = self.model, self.voxels.marks
        mixture = self.courses[:, index] @ model.factors[TIME] / (len(self.courses) - 1)
        values = with_time_factor(model, mixture[None, :]).to_tensor()
        if (region := region_of(model)) is not None:
            values = np.where(region[FIRST_FRAME], values, 0)
        sizes = np.where(marks, np.abs(values), 0)
        at = np.unravel_index(np.argmax(sizes), sizes.shape)
        top = float(np.percentile(sizes[marks], TOP_PERCENTILE) or sizes[at]) or 1.0
        typical = math.sqrt(np.mean(np.square(sizes[marks], dtype=np.float64)))
        peak = {mode: int(index) for mode, index in enumerate(at) if mode != TIME}
        return ComponentMap(
            np.broadcast_to(values, model.shape), peak, min(STANDS_OUT * typical, top / 2), top
        )

    def without(self, indices: Sequence[int]) -> Tucker:
        """The model less these components, at the same ranks, so that it is a model like any other."""
        model, courses = self.model, self.courses[:, list(indices)]
        factor = model.factors[TIME].astype(np.float64)
        basis, mixture = np.linalg.qr(factor - courses @ (courses.T @ factor) / (len(courses) - 1))
        core = mode_product(model.core, mixture.astype(model.dtype), TIME)
        return confined(Tucker(core, with_time_factor(model, basis).factors).ordered(), region_of(model))


def find_components(model: Tucker, dataset: Dataset) -> Components:
    """A region must be the same in every frame."""
    voxels = Voxels.of(dataset, model, region_of(model))
    factor = model.factors[TIME].astype(np.float64)
    overlaps = _overlaps_of_maps(model)
    basis, mixture = np.linalg.qr(factor - factor.mean(axis=0))
    squares, turn = np.linalg.eigh(mixture @ overlaps @ mixture.T)
    order = np.flatnonzero(squares > ROUNDING**2 * np.trace(overlaps))[::-1]
    courses = basis @ turn[:, order] * math.sqrt(len(factor) - 1)
    courses *= np.where(courses.max(axis=0) >= -courses.min(axis=0), 1, -1)  # a spike points up
    return Components(model, voxels, courses, squares[order])


def _overlaps_of_maps(model: Tucker) -> np.ndarray:
    """The inner products of the maps that the time factor mixes. With no region they are the core's."""
    if (region := region_of(model)) is None:
        return gram(packed(model.core), TIME, precise=True)
    rank = model.ranks[TIME]
    overlaps = np.zeros((rank, rank))
    for z, maps in enumerate(time_courses(with_time_factor(model, np.eye(rank)))):
        inside = maps[marked_rows(region[FIRST_FRAME], z)].astype(np.float64)
        overlaps += inside.T @ inside
    return overlaps


def edited(
    estimate: Estimate, dataset: Dataset, indices: Sequence[int], known: Components | None
) -> Estimate:
    """A model's estimate without these components, with all its figures measured again."""
    assert estimate.model is not None
    components = known or find_components(estimate.model, dataset)
    indices = tuple(index for index in sorted(indices) if index < len(components))
    if not indices:
        return estimate
    model = components.without(indices)
    error = truth_error = ratio = None
    if dataset.array is not None:
        error, rms = misfit(model, dataset.array, components.voxels)
        ratio = rms / (max(estimate.removal.noise or 0.0, ROUNDING * dataset.largest) or 1.0)
        if dataset.truth is not None:
            truth_error, _ = misfit(model, dataset.truth, components.voxels)
    changed = replace(
        estimate,
        label=f"{estimate.label}, edited",
        tensor=model,
        error=error,
        truth_error=truth_error,
        removal=replace(estimate.removal, ratio=ratio),
        spectra=model.spectra() if estimate.spectra else (),
        maps={key: each for key, each in estimate.maps.items() if key == SPARSE},  # parts no longer add up
        taken_out=indices,
    )
    if (result := estimate.result) is None:
        return changed
    note = changed.editing_note
    if error is None:
        note += " The data was not at hand, so the error is an estimate."
        lost = components.squares[list(indices)].sum() / np.square(result.core, dtype=np.float64).sum()
        error = math.sqrt(result.relative_error**2 + lost * max(1 - result.relative_error**2, 0.0))
    notes, removal = (*result.notes, note), changed.removal
    result = replace(result, model=model, relative_error=error, measure=removal, notes=notes, parts=None)
    return replace(changed, result=result)
