"""FreeSurfer's MGH and MGZ files."""

from __future__ import annotations

import math
import struct
from pathlib import Path

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.data.formats.common.new_scan import checked_geometry
from tdviewer.data.formats.common.voxel_file import VoxelFile, check_promise
from tdviewer.data.geometry import NO_ORIENTATION
from tdviewer.data.storage import streams
from tdviewer.errors import DataError

DATA_OFFSET = 284
_START = struct.Struct(">7ih")  # version, four sizes, type, degrees of freedom, "is oriented"


def is_mgh(path: Path, start: bytes) -> bool:
    if len(start) < _START.size:
        return False
    version, *sizes, type_code = _START.unpack_from(start)[:6]
    # FreeSurfer 7 keeps an intent, such as "labels", in the two bytes above the version.
    return version & 0xFF0000FF == 1 and min(sizes) > 0 and 0 <= type_code <= 10


def read_header(path: Path) -> VoxelFile:
    with streams.opened(path) as stream:
        start = stream.read(DATA_OFFSET)
        if len(start) < DATA_OFFSET:
            raise DataError(f"{path} is cut short: it ends inside its header.")
        header = guarded_imports.nibabel().freesurfer.mghformat.MGHHeader(start, check=False)
        shape = tuple(int(length) for length in header.get_data_shape())
        try:
            dtype = header.get_data_dtype()
        except KeyError as error:
            raise DataError(f"{path} has the MGH voxel type {header['type']}, which is not known.") from error
        check_promise(path, DATA_OFFSET, shape, dtype)
        step = None
        if len(shape) > 3:  # the repetition time follows the voxels
            stream.seek(DATA_OFFSET + math.prod(shape) * dtype.itemsize)
            step = struct.unpack(">f", stream.read(4).ljust(4, b"\0"))[0] / 1000
    with np.errstate(all="ignore"):
        affine = header.get_affine().astype(float)
    oriented = _START.unpack_from(start)[-1] > 0
    geometry = checked_geometry(affine, shape, path, oriented=oriented, time_step=step)
    return VoxelFile(
        path, DATA_OFFSET, dtype, shape, "MGH", geometry, notes=() if oriented else (NO_ORIENTATION,)
    )
