"""Tensors in MATLAB's .mat files, of any version."""

from __future__ import annotations

import struct
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from tdviewer.data.formats.common import conversion
from tdviewer.data.formats.common.series_choice import choose
from tdviewer.data.formats.dicom.signature import is_dicom
from tdviewer.data.storage import streams
from tdviewer.data.storage.archive import MODEL_MARK
from tdviewer.data.storage.slabs import slabs
from tdviewer.data.volume import Volume
from tdviewer.data.wording import printable, shape_text
from tdviewer.errors import DataError, TdviewerError

_NUMERIC = {
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}

_VERSION = slice(124, 128)  # with the mark of the byte order
_CLASSIC, _HDF5 = (b"\0\x01IM", b"\x01\0MI"), (b"\0\x02IM", b"\x02\0MI")

# Codes of the version 5 format.
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_CLASSES = range(6, 16)
_IS_COMPLEX = 0x800


class _Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    kind: str
    read: Callable[[], np.ndarray]


def is_mat(path: Path, start: bytes) -> bool:
    # Version 4 has no signature, and a DICOM file begins with zeros too.
    oldest = (
        path.name.lower().removesuffix(".gz").endswith(".mat") and b"\0" in start[:4] and not is_dicom(start)
    )
    return (start[_VERSION] in _CLASSIC + _HDF5 or oldest) and not streams.compression(path)


def read_mat(path: Path, series: str | None) -> Volume:
    with path.open("rb") as file:
        is_hdf5 = file.read(_VERSION.stop)[_VERSION] in _HDF5
    try:
        found = {entry.name: entry for entry in (_hdf5_variables if is_hdf5 else _classic_variables)(path)}
        if MODEL_MARK in found:
            raise DataError(f"{path} is a model exported for MATLAB. Open the .npz of that model instead.")
        # MATLAB stores scalars and vectors as matrices too; they are seldom what is wanted.
        tensors = {
            name: f"{shape_text(entry.shape)}, {entry.kind}"
            for name, entry in found.items()
            if sum(length > 1 for length in entry.shape) > 1 or name == series
        }
        if not tensors:
            raise DataError(f"{path} holds no numeric array with two or more modes.")
        chosen = found[choose(tensors, series, path, "arrays")]
        conversion.require_room(chosen.shape, path, bytes_each=12)
        stored = chosen.read()
    except (TdviewerError, MemoryError):
        raise
    except Exception as error:  # SciPy and h5py raise nearly anything on a damaged file
        raise DataError(f"{path} is damaged or cut short: {printable(error).split(';')[0]}.") from error
    conversion.check_tensor(stored.shape, stored.dtype, path)
    data = np.empty(stored.shape, np.float32, order="F")
    converter = conversion.Converter(path)
    for index in slabs(stored.shape):
        converter.copy(stored[index], data[index])
    converter.finish()
    return Volume(
        data,
        notes=conversion.conversion_notes(stored.dtype),
        file_format="MATLAB",
        stored_type=stored.dtype.name,
        series=chosen.name if len(tensors) > 1 else None,
        files=(path,),
    )


def _classic_variables(path: Path) -> Iterator[_Variable]:
    from scipy.io import loadmat, whosmat
    from scipy.sparse import issparse

    def read(name: str) -> np.ndarray:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            stored = loadmat(file, variable_names=[name])[name]
        if issparse(stored):
            stored = stored.tocsc()
            stored.check_format()  # toarray trusts the indices
            return stored.toarray()
        return stored

    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        if order:
            _check_elements(file, path.stat().st_size, order)
        file.seek(0)
        listed = whosmat(file)
    for name, shape, kind in listed:
        if kind in {*_NUMERIC, "sparse"} and not name.startswith("__"):
            yield _Variable(name, shape, kind, partial(read, name))
        elif kind in ("struct", "object") and shape == (1, 1):  # such as the Tensor Toolbox's `tensor`
            record = read(name)
            for field in record.dtype.names or ():
                value = record[field][0, 0]
                if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
                    yield _Variable(f"{name}.{field}", value.shape, value.dtype.name, value.view)


def _check_elements(file: BinaryIO, end: int, order: str) -> list[int]:
    """The types of the elements up to `end`, checked: a wrong one makes SciPy crash the whole process.

    Compressed elements are passed over, as they have a checksum.
    """
    types = []
    while file.tell() + 8 <= end:
        kind, length = struct.unpack(order + "2I", file.read(8))
        if kind >> 16:  # a small element, whose data lies inside its tag
            kind, length = kind & 0xFFFF, 0
        start = file.tell()
        if kind not in _NUMBER_TYPES | {_MATRIX, _COMPRESSED} or start + length > end:
            raise ValueError("an element has a wrong type or length")
        if kind == _MATRIX and length >= 16:
            flags = struct.unpack(order + "4I", file.read(16))[2]
            inside = _check_elements(file, start + length, order)
            parts = 4 if flags & _IS_COMPLEX else 3  # the shape, the name, and real and imaginary values
            if flags & 0xFF in _NUMBER_CLASSES and (len(inside) != parts or set(inside) - _NUMBER_TYPES):
                raise ValueError("an array's parts are not as its flags say")
        file.seek(start + length + (0 if kind == _COMPRESSED else -length % 8))
        types.append(kind)
    return types


def _hdf5_variables(path: Path) -> list[_Variable]:
    import h5py

    found = []

    def read(name: str) -> np.ndarray:
        with h5py.File(path, "r") as file:
            stored = file[name][()].T  # HDF5 lists MATLAB's axes backwards
        return stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored

    def visit(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or name.startswith("#") or node.external or node.is_virtual:
            return
        kind = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
        if kind in _NUMERIC:
            found.append(_Variable(name.replace("/", "."), node.shape[::-1], kind, partial(read, name)))

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return found
