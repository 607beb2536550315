"""Where a scan lies in space, and how its file stored it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.errors import DataError

# All that is kept of a header. These are numbers only, so no name or ID can reach a saved file.
HEADER_FIELDS = (
    *("qform_code", "quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
    *("sform_code", "srow_x", "srow_y", "srow_z", "pixdim", "xyzt_units", "toffset"),
    *("dim_info", "slice_code", "slice_start", "slice_end", "slice_duration"),
)
NO_ORIENTATION = "The file states no orientation, so left and right are not known and are not marked."
_MILLIMETRES = {1: 1000.0, 3: 0.001}  # by NIfTI unit code; a file that states no unit is taken as mm
_SECONDS = {8: 1.0, 16: 1e-3, 24: 1e-6}
_LARGEST = 1e30  # of the numbers in a header, which has to hold them as float32
_LETTERS = ("LR", "PA", "IS")


@dataclass(frozen=True, eq=False)
class Geometry:
    """The link between a file's voxels and the canonical array that tdviewer works on.

    The canonical array has three spatial axes, running as nearly as possible to the right, the front and
    the top of the head, and then those of the file's further axes that are longer than 1.
    """

    stored_affine: np.ndarray
    stored_shape: tuple[int, ...]
    header: Mapping[str, Any]  # HEADER_FIELDS, as they are to be written back
    oriented: bool = True  # False: the file does not say which side is left
    nifti_version: int = 1
    b_values: tuple[float, ...] | None = None  # of a diffusion series: one a volume, in s/mm²

    @classmethod
    def from_header(cls, header: Any, affine: np.ndarray, shape: Sequence[int], oriented: bool) -> Geometry:
        """Take the geometry, and nothing else, from a nibabel NIfTI header."""
        fields = {name: np.nan_to_num(header[name]).tolist() for name in HEADER_FIELDS}
        version = 2 if header["sizeof_hdr"] == 540 else 1
        return cls(np.array(affine, dtype=float), tuple(int(n) for n in shape), fields, oriented, version)

    @classmethod
    def from_affine(
        cls,
        affine: np.ndarray,
        shape: Sequence[int],
        *,
        oriented: bool = True,
        time_step: float | None = None,
        time_unit: str | None = "sec",
        space: str = "scanner",
    ) -> Geometry:
        """The geometry of a scan that has no NIfTI header. `affine` is in mm; `space` names a form code."""
        time_step = time_step if time_step and 0 < time_step < _LARGEST else None
        nibabel = guarded_imports.nibabel()
        header = nibabel.Nifti1Header() if max(shape) < 2**15 else nibabel.Nifti2Header()
        header.set_data_shape([*shape, 1][:3])
        header.set_qform(affine, code=space if oriented else 0)
        if not np.allclose(header.get_qform(), affine, atol=1e-3):
            header["qform_code"] = 0  # a qform cannot hold a shear
        if oriented or not np.allclose(header.get_base_affine(), affine, atol=1e-3):
            header.set_sform(affine, code=space if oriented else 2)
        header.set_xyzt_units("mm", time_unit if time_step else None)
        header["pixdim"][4] = time_step or 0.0
        return cls.from_header(header, affine, shape, oriented)

    @cached_property
    def _turns(self) -> np.ndarray:
        """For each stored spatial axis: its canonical axis, and 1 or -1 for its direction."""
        return guarded_imports.nibabel().io_orientation(self.stored_affine).astype(int)

    @property
    def squeezed_shape(self) -> tuple[int, ...]:
        """The stored shape with exactly three spatial axes, and no further axis of length 1."""
        return (*(*self.stored_shape, 1, 1)[:3], *(n for n in self.stored_shape[3:] if n != 1))

    @cached_property
    def axes(self) -> tuple[int, ...]:
        """The canonical axis of each axis of `squeezed_shape`."""
        return (*self._turns[:, 0].tolist(), *range(3, len(self.squeezed_shape)))

    @cached_property
    def flipped(self) -> tuple[int, ...]:
        """The stored axes that run against their canonical axis."""
        return tuple(np.flatnonzero(self._turns[:, 1] < 0).tolist())

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the canonical array."""
        return tuple(self.squeezed_shape[self.axes.index(axis)] for axis in range(len(self.axes)))

    @cached_property
    def affine(self) -> np.ndarray:
        """From an index of the canonical array to RAS+ coordinates, in the file's unit of length."""
        undo = guarded_imports.nibabel().orientations.inv_ornt_aff(self._turns, self.squeezed_shape[:3])
        return self.stored_affine @ undo

    @property
    def millimetres(self) -> float:
        """The length of the affine's unit in mm: 1 unless the file is in metres or microns."""
        return _MILLIMETRES.get(int(self.header["xyzt_units"]) & 7, 1.0)

    @property
    def affine_mm(self) -> np.ndarray:
        return np.diag([*[self.millimetres] * 3, 1.0]) @ self.affine

    @property
    def voxel_size(self) -> tuple[float, ...]:
        """A voxel's three edges in mm, in canonical order."""
        return tuple((np.linalg.norm(self.affine[:3, :3], axis=0) * self.millimetres).tolist())

    @property
    def has_time(self) -> bool:
        """Whether the canonical array's fourth axis is the file's time axis."""
        return len(self.stored_shape) > 3 and self.stored_shape[3] > 1

    @property
    def time_step(self) -> float | None:
        """Seconds from one frame to the next, if the file says."""
        step = self.header["pixdim"][4] * _SECONDS.get(int(self.header["xyzt_units"]) & 56, 0.0)
        return step if self.has_time and step > 0 else None

    @property
    def storage_order(self) -> str:
        """Where the file's three axes point, such as "LAS"."""
        return "".join(_LETTERS[axis][int(direction > 0)] for axis, direction in self._turns)

    def with_b_values(self, b_values: Any) -> Geometry:
        """That of a diffusion series. Anything but a finite number for each volume is passed over."""
        try:
            values = np.asarray(b_values, float)
        except (TypeError, ValueError, OverflowError):
            return self
        fits = self.has_time and values.shape == self.stored_shape[3:4] and np.isfinite(values).all()
        return replace(self, b_values=tuple(values.tolist())) if fits else self

    def one_frame(self) -> Geometry:
        """That of a map of the spatial modes, which overlays every frame."""
        return replace(self, stored_shape=self.stored_shape[:3], b_values=None)

    def stored_view(self, canonical: np.ndarray) -> np.ndarray:
        """A view of a canonical array, or of a block of one, with its axes as the file has them."""
        return np.flip(canonical.transpose(self.axes), self.flipped)

    def canonical_view(self, stored: np.ndarray) -> np.ndarray:
        """The inverse of `stored_view`."""
        return np.flip(stored, self.flipped).transpose(np.argsort(self.axes))

    def canonical_index(self, stored_index: Sequence[slice]) -> tuple[slice, ...]:
        """Where a block of `squeezed_shape` lies in the canonical array."""
        index = [slice(None)] * len(self.axes)
        for axis, (part, length) in enumerate(zip(stored_index, self.squeezed_shape, strict=True)):
            start, stop, _ = part.indices(length)
            flip = axis in self.flipped
            index[self.axes[axis]] = slice(length - stop, length - start) if flip else slice(start, stop)
        return tuple(index)

    def stored_index(self, canonical_index: Sequence[slice]) -> tuple[slice, ...]:
        """The inverse of `canonical_index`."""
        index = []
        for axis, length in enumerate(self.squeezed_shape):
            start, stop, _ = canonical_index[self.axes[axis]].indices(length)
            index.append(slice(length - stop, length - start) if axis in self.flipped else slice(start, stop))
        return tuple(index)

    def to_json(self) -> dict[str, Any]:
        return {
            "stored_affine": self.stored_affine.tolist(),
            "stored_shape": list(self.stored_shape),
            "header": dict(self.header),
            "oriented": self.oriented,
            "nifti_version": self.nifti_version,
            **({"b_values": list(self.b_values)} if self.b_values else {}),
        }

    @classmethod
    def from_json(cls, stored: Any) -> Geometry:
        """Restore what `to_json` gave. Anything else raises DataError."""
        nibabel = guarded_imports.nibabel()
        try:
            header = {1: nibabel.Nifti1Header, 2: nibabel.Nifti2Header}[stored["nifti_version"]]()
            for name in HEADER_FIELDS:
                value = stored["header"][name]
                if np.shape(value) != header[name].shape:
                    raise ValueError(name)
                with np.errstate(over="raise"):
                    header[name] = value
            affine = np.array(stored["stored_affine"], dtype=float).reshape(4, 4)
            shape = stored["stored_shape"]
            if not (2 <= len(shape) <= 7 and all(type(n) is int and n > 0 for n in shape)):
                raise ValueError("stored_shape")
            if not is_usable_affine(affine) or not isinstance(stored["oriented"], bool):
                raise ValueError("stored_affine")
        except (LookupError, TypeError, ValueError, ArithmeticError) as error:
            raise DataError("its geometry is not valid") from error
        return cls.from_header(header, affine, shape, stored["oriented"]).with_b_values(
            stored.get("b_values")
        )


def is_usable_affine(affine: np.ndarray) -> bool:
    """Whether an affine gives each of three axes a direction of its own."""
    if not np.isfinite(affine).all() or np.abs(affine).max() > _LARGEST:
        return False
    lengths = np.linalg.norm(affine[:3, :3], axis=0)
    return bool(
        lengths.min() > 0 and not math.isclose(np.linalg.det(affine[:3, :3] / lengths), 0, abs_tol=1e-6)
    )
