"""Write a tensor to a file, slab by slab, so that a model never has to be expanded whole."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tdviewer.data.formats import catalogue
from tdviewer.data.geometry import Geometry
from tdviewer.data.storage.atomic import PathLike, replacing, require_disk
from tdviewer.data.storage.slabs import Sliceable
from tdviewer.data.wording import listed, shape_text
from tdviewer.errors import DataError


@dataclass(frozen=True, eq=False)
class Residual:
    """Data less its estimate, worked out a block at a time. It is NaN where the data is unknown,
    and zero outside a region.
    """

    data: Sliceable
    estimate: Sliceable
    known: np.ndarray | None = None
    region: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape

    @property
    def dtype(self) -> Any:
        return self.estimate.dtype

    def __getitem__(self, index: Any) -> np.ndarray:
        block = np.asarray(self.data[index]) - self.estimate[index]
        known = np.isfinite(block) if self.known is None else np.isfinite(block) & self.known[index]
        block = np.where(known, block, np.nan)
        return block if self.region is None else np.where(self.region[index], block, 0)


def check_array_path(path: PathLike, order: int = 3) -> catalogue.Format:
    """The format that the path's suffix names. Raises if there is none, or it cannot hold that many modes."""
    writers = catalogue.writers()
    found = next((each for suffix, each in writers.items() if str(path).lower().endswith(suffix)), None)
    if found is None:
        raise DataError(f"Cannot write {path}: the name of a volume must end in {listed(writers)}.")
    if found.most_modes is not None and order > found.most_modes:
        limit = f"{found.name} holds {found.most_modes} modes at most, and this has {order}"
        raise DataError(f"Cannot write {path}: {limit}. Use .npy.")
    return found


def save_array(path: PathLike, tensor: Sliceable, geometry: Geometry | None, fortran: bool = False) -> None:
    """Write a canonical array or a Tucker model, in the format that the suffix names.

    A scan's format gets float32. That of an array keeps float64, and is in C order unless `fortran`.
    """
    shape = tuple(tensor.shape)
    found = check_array_path(path, len(shape))
    assert found.write is not None
    if geometry is not None and geometry.shape != shape:
        raise DataError(
            f"Cannot write {path}: the tensor is {shape_text(shape)}, "
            f"and its geometry is for {shape_text(geometry.shape)}."
        )
    dtype = np.dtype("<f8" if tensor.dtype == np.float64 and not found.is_scan else "<f4")
    packed = str(path).lower().endswith(".gz")
    with replacing(path) as temporary:
        if not packed:
            require_disk(math.prod(shape) * dtype.itemsize, temporary.parent, path)
        try:
            with _writer(temporary, packed) as stream:
                found.write(stream, tensor, geometry, dtype, fortran)
        except FloatingPointError as error:
            raise DataError(
                f"Cannot write {path}: the values are too large for float32. Use .npy."
            ) from error


@contextmanager
def _writer(path: Path, packed: bool) -> Iterator[Any]:
    try:
        from isal.igzip import IGzipFile as GzipFile
    except ImportError:  # it is faster, but has no wheel for some machines
        from gzip import GzipFile  # type: ignore[assignment]

    with path.open("wb") as file:
        if packed:
            with GzipFile("", "wb", 1, file, mtime=0) as stream:
                yield stream
        else:
            yield file
