"""Tensors in .npy and .npz files."""

from __future__ import annotations

import math
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tdviewer.data.formats.common import conversion
from tdviewer.data.formats.common.series_choice import choose
from tdviewer.data.formats.common.voxel_file import VoxelFile, read_voxels, write_voxels
from tdviewer.data.geometry import Geometry
from tdviewer.data.storage import streams
from tdviewer.data.storage.archive import MODEL_MARK, array_headers, opened_archive, read_array_header
from tdviewer.data.storage.slabs import Sliceable
from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.errors import DataError


def is_npy(path: Path, start: bytes) -> bool:
    return start.startswith(b"\x93NUMPY")


def is_npz(path: Path, start: bytes) -> bool:
    return start.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not streams.compression(path)


def read_header(path: Path) -> VoxelFile:
    with streams.opened(path) as stream:
        header = read_array_header(stream, path)
        offset = stream.tell()
    return VoxelFile(
        path, offset, header.dtype, header.shape, "NumPy .npy", fortran_order=header.fortran_order
    )


def write_npy(
    stream: BinaryIO, tensor: Sliceable, geometry: Geometry | None, dtype: np.dtype, fortran: bool
) -> None:
    """The canonical array, as `load` gives it, whatever order its source was stored in."""
    header = {"descr": dtype.str, "fortran_order": fortran, "shape": tuple(tensor.shape)}
    np.lib.format.write_array_header_1_0(stream, header)
    write_voxels(stream, tensor, None, dtype, fortran)


def read_npz(path: Path, series: str | None) -> Volume:
    with opened_archive(path) as archive:
        headers = array_headers(archive, path)
        if MODEL_MARK in headers:
            raise DataError(f"{path} is a saved model, not data. `tdviewer reconstruct` expands it.")
        if any(name.startswith("tdviewer_") for name in headers):
            raise DataError(f"{path} is a saved tdviewer workspace, not data. Open it in the window.")
        if not headers:
            raise DataError(f"{path} is a zip archive with no arrays in it. If it holds a scan, unpack it.")
        tensors = {
            name: f"{shape_text(header.shape)}, {header.dtype.name}"
            for name, header in headers.items()
            if len(header.shape) > 1 and math.prod(header.shape) > 1 and header.dtype.kind in "biufc"
        }
        if series is not None and series in headers:
            name = series
        elif tensors:
            name = choose(tensors, series, path, "arrays")
        else:  # say what is wrong with the likeliest one
            name = max(headers, key=lambda key: math.prod(headers[key].shape))
        shape, fortran_order, dtype = headers[name]
        conversion.check_tensor(shape, dtype, path)
        conversion.require_room(shape, path)
        data = np.empty(shape, np.float32, order="F" if fortran_order else "C")
        with archive.open(name + ".npy") as stream:
            read_array_header(stream, path)
            read_voxels(stream, data if fortran_order else data.T, dtype, path)
    return Volume(
        data,
        notes=conversion.conversion_notes(dtype),
        file_format="NumPy .npz",
        stored_type=conversion.type_name(dtype),
        series=name if len(tensors) > 1 else None,
        files=(path,),
    )
