"""Read and write NumPy's .npy and .npz formats with no pickle, and with no trust in their headers."""

from __future__ import annotations

import lzma
import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from tdviewer.data import memory
from tdviewer.data.storage.atomic import PathLike, replacing
from tdviewer.data.storage.streams import existing_file, opened
from tdviewer.data.wording import bytes_text, printable, shape_text
from tdviewer.errors import DataError, TdviewerError

# The key that marks a saved model, and holds the version of its format.
MODEL_MARK = "tdviewer_model"
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)


class ArrayHeader(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype


def read_array_header(stream: Any, source: object) -> ArrayHeader:
    """Parse the start of .npy data, and leave `stream` at the first value."""
    try:
        major, _ = npy.read_magic(stream)
        return ArrayHeader(*(npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(stream))
    except (ValueError, TypeError, LookupError, SyntaxError, tokenize.TokenError) as error:
        raise DataError(f"{source} is damaged or cut short: an array's header cannot be read.") from error


@contextmanager
def opened_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except TdviewerError:
        raise
    except PermissionError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from error
    except _ZIP_ERRORS as error:
        raise DataError(f"{path} is damaged or cut short: {printable(error) or 'it ends early'}.") from error


def array_headers(archive: zipfile.ZipFile, source: object) -> dict[str, ArrayHeader]:
    """The header of every array in an .npz, each checked against the length of its data."""
    headers = {}
    for member in archive.infolist():
        if not member.filename.endswith(".npy"):
            continue
        name = member.filename.removesuffix(".npy")
        with archive.open(member) as stream:
            header = headers[name] = read_array_header(stream, source)
            promised = math.prod(header.shape) * header.dtype.itemsize
            held = member.file_size - stream.tell()
        if not header.dtype.hasobject and promised != held:
            raise DataError(
                f"{source} is damaged: its array {name!r} promises {shape_text(header.shape)} values "
                f"({bytes_text(promised)}), and holds {bytes_text(held)}."
            )
    return headers


def read_archive(path: PathLike) -> dict[str, np.ndarray]:
    """Every array of an .npz, with its checksum verified. Any fault in the file raises DataError."""
    path = existing_file(path)
    with opened(path) as stream:
        start = stream.read(2)
    if start != b"PK":
        raise DataError(f"{path} is not an .npz file, so it is not a saved tdviewer model or workspace.")
    with opened_archive(path) as archive:
        headers = array_headers(archive, path)
        if any(header.dtype.hasobject for header in headers.values()):
            raise DataError(f"{path} holds an object array. That would need unpickling, which is never done.")
        memory.require(sum(member.file_size for member in archive.infolist()), f"Opening {path}")
        arrays = {}
        for name in headers:
            with archive.open(name + ".npy") as stream:
                arrays[name] = npy.read_array(stream, allow_pickle=False)
        return arrays


def write_archive(path: PathLike, arrays: Mapping[str, Any]) -> None:
    """Write an .npz, whole or not at all. Only arrays that are largely zeros are worth compressing."""
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w", compresslevel=1) as archive:
        for name, value in arrays.items():
            array = np.asarray(value)
            dense = array.dtype.kind == "f" and 2 * np.count_nonzero(array) > array.size
            archive.compression = zipfile.ZIP_STORED if dense else zipfile.ZIP_DEFLATED
            with archive.open(name + ".npy", "w", force_zip64=True) as stream:
                npy.write_array(stream, array, allow_pickle=False)


def has_array(path: PathLike, name: str) -> bool:
    """Whether this is an .npz with an array of that name. Never raises."""
    try:
        with opened_archive(existing_file(path)) as archive:
            return name + ".npy" in archive.namelist()
    except DataError:
        return False
