"""Open a file by its content, compressed or not, and say plainly what went wrong with it."""

from __future__ import annotations

import bz2
import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from isal import igzip, isal_zlib

from tdviewer.data.storage.atomic import PathLike
from tdviewer.errors import DataError

_MOST_GZIP_EXPANDS = 1032


def compression(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(10)
    if start.startswith(b"\x1f\x8b\x08"):
        return "gzip"
    return "bzip2" if start.startswith(b"BZh") and start.endswith(b"1AY&SY") else None


def most_bytes(path: Path) -> float:
    """An upper bound on the file's length once it is unpacked."""
    factor = {None: 1, "gzip": _MOST_GZIP_EXPANDS, "bzip2": float("inf")}[compression(path)]
    return path.stat().st_size * factor


@contextmanager
def opened(path: Path, *, verify: bool = False) -> Iterator[Any]:
    """The file's unpacked bytes. With `verify`, read on to the end afterwards, where the checksum is."""
    packing = None
    try:
        packing = compression(path)
        opener: Any = {None: open, "gzip": igzip.open, "bzip2": bz2.open}[packing]
        with opener(path, "rb") as stream:
            yield stream
            while verify and packing and stream.read(2**20):
                pass
    except EOFError as error:
        raise DataError(f"{path} is cut short: its data ends early. Copy it again.") from error
    except (OSError, zlib.error, isal_zlib.error) as error:  # type: ignore[misc]
        if isinstance(error, OSError) and error.strerror:
            raise DataError(f"Cannot read {path}: {error.strerror}.") from error
        cause = f"its {packing} data is corrupt or fails its checksum" if packing else error
        raise DataError(f"{path} is damaged: {cause}.") from error


def existing_path(path: PathLike) -> Path:
    """The path of a folder, or of an ordinary file that is not empty."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise DataError(f"Expected the path of a file, not {path!r:.60}.")
    try:
        found = Path(path).expanduser()
        status = found.stat()
    except (FileNotFoundError, NotADirectoryError) as error:
        raise DataError(f"{path} does not exist.") from error
    except (OSError, ValueError, RuntimeError) as error:
        raise DataError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from error
    if stat.S_ISDIR(status.st_mode):
        return found
    if not stat.S_ISREG(status.st_mode):  # a pipe would block for ever
        raise DataError(f"{path} is not an ordinary file.")
    if not status.st_size:
        raise DataError(f"{path} is empty.")
    return found


def existing_file(path: PathLike) -> Path:
    found = existing_path(path)
    if found.is_dir():
        raise DataError(f"{path} is a folder, not a file.")
    return found
