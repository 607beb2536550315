"""Run dcm2niix as a child process, so that a crash or a hang in it is only a message."""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.errors import DataError

MOST_LISTED = 23_999  # on Windows it takes no longer list of files
# Ignore the user's own defaults; do not turn or crop; write a sidecar; -s makes it read a list of files.
_OPTIONS = ("-g", "i", "-x", "i", "-z", "n", "-b", "y", "-f", "%s")
_PROBABLY = "One of its files is probably damaged."
_REFUSALS = (1, 2, 4, 8)  # the exit codes with which it declines some or all of its input
# It takes about a millisecond a file, and a tenth of a second for a megabyte of JPEG 2000.
_SECONDS, _SECONDS_A_FILE, _SECONDS_A_BYTE = 5.0, 0.05, 1e-6
_PATIENCE = 6  # times as long by the clock, for a slow disk or a busy machine
_BYTES, _BYTES_A_FILE, _COPIES = 2**30, 2**18, 16


@contextmanager
def private_folder() -> Iterator[Path]:
    """Only this user can read it: converted scans and their sidecars pass through it."""
    with tempfile.TemporaryDirectory(prefix="tdviewer-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def program() -> str:
    """That of the dcm2niix package, or else one on the PATH: Windows on Arm has no wheel."""
    with suppress(ImportError):
        from dcm2niix import bin as packaged

        if found := shutil.which(packaged) or shutil.which(f"{packaged}.exe"):
            return found
    if found := shutil.which("dcm2niix"):
        return str(Path(found).absolute())
    raise DataError(
        "Reading DICOM needs dcm2niix. Install its Python package, or put the program on the PATH."
    )


def can_open(name: str) -> bool:
    """Its paths have a fixed length, are listed a line each, and on Windows are not Unicode."""
    return name.isprintable() and len(name.encode()) < 250 and (name.isascii() or sys.platform != "win32")


def convert(paths: Sequence[str], folder: Path, size: float, name: str, *options: str) -> list[Path] | None:
    """The scans that it makes, in a new folder within `folder`. None if it declines some of the files.

    `paths` are absolute or relative to `folder`; beyond MOST_LISTED, they must be all that one folder holds.
    `size` is that of their pixels, in bytes.
    """
    out = Path(tempfile.mkdtemp(dir=folder))
    source = ["-s", "y", f"./{out.name}.txt"] if len(paths) <= MOST_LISTED else [str(Path(paths[0]).parent)]
    (folder / f"{out.name}.txt").write_bytes("".join(f"{path}\n" for path in paths).encode())
    status = _run([program(), *_OPTIONS, *options, "-o", out.name, *source], folder, len(paths), size, name)
    if status in _REFUSALS:
        return None
    if status:
        raise DataError(f"dcm2niix crashed on {name} (status {status}). {_PROBABLY}")
    # Resampled twins, overlays and the copy that keeps a trace image have no sidecar.
    scans = sorted(path for path in out.glob("*.nii") if path.with_suffix(".json").exists())
    if not scans:
        raise DataError(f"dcm2niix made no image of {name}. The disk that holds {folder.parent} may be full.")
    return scans


def sidecar(scan: Path) -> dict[str, Any]:
    """It holds text from the headers, so take only numbers and the standard's terms from it."""
    try:
        return json.loads(scan.with_suffix(".json").read_bytes().decode("latin-1"), strict=False)
    except ValueError:  # it copies odd bytes as they are
        return {}


def _run(command: list[str], folder: Path, files: int, size: float, name: str) -> int:
    seconds = _SECONDS + _SECONDS_A_FILE * files + _SECONDS_A_BYTE * size
    memory, deadline = _BYTES + _BYTES_A_FILE * files + _COPIES * size, time.monotonic() + _PATIENCE * seconds
    # A hidden console would outlive it for a moment, and keep its folder from being removed.
    quiet, no_console = subprocess.DEVNULL, getattr(subprocess, "DETACHED_PROCESS", 0)  # it prints names
    try:
        child = subprocess.Popen(
            command, cwd=folder, stdin=quiet, stdout=quiet, stderr=quiet, creationflags=no_console
        )
    except OSError as error:
        raise DataError(
            f"Cannot start {command[0]}, which reads DICOM: {error.strerror or error}."
        ) from error
    try:
        at_start = _usage(child.pid)  # Wine gives the caller's usage for any process
        while True:
            with suppress(subprocess.TimeoutExpired):
                return child.wait(0.1)
            stop_if_asked()
            used = [now - before for now, before in zip(_usage(child.pid), at_start, strict=True)]
            if time.monotonic() > deadline or used[0] > seconds or used[1] > memory:
                raise DataError(f"dcm2niix did not finish with {name}, and was stopped. {_PROBABLY}")
    finally:
        child.kill()
        child.wait()


def _usage(pid: int) -> tuple[float, float]:
    """Seconds on a core, and bytes."""
    try:
        process = psutil.Process(pid)
        return process.cpu_times().user, process.memory_info().rss
    except (psutil.Error, OSError):  # it has just ended
        return 0, 0
