"""All that a new format takes: this file, and its row. A toy file is a mark, three lengths and the voxels."""

import struct

import numpy as np

from tdviewer.data.formats import catalogue
from tdviewer.data.formats.common.voxel_blocks import open_voxel_blocks
from tdviewer.data.formats.common.voxel_file import VoxelFile, read_voxel_file, write_voxels

HEADER = struct.Struct("<4s3I")
MARK = b"TOY1"


def read_header(path):
    _, *shape = HEADER.unpack_from(path.read_bytes())
    return VoxelFile(path, HEADER.size, np.dtype("<f4"), tuple(shape), "Toy")


def write(stream, tensor, geometry, dtype, fortran):
    stream.write(HEADER.pack(MARK, *tensor.shape))
    write_voxels(stream, tensor, None, np.dtype("<f4"))


ROW = catalogue.Format(
    "Toy",
    (".toy",),
    sniff=lambda path, start: start.startswith(MARK),
    read=lambda path, series: read_voxel_file(read_header, path, series),
    open_blocks=lambda path, series: open_voxel_blocks(read_header, path, series),
    write=write,
)


def add_row(monkeypatch):
    monkeypatch.setattr(catalogue, "FORMATS", (*catalogue.FORMATS, ROW))


def as_bytes(array):
    """A toy file's content, made without tdviewer."""
    return HEADER.pack(MARK, *array.shape) + array.astype("<f4").tobytes(order="F")
