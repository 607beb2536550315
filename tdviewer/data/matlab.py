"""Tensors in MATLAB's .mat files, of any version."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tdviewer.data import values
from tdviewer.data.archive import MODEL_MARK
from tdviewer.data.choice import choose
from tdviewer.data.slabs import slabs
from tdviewer.data.volume import Volume
from tdviewer.data.wording import printable, shape_text
from tdviewer.errors import DataError, TdviewerError

_NUMERIC = {
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}


class _Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    kind: str
    read: Callable[[], np.ndarray]


def read_mat(path: Path, series: str | None, *, is_hdf5: bool) -> Volume:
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
            raise DataError(f"{path} holds no full numeric array with two or more modes.")
        chosen = found[choose(tensors, series, path, "arrays")]
        values.require_room(chosen.shape, path, bytes_each=12)
        stored = chosen.read()
    except (TdviewerError, MemoryError):
        raise
    except Exception as error:  # SciPy and h5py raise nearly anything on a damaged file
        raise DataError(f"{path} is damaged or cut short: {printable(error)}.") from error
    values.check_tensor(stored.shape, stored.dtype, path)
    data = np.empty(stored.shape, np.float32, order="F")
    converter = values.Converter(path)
    for index in slabs(stored.shape):
        converter.copy(stored[index], data[index])
    converter.finish()
    return Volume(
        data,
        notes=values.conversion_notes(stored.dtype),
        file_format="MATLAB",
        stored_type=stored.dtype.name,
        series=chosen.name if len(tensors) > 1 else None,
        files=(path,),
    )


def _classic_variables(path: Path) -> Iterator[_Variable]:
    from scipy.io import loadmat, whosmat

    def read(name: str) -> np.ndarray:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            return loadmat(file, variable_names=[name])[name]

    with path.open("rb") as file:
        listed = whosmat(file)
    for name, shape, kind in listed:
        if kind in _NUMERIC and not name.startswith("__"):
            yield _Variable(name, shape, kind, partial(read, name))
        elif kind in ("struct", "object") and shape == (1, 1):  # such as the Tensor Toolbox's `tensor`
            record = read(name)
            for field in record.dtype.names or ():
                value = record[field][0, 0]
                if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
                    yield _Variable(f"{name}.{field}", value.shape, value.dtype.name, value.view)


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
