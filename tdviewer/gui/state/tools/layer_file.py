"""A file as a layer: where it lies on the open data, and its values there. Slow: not for the main thread."""

from __future__ import annotations

import itertools
import math
import re
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tdviewer.data import memory
from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.data.mask import read_marks
from tdviewer.data.volume import value_range
from tdviewer.errors import DataError
from tdviewer.gui.document.dataset import sample_values
from tdviewer.gui.document.recipe import is_dicom
from tdviewer.gui.state.tools.layer_range import are_labels, stands_out
from tdviewer.gui.style import text

if TYPE_CHECKING:
    from tdviewer.data.geometry import Geometry
    from tdviewer.data.volume import Volume
    from tdviewer.gui.document.dataset import Dataset

SAME_PLACE = 0.01  # of a voxel: above the rounding in a header
TIE = 1e-3  # of a voxel. Where two are equally near, rounding in a header must not choose between them
SLAB_VOXELS = 2**19
SCANNER_SPACE, TEMPLATE_SPACES = 1, {3: "Talairach", 4: "MNI", 5: "template"}  # by NIfTI's form codes
DICOM_NAME = "DICOM series"  # its own name may be the patient's, and a legend is exported


@dataclass(frozen=True, eq=False)
class LayerFile:
    name: str
    values: np.ndarray  # the part that the data reaches, on its own grid. The last axis counts its frames
    matrix: np.ndarray | None  # from an index of the data to one of `values`. None on the data's own grid
    note: str  # how it was brought there
    doubt: str  # why it may lie in the wrong place
    usual: tuple[float, float]  # its threshold and top
    signed: bool
    whole_numbers: bool

    @property
    def frames(self) -> int:
        return self.values.shape[-1]

    def follows(self, shape: tuple[int, ...]) -> bool:
        """Whether it has a frame for each of the data's."""
        return self.frames == math.prod(shape[3:]) > 1


def read_layer(path: str, dataset: Dataset) -> tuple[LayerFile, bool]:
    """The layer, and whether it holds labels."""
    volume = read_marks(path, "layer")
    name = DICOM_NAME if is_dicom(volume) else re.sub(r"(?i)(?<=.)\.nii(\.gz)?$", "", volume.name)
    values, matrix, note = _locate(volume, dataset, f"The layer {path}")
    space = min(dataset.order, 3)
    values = values.reshape((*values.shape[:space], -1), order="F")
    if matrix is not None:
        values, matrix = _cropped(values, matrix, dataset.shape[:3])
        if not any(_inside(values.shape, *slab).any() for slab in _slabs(matrix, dataset.shape)):
            raise DataError(
                f"The layer {path} does not overlap the scan: their headers put them in different places. "
                "Register it to the scan first."
            )
    sample = sample_values(values)
    if not sample.any():
        raise DataError(f"The layer {path} is zero or unknown all over the data, so it has nothing to show.")
    whole = bool((sample == np.rint(sample)).all())
    doubt = _doubt(volume.geometry, dataset.geometry)
    file = LayerFile(name, values, matrix, note, doubt, stands_out(sample), value_range(values)[0] < 0, whole)
    return file, whole and are_labels(values, sample)


def _locate(volume: Volume, dataset: Dataset, subject: str) -> tuple[np.ndarray, np.ndarray | None, str]:
    own, data, values = volume.geometry, dataset.geometry, volume.data
    if own is not None and data is not None:
        matrix = np.linalg.solve(own.affine_mm, data.affine_mm)
        moved = np.abs((matrix - np.eye(4)) @ _corners(data.shape[:3])).max()
        if own.shape[:3] == data.shape[:3] and moved < SAME_PLACE:
            turned = own.oriented and data.oriented and own.storage_order != data.storage_order
            return values, None, f"reordered from {own.storage_order}" * turned
        if own.oriented and data.oriented:
            return values, matrix, f"resampled from {'×'.join(f'{edge:.3g}' for edge in own.voxel_size)} mm"
    # With no orientation on one side, voxels can only be paired off in the order in which they are stored.
    wanted = dataset.shape[:3]
    if own is not None:
        values = own.stored_view(values)
        if data is not None:
            wanted = data.squeezed_shape[:3]
    given = values.shape[:3]
    if given != wanted and (*given, 1)[:3] != (*wanted, 1)[:3]:
        why = "It does not say" if own is None or not own.oriented else "The data does not say"
        raise DataError(
            f"{subject} is {text.sizes(given)}, and the data is {text.sizes(wanted)}. "
            f"{why} where it lies in space, so the layer cannot be resampled."
        )
    values = values.reshape((*wanted, -1), order="F")
    if own is not None and data is not None:
        values = np.flip(values, data.flipped).transpose((*np.argsort(data.axes[:3]), 3))
    return values, None, ""


