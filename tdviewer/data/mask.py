"""Read a mask of the known entries, and check that it belongs to the data."""

from __future__ import annotations

import itertools

import numpy as np

from tdviewer.data.atomic import PathLike
from tdviewer.data.geometry import Geometry
from tdviewer.data.load import SeveralSeries, load
from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.errors import DataError

_SAME_PLACE = 0.05  # of a voxel: above the rounding in a header, below any real shift


def load_mask(path: PathLike, volume: Volume) -> np.ndarray:
    """A boolean array of the volume's shape: True where the file is neither zero nor NaN.

    A scan as a mask may have any storage order, but must lie on the volume's grid. One 3-D scan serves
    every frame of a series. An array with no geometry is taken to have the axes of `volume.data`.
    """
    try:
        mask = load(path)
    except SeveralSeries as error:
        raise DataError(f"The mask {path} holds {len(error.choices)} tensors. It must hold one.") from error
    known = (mask.data != 0) & np.isfinite(mask.data)
    if mask.geometry is not None and volume.geometry is not None:
        known = _on_grid(known, mask.geometry, volume.geometry, path)
    elif mask.geometry is not None:  # the data has no orientation to turn the mask to
        known = mask.geometry.stored_view(known).reshape(mask.geometry.stored_shape)
    if known.shape != volume.shape:
        raise DataError(
            f"The mask {path} is {shape_text(known.shape)}, and the data is {shape_text(volume.shape)}."
        )
    if not known.any():
        raise DataError(f"The mask {path} is zero everywhere, so it leaves nothing known.")
    return known


def _on_grid(known: np.ndarray, mask: Geometry, data: Geometry, path: PathLike) -> np.ndarray:
    if mask.shape[:3] != data.shape[:3]:
        return known
    corners = np.array([(*corner, 1) for corner in itertools.product(*((0, n) for n in data.shape[:3]))])
    apart = corners @ (mask.affine * mask.millimetres - data.affine * data.millimetres)[:3].T
    distance = np.linalg.norm(apart, axis=1).max()
    if distance > _SAME_PLACE * min(data.voxel_size):
        raise DataError(
            f"The mask {path} does not have the data's geometry: its voxels lie up to {distance:.3g} mm from "
            "those of the data. Resample it to the data's grid."
        )
    if known.ndim == 3 < len(data.shape):
        frames = known.reshape(known.shape + (1,) * (len(data.shape) - 3))
        return np.array(np.broadcast_to(frames, data.shape), order="F")
    return known
