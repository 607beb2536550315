"""A scan that a library reads piece by piece, with its axes as the file has them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tdviewer.data.formats.common import conversion
from tdviewer.data.geometry import NO_ORIENTATION, Geometry, is_usable_affine
from tdviewer.data.storage.slabs import slabs
from tdviewer.data.volume import Volume
from tdviewer.errors import DataError

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "min": 60.0, "h": 3600.0}
MILLIMETRES = {
    "m": 1e3,
    "cm": 10.0,
    "mm": 1.0,
    "nm": 1e-6,
    "inch": 25.4,
    **dict.fromkeys(("um", "\N{MICRO SIGN}m", "\N{GREEK SMALL LETTER MU}m", "micron", "microns"), 1e-3),
}
_MOST_SCAN_MODES = 7  # that NIfTI can save


def checked_geometry(affine: np.ndarray, shape: Sequence[int], source: object, **stated: Any) -> Geometry:
    """`Geometry.from_affine`, for numbers straight from a header."""
    if not is_usable_affine(affine):
        raise DataError(f"The header of {source} is damaged: its voxel size or directions are not valid.")
    conversion.check_tensor(shape, np.dtype(np.float32), source)
    if len(shape) > _MOST_SCAN_MODES:
        raise DataError(f"{source} has {len(shape)} axes, and a scan can have {_MOST_SCAN_MODES}.")
    return Geometry.from_affine(affine, [int(length) for length in shape], **stated)


class NewScan:
    """Fill `stored`, a view with the file's shape, and then ask for the volume."""

    def __init__(self, geometry: Geometry, dtype: np.dtype, source: object, bytes_each: int = 4) -> None:
        conversion.check_tensor(geometry.stored_shape, dtype, source)
        conversion.require_room(geometry.shape, source, bytes_each)
        self._geometry, self._dtype, self._converter = geometry, dtype, conversion.Converter(source)
        self._data = np.empty(geometry.shape, np.float32, order="F")
        self.stored = geometry.stored_view(self._data).reshape(geometry.stored_shape)  # only 1s differ

    def put(self, values: np.ndarray, out: np.ndarray) -> None:
        for index in slabs(out.shape):
            self._converter.copy(values[index], out[index])

    def volume(
        self, file_format: str, files: Iterable[Path], notes: Iterable[str] = (), **more: Any
    ) -> Volume:
        self._converter.finish()
        unoriented = () if self._geometry.oriented else (NO_ORIENTATION,)
        return Volume(
            self._data,
            self._geometry,
            tuple(dict.fromkeys((*notes, *unoriented, *conversion.conversion_notes(self._dtype)))),
            file_format=file_format,
            stored_type=conversion.type_name(self._dtype),
            files=tuple(dict.fromkeys(files)),
            **more,
        )