def _doubt(own: Geometry | None, data: Geometry | None) -> str:
    if data is None:
        return ""
    if (own is not None and own.oriented) != data.oriented:
        return f"laid voxel for voxel: {'it' if data.oriented else 'the scan'} states no orientation"
    if own is None:
        return ""
    mine, theirs = (int(each.header["sform_code"] or each.header["qform_code"]) for each in (own, data))
    if mine in TEMPLATE_SPACES and theirs == SCANNER_SPACE:
        return f"in {TEMPLATE_SPACES[mine]} space, which the scan is not"
    if theirs in TEMPLATE_SPACES and mine == SCANNER_SPACE:
        return f"not in {TEMPLATE_SPACES[theirs]} space, as the scan is"
    return ""


def _corners(shape: tuple[int, ...]) -> np.ndarray:
    """The outermost voxels, as columns for an affine."""
    return np.array([(*corner, 1) for corner in itertools.product(*((0, n - 1) for n in shape))]).T


def _cropped(values: np.ndarray, matrix: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Without what the data does not reach, which would only fill the memory and the workspace."""
    reached, lengths = (matrix @ _corners(shape))[:3], values.shape[:3]
    starts = np.clip(np.floor(reached.min(axis=1)), 0, lengths).astype(int)
    stops = np.clip(np.ceil(reached.max(axis=1)) + 1, 0, lengths).astype(int)
    part = values[tuple(map(slice, starts, stops))]
    if part.shape == values.shape:
        return values, matrix
    memory.require(part.nbytes, "Keeping the layer")
    shift = np.eye(4)
    shift[:3, 3] = -starts
    return part.copy(order="F"), shift @ matrix


def resample(file: LayerFile, frame: int, blend: bool, shape: tuple[int, ...]) -> np.ndarray:
    """One frame on the data's grid, unknown where the file does not reach. It is linear if `blend`."""
    assert file.matrix is not None
    values = file.values[..., frame]
    memory.require(4 * math.prod(shape[:3]) + 2 * values.nbytes * blend, "Resampling the layer")
    known = np.isfinite(values) if blend else None
    filled = None if known is None or known.all() else np.where(known, values, 0)
    result, start = np.empty(shape[:3], np.float32), 0
    for matrix, size in _slabs(file.matrix, shape):
        stop_if_asked()
        drawn = partial(_interpolated, matrix, size)
        if filled is None:
            slab = drawn(values, int(blend))
        else:  # a gap must neither spread nor dim its neighbours
            slab = drawn(values, 0)
            np.divide(drawn(filled, 1), drawn(known, 1), out=slab, where=np.isfinite(slab))
        result[start : start + size[0]] = np.where(_inside(values.shape, matrix, size), slab, np.nan)
        start += size[0]
    return result


def _interpolated(matrix: np.ndarray, size: tuple[int, ...], source: Any, order: int) -> np.ndarray:
    from scipy.ndimage import affine_transform

    offset = matrix[:3, 3] + TIE * (order == 0)
    return np.asarray(affine_transform(source, matrix[:3, :3], offset, size, np.float32, order, "nearest"))


def _slabs(matrix: np.ndarray, shape: tuple[int, ...]) -> list[tuple[np.ndarray, tuple[int, ...]]]:
    """The matrix and the size of each piece of the data's grid, along its first axis."""
    thickness, slabs = max(1, SLAB_VOXELS // (shape[1] * shape[2])), []
    for start in range(0, shape[0], thickness):
        shift = np.eye(4)
        shift[0, 3] = start
        slabs.append((matrix @ shift, (min(thickness, shape[0] - start), *shape[1:3])))
    return slabs


def _inside(lengths: tuple[int, ...], matrix: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Which voxels of a slab lie in the file. Its outer voxels count in full, as they are drawn."""
    x, y, z = np.ogrid[: size[0], : size[1], : size[2]]
    inside = np.ones(size, bool)
    for row, length in zip(matrix[:3], lengths, strict=False):
        along = row[0] * x + row[1] * y + (row[2] * z + row[3] + 0.5 + TIE)
        inside &= (along >= 0) & (along < length)
    return inside
