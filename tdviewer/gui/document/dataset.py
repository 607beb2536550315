"""The open data, and what the window needs to know about it. Loads no Qt."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tdviewer.errors import DataError
from tdviewer.gui.document.recipe import Recipe, is_dicom
from tdviewer.gui.document.region_step import damage_in, region_in
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES, foreground
from tdviewer.tensor.region import one_frame, over_frames, zero_outside

if TYPE_CHECKING:
    from tdviewer.data.geometry import Geometry
    from tdviewer.data.volume import Volume
    from tdviewer.gui.document.other_files import OtherFile
    from tdviewer.gui.document.workspace.file import Saved
    from tdviewer.gui.document.workspace.origin import Origin

SAMPLED_VALUES = 200_000


class SourceLost(DataError):
    """A workspace's data is not where it was, or not what it was. `changed` has other values of its shape."""

    def __init__(self, message: str, saved: Saved, changed: Recipe | None) -> None:
        super().__init__(message)
        self.saved, self.changed = saved, changed


@dataclass(frozen=True, eq=False)
class Dataset:
    """The open data: what its recipe gives, with `steps` applied, which are damage and at most one region.

    With no `volume` there is only a model.
    """

    recipe: Recipe
    shape: tuple[int, ...]
    geometry: Geometry | None
    mode_names: tuple[str, ...]
    values: np.ndarray  # a sorted sample of the known values, for levels and the histogram
    unknown: int = 0  # inside the region
    largest: float = 0.0  # the greatest magnitude in the undamaged data
    steps: tuple[Any, ...] = ()
    original: Volume | None = None
    volume: Volume | None = None
    region: np.ndarray | None = None
    entries: int = 0  # inside the region, or else all
    inside: Volume | None = None  # `volume` with zeros outside the region, if there is one
    clean: OtherFile | None = None  # the truth, if it came from a file
    document: str | None = None  # the workspace that it was opened from
    origin: Origin | None = None  # what that workspace knows of a source that is not at hand
    notice: str = ""  # why that source is not open
    saved: Saved | None = None  # runs, settings and a view to bring back with it

    @property
    def array(self) -> np.ndarray | None:
        """What is decomposed."""
        return self.whole if self.inside is None else self.inside.data

    @property
    def whole(self) -> np.ndarray | None:
        """The same, with what lies outside the region too."""
        return None if self.volume is None else self.volume.data

    @property
    def truth(self) -> np.ndarray | None:
        volume = self.inside or self.volume
        return None if volume is None else volume.truth

    @property
    def run_region(self) -> np.ndarray | None:
        """The region as a run is given it: over space alone, unless it differs between frames."""
        if self.region is None or one_frame(self.region).ndim > SPATIAL_MODES:
            return self.region
        return first_frame(self.region)

    @property
    def damage(self) -> tuple[Any, ...]:
        return damage_in(self.steps)

    @cached_property
    def foreground(self) -> np.ndarray | None:
        """Where pictures are scored if there is no region. Slow: not for the main thread."""
        clean = self.array if self.truth is None else self.truth
        found = None if clean is None or self.region is not None else foreground(clean)
        return None if found is None else over_frames(found, self.shape)

    @property
    def order(self) -> int:
        return len(self.shape)

    def robust_levels(self) -> tuple[float, float]:
        """A window that neither a few wild voxels nor a large flat background can spoil."""
        values = self.values
        if values.size == 0:
            return 0.0, 1.0
        lowest, highest = float(values[0]), float(values[-1])
        if lowest == highest:
            half = abs(lowest) or 1.0
            return (0.0, 1.0) if lowest == 0 else (lowest - half, lowest + half)
        foreground = values[np.searchsorted(values, lowest, side="right") :]
        low = float(values[int(0.01 * values.size)])
        high = float(foreground[int(0.998 * (foreground.size - 1))])
        return (low, high) if high > low else (lowest, highest)


def first_frame(array: np.ndarray) -> np.ndarray:
    while array.ndim > SPATIAL_MODES:
        array = array[..., 0]
    return array


def sample_values(array: np.ndarray) -> np.ndarray:
    """Known values from all over the array, sorted, in float64."""
    flat = array.ravel(order="K")
    stride = max(1, flat.size // SAMPLED_VALUES)
    while any(np.gcd(stride, length) > 1 for length in array.shape):  # or it would follow a few fibres only
        stride += 1
    picked = flat[::stride]
    picked = np.sort(picked[np.isfinite(picked)])
    if stride > 1 and (picked.size == 0 or picked[0] == picked[-1]):  # a sparse array: look at all of it
        known = flat[np.isfinite(flat)]
        picked = np.sort(np.concatenate([picked, [known.min(), known.max()]])) if known.size else picked
    return picked.astype(np.float64)


def _confine(volume: Volume, region: np.ndarray) -> tuple[np.ndarray, Volume]:
    from tdviewer.data import memory

    memory.require(2 * volume.data.nbytes, "Keeping to a region")
    truth = None if volume.truth is None else zero_outside(volume.truth, region)
    return region, replace(volume, data=zero_outside(volume.data, region), truth=truth)


def prepare(
    recipe: Recipe, steps: tuple[Any, ...], original: Volume, clean: OtherFile | None = None
) -> Dataset:
    """Apply the steps to what the recipe gave. Slow: not for the main thread."""
    from tdviewer.data.volume import value_range

    if is_dicom(original) or recipe.series is not None:
        recipe = replace(recipe, label=original.name)
    volume = original if clean is None else replace(original, truth=clean.data)
    if damage := damage_in(steps):
        from tdviewer.data.damage import apply_damage

        volume = apply_damage(volume, damage)
    array = volume.data
    low, high, unknown = value_range(original.data)
    region, inside = (
        (None, None) if (step := region_in(steps)) is None else _confine(volume, step.marks(array))
    )
    entries = array.size if region is None else np.count_nonzero(region)
    if steps and (unknown := value_range((inside or volume).data)[2]) == entries:
        raise DataError("That would leave no entry known, so the data stays as it was.")
    values = sample_values(array)
    if volume.geometry is not None and array.ndim > 3:
        # The first frame is the one on show, and in a diffusion series much the brightest.
        values = np.sort(np.concatenate([values, sample_values(first_frame(array))]))
    return Dataset(
        recipe=recipe,
        shape=array.shape,
        geometry=volume.geometry,
        mode_names=tuple(volume.mode_names),
        values=values,
        unknown=unknown,
        largest=max(-low, high, 0.0),
        steps=steps,
        original=original,
        volume=volume,
        region=region,
        entries=int(entries),
        inside=inside,
        clean=clean,
    )
