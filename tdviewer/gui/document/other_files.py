"""Files on the data's grid to compare with: another tool's result, and a clean truth. Reading is slow."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from tdviewer.data.storage.slabs import slabs
from tdviewer.data.wording import shape_text
from tdviewer.errors import DataError
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES, lattice
from tdviewer.tensor.estimate.residual_ratio import Removal
from tdviewer.tensor.layout import packed
from tdviewer.tensor.region import zero_outside

if TYPE_CHECKING:
    from tdviewer.data.volume import Volume
    from tdviewer.tensor.estimate.residual_ratio import ResidualGauge
    from tdviewer.tensor.tucker import Tucker

MASKED_SHARE = 0.05  # of the input's voxels that are not zero; clipping at zero takes fewer


@dataclass(frozen=True, eq=False)
class OtherFile:
    """It holds the values, so the file may go."""

    name: str
    data: np.ndarray

    @classmethod
    def read(cls, path: str, volume: Volume, role: str) -> OtherFile:
        from tdviewer.data.mask import on_grid_of, read_marks

        other, name = read_marks(path, role), f"The {role} {path}"
        values = on_grid_of(volume, other, name)
        if values.shape != volume.shape:
            raise DataError(
                f"{name} is {shape_text(values.shape)}, and the data is {shape_text(volume.shape)}."
            )
        if not (np.isfinite(values) & np.isfinite(volume.data)).any():
            raise DataError(f"{name} has no known value where the data has one.")
        return cls(other.name, packed(values, like=volume.data))


@dataclass(frozen=True, eq=False)
class Rival:
    """Another tool's reconstruction, zero outside the region like our own."""

    name: str
    data: np.ndarray
    removal: Removal
    notes: tuple[str, ...] = ()
    region: np.ndarray | None = None
    noise_map: np.ndarray | None = None  # that of a denoised run, if `removal` is measured against it

    seconds: ClassVar[None] = None

    @property
    def residual_ratio(self) -> float | None:
        return self.removal.ratio

    def against_map(self, given: np.ndarray, noise_map: np.ndarray, doubt: str) -> Rival:
        """Judged exactly as a denoised run of `given` is, so that the two ratios compare."""
        from tdviewer.denoising.residual import ResidualWatch

        watch = ResidualWatch(given.shape, self.region)
        everything = tuple(slice(0, length) for length in given.shape[:SPATIAL_MODES])
        watch.see(everything, given, self.data, noise_map.T)
        return replace(self, removal=replace(watch.findings(1.0)[0], doubt=doubt), noise_map=noise_map)


def as_rival(
    other: OtherFile,
    given: np.ndarray,
    region: np.ndarray | None,
    truth: np.ndarray | None,
    gauge: ResidualGauge | None = None,
) -> tuple[Rival, float, float | None]:
    """With its relative errors against `given` and any truth. It is judged exactly as a model is."""
    from tdviewer.tensor.estimate.residual_ratio import ResidualGauge
    from tdviewer.tensor.prepare import prepare

    data = zero_outside(other.data, region)
    error, notes = relative_error(data, given), []
    if unknown := data.size - int(np.count_nonzero(np.isfinite(data))):
        notes.append(f"The file lacks {unknown:,} values, which its errors leave out.")
    ours, theirs = given[lattice(given.shape)], data[lattice(given.shape)]
    if np.count_nonzero((theirs == 0) & (np.abs(ours) > 0)) > MASKED_SHARE * np.count_nonzero(ours):
        notes.append("The file looks masked. For a fair score, load its mask as the region first.")
    removal = (gauge or ResidualGauge(prepare(given), region)).removal(data, error)
    off_truth = None if truth is None else relative_error(data, truth)
    return Rival(other.name, data, removal, tuple(notes), region), error, off_truth


def relative_error(
    estimate: Tucker | np.ndarray, reference: np.ndarray, where: np.ndarray | None = None
) -> float:
    """Over the marked entries that are known in both, and with no copy of either."""
    missed = total = 0.0
    for slab in slabs(reference.shape):
        values = reference[slab].astype(np.float64)
        with np.errstate(invalid="ignore"):
            squares = np.square(values - estimate[slab])
        known = np.isfinite(squares) if where is None else np.isfinite(squares) & where[slab]
        missed, total = missed + squares.sum(where=known), total + np.square(values).sum(where=known)
    return math.sqrt(missed / total) if total else 0.0
