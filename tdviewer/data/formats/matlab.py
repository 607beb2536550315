"""Tensors in MATLAB's .mat files, of any version."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tdviewer.data.formats.common import conversion, library
from tdviewer.data.formats.common.series_choice import choose
from tdviewer.data.formats.dicom.signature import is_dicom
from tdviewer.data.storage import streams
from tdviewer.data.storage.archive import MODEL_MARK
from tdviewer.data.storage.slabs import slabs
from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.errors import DataError

_NUMERIC = {
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}

_VERSION = slice(124, 128)  # with the mark of the byte order
_CLASSIC, _HDF5 = (b"\0\x01IM", b"\x01\0MI"), (b"\0\x02IM", b"\x02\0MI")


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
    return library.read_apart(_read, path, series)  # one wrong byte can crash SciPy's reader, or HDF5


def _read(path: Path, series: str | None) -> Volume:
    with path.open("rb") as file:
        variables = _hdf5_variables if file.read(_VERSION.stop)[_VERSION] in _HDF5 else _classic_variables
    with library.blamed(path):
        found = {entry.name: entry for entry in variables(path)}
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
        with path.open("rb") as file:
            stored = loadmat(file, variable_names=[name])[name]
        if issparse(stored):
            stored = stored.tocsc()
            stored.check_format()  # toarray trusts the indices
            return stored.toarray()
        return stored

    with path.open("rb") as file:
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


def _hdf5_variables(path: Path) -> list[_Variable]:
    h5py, found = library.h5py(path), []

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
