"""A tensor together with what is known about it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tdviewer.data.geometry import Geometry
from tdviewer.data.wording import shape_text
from tdviewer.notebook import card

MOST_MODES = 16


@dataclass(frozen=True, eq=False)
class Gradients:
    """A diffusion series' tables. A saved scan has its source's storage order, so `texts` serve it too."""

    texts: Mapping[str, bytes]  # of the .bval and the .bvec file, by suffix
    b_values: np.ndarray | None
    b_vectors: np.ndarray | None
    files: tuple[Path, ...] = ()


@dataclass(frozen=True, eq=False)
class Volume:
    """A scan or any other tensor, with what is known about it.

    `load` makes one. It is frozen, and its geometry goes with the result of `decompose`.

    Attributes
    ----------
    data : ndarray
        The values, float32 and contiguous. A scan's axes run to the right, the front and the top of the
        head, then through time. NaN and infinite entries mean "unknown".
    notes : tuple of str
        What was assumed, converted or damaged, as sentences.
    name : str
        What to call it, such as the file's name.
    path : Path or None
        Where it was loaded from.
    series : str or None
        The key that picks this one from a source that holds several.
    truth : ndarray or None
        The clean tensor, if this one is synthetic or was damaged on purpose.

    Examples
    --------
    >>> import nibabel
    >>> import numpy as np
    >>> import tdviewer as td
    >>> nibabel.save(nibabel.Nifti1Image(np.ones((4, 5, 6), np.int16), np.diag([2, 2, 3, 1])), "scan.nii")
    >>> volume = td.load("scan.nii")
    >>> volume.shape, volume.affine.diagonal().tolist()
    ((4, 5, 6), [2.0, 2.0, 3.0, 1.0])
    >>> volume.mode_names
    ('left-right', 'back-front', 'foot-head')
    """

    data: np.ndarray
    geometry: Geometry | None = None  # None: not a scan
    notes: tuple[str, ...] = ()
    name: str = ""
    path: Path | None = None
    truth: np.ndarray | None = None
    file_format: str = ""
    stored_type: str = ""
    series: str | None = None
    files: tuple[Path, ...] = ()  # every file that was read
    gradients: Gradients | None = None

    def __post_init__(self) -> None:
        # The geometry is all that a saved model or workspace knows of its source.
        if self.geometry is not None and self.b_values is not None:
            object.__setattr__(self, "geometry", self.geometry.with_b_values(self.b_values))

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        facts = [shape_text(self.shape), describe_geometry(self.geometry).get("Voxel size")]
        return f"<Volume{name}: {', '.join(filter(None, facts))}>"

    def _repr_html_(self) -> str:
        facts = describe(self)
        return card(facts.pop("Name", "Volume"), facts, self.notes, self.data, self.geometry)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `data`."""
        return self.data.shape

    @property
    def affine(self) -> np.ndarray | None:
        """From an index of `data` to RAS+ coordinates. None if this is not a scan."""
        return None if self.geometry is None else self.geometry.affine

    @property
    def b_values(self) -> np.ndarray | None:
        """One for each volume of a diffusion series, in s/mm². None if the source has none."""
        return None if self.gradients is None else self.gradients.b_values

    @property
    def b_vectors(self) -> np.ndarray | None:
        """A row for each volume: its gradient's direction along the first three axes of `data`. Or None."""
        return None if self.gradients is None else self.gradients.b_vectors

    @property
    def mode_names(self) -> tuple[str, ...]:
        """What to call each mode. The names are anatomical only if the file states its orientation."""
        return mode_names(self.data.ndim, self.geometry)


def mode_names(order: int, geometry: Geometry | None) -> tuple[str, ...]:
    """What to call each mode. Anatomical names are given only where the file states its orientation."""
    numbered = tuple(f"mode {mode + 1}" for mode in range(order))
    if geometry is None:
        return numbered
    space = ("left-right", "back-front", "foot-head") if geometry.oriented else ("x", "y", "z")
    named = (*space, "volume" if geometry.b_values else "time") if geometry.has_time else space
    return (*named, *numbered[len(named) :])[:order]


def value_range(data: np.ndarray) -> tuple[float, float, int]:
    """The least and the greatest known value, and the number of unknown entries."""
    low, high = float(data.min()), float(data.max())
    if np.isfinite(low) and np.isfinite(high):
        return low, high, 0
    known = np.isfinite(data)
    low, high = float(data.min(where=known, initial=np.inf)), float(data.max(where=known, initial=-np.inf))
    return low, high, data.size - int(np.count_nonzero(known))


def describe(volume: Volume) -> dict[str, str]:
    """Labelled facts for people to read, in order; the notes are in `volume.notes`. Reads all the data."""
    low, high, unknown = value_range(volume.data)
    facts = {"Name": volume.name, "Format": volume.file_format, "Shape": shape_text(volume.shape)}
    facts["Type"] = volume.stored_type or volume.data.dtype.name
    facts |= describe_geometry(volume.geometry)
    facts["Diffusion"] = _describe_gradients(volume)
    facts["Range"] = f"{low:.6g} to {high:.6g}" if low <= high else "no known value"
    if unknown:
        facts["Unknown"] = f"{unknown:,} ({100 * unknown / volume.data.size:.3g} %)"
    return {label: text for label, text in facts.items() if text}


def _describe_gradients(volume: Volume) -> str:
    if volume.b_values is None:
        return ""
    low, high = volume.b_values.min(), volume.b_values.max()
    span = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    return f"b = {span} s/mm², {'without' if volume.b_vectors is None else 'with'} directions"


def describe_geometry(geometry: Geometry | None) -> dict[str, str]:
    if geometry is None:
        return {}
    facts = {"Voxel size": " x ".join(f"{edge:.4g}" for edge in geometry.voxel_size) + " mm"}
    if geometry.time_step:
        doubt = " (ms may be meant)" if geometry.time_step >= 400 else ""  # a common slip in headers
        facts["Time step"] = f"{geometry.time_step:.4g} s{doubt}"
    facts["Orientation"] = f"RAS, stored as {geometry.storage_order}" if geometry.oriented else "not stated"
    return facts
