"""Read a mask of the known entries or of a region, and check that it belongs to the data."""

from __future__ import annotations

import itertools

import numpy as np

from tdviewer.data.geometry import Geometry
from tdviewer.data.load import load
from tdviewer.data.storage.atomic import PathLike
from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.errors import DataError, SeveralSeries
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES
from tdviewer.tensor.region import over_frames

_SAME_PLACE = 0.05  # of a voxel: above the rounding in a header, below any real shift


def load_mask(path: PathLike, volume: Volume) -> np.ndarray:
    """Read which entries of a volume are known, for the `mask` of `decompose`.

    Parameters
    ----------
    path : str or path-like
        Any file that `load` opens, zero or NaN where the data is unknown. A scan may have any storage order,
        but must lie on the volume's grid; a 3-D one serves every frame of a series. An array must have the
        axes of ``volume.data``.
    volume : Volume
        The data that the mask belongs to.

    Returns
    -------
    ndarray of bool
        True where an entry is known, with the volume's shape.

    Raises
    ------
    TdviewerError
        If the file cannot be read, holds several tensors, does not fit the volume, or is zero everywhere.

    Examples
    --------
    >>> import numpy as np
    >>> import tdviewer as td
    >>> from tdviewer.data.mask import load_mask
    >>> np.save("data.npy", np.ones((2, 3)))
    >>> np.save("mask.npy", [[1, 1, 0], [0, 7, 1]])
    >>> load_mask("mask.npy", td.load("data.npy"))
    array([[ True,  True, False],
           [False,  True,  True]])
    """
    known = fitted(read_marks(path, "mask"), volume, f"The mask {path}")
    if not known.any():
        raise DataError(f"The mask {path} is zero everywhere, so it leaves nothing known.")
    return known if known.shape == volume.shape else np.array(over_frames(known, volume.shape), order="F")


def read_marks(path: PathLike, role: str) -> Volume:
    try:
        return load(path)
    except SeveralSeries as error:
        raise DataError(f"The {role} {path} holds {len(error.choices)} tensors. It must hold one.") from error


def fitted(marks: Volume, volume: Volume, name: str) -> np.ndarray:
    """True where `marks` is neither zero nor NaN."""
    values = on_grid_of(volume, marks, name)
    return (values != 0) & np.isfinite(values)


def on_grid_of(volume: Volume, other: Volume, name: str) -> np.ndarray:
    """The values of `other`, with the volume's axes: all of them, or those of space."""
    values = other.data
    if other.geometry is not None and volume.geometry is None:  # the data has no orientation to turn them to
        values = other.geometry.stored_view(values).reshape(other.geometry.stored_shape)
    if values.shape not in (volume.shape, volume.shape[:SPATIAL_MODES]):
        raise DataError(f"{name} is {shape_text(values.shape)}, and the data is {shape_text(volume.shape)}.")
    if other.geometry is not None and volume.geometry is not None:
        _check_grid(other.geometry, volume.geometry, name)
    return values


def _check_grid(marks: Geometry, data: Geometry, name: str) -> None:
    corners = np.array([(*corner, 1) for corner in itertools.product(*((0, n) for n in data.shape[:3]))])
    apart = corners @ (marks.affine_mm - data.affine_mm)[:3].T
    distance = np.linalg.norm(apart, axis=1).max()
    if distance > _SAME_PLACE * min(data.voxel_size):
        raise DataError(
            f"{name} does not have the data's geometry: its voxels lie up to {distance:.3g} mm from "
            "those of the data. Resample it to the data's grid."
        )
