"""Open a file by its content, compressed or not, and say plainly what went wrong with it."""

from __future__ import annotations

import bz2
import io
import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from tdviewer.data import memory
from tdviewer.data.storage.atomic import PathLike
from tdviewer.errors import DataError

try:
    from isal import isal_zlib as _zlib  # three times as fast
except ImportError:  # it has no wheel for some machines
    _zlib = zlib  # type: ignore[misc]

_GZIP = b"\x1f\x8b\x08"
_MOST_GZIP_EXPANDS = 1032
_PACKED_AT_ONCE = 2**17
_UNPACKED_AT_ONCE = 2**20


def compression(path: Path, start: int = 0) -> str | None:
    with path.open("rb") as file:
        file.seek(start)
        mark = file.read(10)
    if mark.startswith(_GZIP):
        return "gzip"
    return "bzip2" if mark.startswith(b"BZh") and mark.endswith(b"1AY&SY") else None


def most_bytes(path: Path, start: int = 0) -> float:
    """An upper bound on the file's length from `start` on, once it is unpacked."""
    factor = {None: 1, "gzip": _MOST_GZIP_EXPANDS, "bzip2": float("inf")}[compression(path, start)]
    return (path.stat().st_size - start) * factor


def length(path: Path, start: int = 0) -> int:
    """The exact length, for which a packed file has to be read through."""
    if not compression(path, start):
        return path.stat().st_size - start
    with opened(path, start=start) as stream:
        return sum(map(len, _chunks(stream)))


def in_memory(path: Path) -> io.BytesIO:
    """The unpacked file, for a library that jumps about in it. A size that it states is then no danger."""
    whole = io.BytesIO()
    with opened(path) as stream:
        for chunk in _chunks(stream):
            memory.require(whole.tell(), f"Opening {path}")  # as much again, for what is made of it
            whole.write(chunk)
    whole.seek(0)
    return whole


@contextmanager
def opened(path: Path, *, verify: bool = False, start: int = 0) -> Iterator[Any]:
    """The file's unpacked bytes, from `start` on. With `verify`, read on afterwards to the checksum."""
    packing = None
    try:
        packing = compression(path, start)
        with ExitStack() as stack:
            stream: Any = stack.enter_context(path.open("rb"))
            stream.seek(start)
            if packing:
                unpacked = io.BufferedReader(_Gunzipped(stream)) if packing == "gzip" else bz2.open(stream)  # noqa: SIM115
                stream = stack.enter_context(unpacked)
            yield stream
            while verify and packing and stream.read(_UNPACKED_AT_ONCE):
                pass
    except EOFError as error:
        raise DataError(f"{path} is cut short: its data ends early. Copy it again.") from error
    except (OSError, zlib.error, _zlib.error) as error:  # type: ignore[misc]
        if isinstance(error, OSError) and error.strerror:
            raise DataError(f"Cannot read {path}: {error.strerror}.") from error
        cause = f"its {packing} data is corrupt or fails its checksum" if packing else error
        raise DataError(f"{path} is damaged: {cause}.") from error


def _chunks(stream: BinaryIO) -> Iterator[bytes]:
    return iter(lambda: stream.read(_UNPACKED_AT_ONCE), b"")


class _Gunzipped(io.RawIOBase):
    """Unlike the gzip module, and like the gzip program, it passes over stray bytes after the last member."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._start, self.name = file, file.tell(), file.name
        self._rewind()

    def _rewind(self) -> None:
        self._file.seek(self._start)
        self._member, self._packed, self._at = _zlib.decompressobj(31), b"", 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while len(buffer):
            if len(self._packed) < _PACKED_AT_ONCE // 2:  # isal needs a member's header in one piece
                self._packed += self._file.read(_PACKED_AT_ONCE)
            if self._member.eof:
                self._packed = self._packed.lstrip(b"\0")
                if not self._packed.startswith(_GZIP):
                    break
                self._member = _zlib.decompressobj(31)
            given, member = self._packed, self._member
            chunk = member.decompress(given, min(len(buffer), _UNPACKED_AT_ONCE))
            self._packed = member.unused_data if member.eof else member.unconsumed_tail
            if chunk:
                buffer[: len(chunk)] = chunk
                self._at += len(chunk)
                return len(chunk)
            if not member.eof and len(self._packed) == len(given):
                raise EOFError
        return 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        target = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._at, os.SEEK_END: 2**63}[whence]
        if target < self._at:
            self._rewind()
        while self._at < target and self.read(min(target - self._at, _UNPACKED_AT_ONCE)):
            pass
        return self._at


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
