"""Where the open data came from, and what the window needs to know about it. Loads no Qt."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from tdviewer.data.geometry import Geometry
    from tdviewer.data.synthetic import Synthetic
    from tdviewer.data.volume import Volume

SAMPLED_VALUES = 200_000


@dataclass(frozen=True)
class Source:
    """A recipe for the undamaged data: a file, a sample's name or a synthetic tensor. Set exactly one."""

    path: str | None = None
    sample: str | None = None
    synthetic: Synthetic | None = None
    series: str | None = None

    @classmethod
    def file(cls, path: str | os.PathLike[str], series: str | None = None) -> Source:
        return cls(path=str(Path(path).absolute()), series=series)

    @property
    def file_path(self) -> str | None:
        """The file that holds the data, if one does."""
        if self.sample is None:
            return self.path
        from tdviewer.data.samples import SAMPLES

        return str(SAMPLES[self.sample].path)

    @property
    def title(self) -> str:
        if self.sample is not None:
            from tdviewer.data.samples import SAMPLES

            return SAMPLES[self.sample].title
        return "Synthetic tensor" if self.path is None else Path(self.path).name

    def read(self) -> Volume:
        if self.synthetic is not None:
            return self.synthetic.build()
        from tdviewer.data.load import load

        return load(str(self.file_path), series=self.series)


@dataclass(frozen=True, eq=False)
class Dataset:
    """The open data: its source with `steps` of damage applied. With no `volume` there is only a model."""

    source: Source
    shape: tuple[int, ...]
    geometry: Geometry | None
    mode_names: tuple[str, ...]
    values: np.ndarray  # a sorted sample of the known values, for levels and the histogram
    unknown: int = 0
    largest: float = 0.0  # the greatest magnitude in the undamaged data
    steps: tuple[Any, ...] = ()
    original: Volume | None = None
    volume: Volume | None = None

    @property
    def array(self) -> np.ndarray | None:
        return None if self.volume is None else self.volume.data

    @property
    def truth(self) -> np.ndarray | None:
        return None if self.volume is None else self.volume.truth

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


def prepare(source: Source, steps: tuple[Any, ...] = (), original: Volume | None = None) -> Dataset:
    """Read the source, unless its `original` is given, and damage it. Slow: not for the main thread."""
    from tdviewer.data.volume import value_range

    if original is None:
        original = source.read()
    volume = original
    if steps:
        from tdviewer.data.damage import apply_damage

        volume = apply_damage(original, steps)
    array = volume.data
    low, high, unknown = value_range(original.data)
    values = sample_values(array)
    if volume.geometry is not None and array.ndim > 3:
        # The first frame is the one on show, and in a diffusion series much the brightest.
        first_frame = array
        while first_frame.ndim > 3:
            first_frame = first_frame[..., 0]
        values = np.sort(np.concatenate([values, sample_values(first_frame)]))
    return Dataset(
        source=source,
        shape=array.shape,
        geometry=volume.geometry,
        mode_names=tuple(volume.mode_names),
        values=values,
        unknown=value_range(array)[2] if steps else unknown,
        largest=max(-low, high, 0.0),
        steps=steps,
        original=original,
        volume=volume,
    )
