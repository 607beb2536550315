"""Keep a library's faults on a damaged file from reaching the user as anything but one message."""

from __future__ import annotations

import os
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tdviewer.data import guarded_imports
from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.data.wording import printable
from tdviewer.errors import DataError, TdviewerError

Read = TypeVar("Read")

_LONGEST_CAUSE = 160
# The processor time that a child is allowed. Sound files took under a fifth of it, whatever their packing.
_SECONDS_TO_START, _SECONDS_A_FILE = 3.0, 0.03
_SECONDS_A_FILE_BYTE, _SECONDS_A_MEMORY_BYTE = 2e-6, 1e-7
_WINE_PATIENCE = 10  # times as long by the clock
_SECONDS_BETWEEN_LOOKS = 0.2
_CHILD = f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {__name__} as m; m.serve()"


@contextmanager
def blamed(source: object, fault: str = "is damaged or cut short") -> Iterator[None]:
    """Parsers raise nearly anything on a damaged file, and warn of much else."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    except (TdviewerError, MemoryError, PermissionError):
        raise
    except Exception as error:
        cause = printable(error).split(";")[0][:_LONGEST_CAUSE].rstrip(". ") or type(error).__name__
        cause = f"{cause} is missing or not known" if isinstance(error, KeyError) else cause
        raise DataError(f"{source} {fault}: {cause}.") from error


def h5py(path: Path) -> Any:
    try:
        return __import__("h5py")
    except ImportError as error:  # it has no wheel for some machines
        raise DataError(
            f"{path} is kept in HDF5, which needs the package h5py. It is not installed."
        ) from error


def read_apart(read: Callable[..., Read], path: Path, *arguments: Any, files: Sequence[Path] = ()) -> Read:
    """`read(path, *arguments)` in a process of its own, for a library that one wrong byte can crash or hang.

    `files` are those that it will read, if `path` is a folder.
    """
    import subprocess

    sizes = [each.stat().st_size for each in files or [path]]
    seconds = _SECONDS_TO_START + _SECONDS_A_FILE * len(sizes) + _SECONDS_A_FILE_BYTE * sum(sizes)
    request = pickle.dumps(sys.path) + pickle.dumps((read, (path, *arguments)))
    answers: list[Any] = []
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _CHILD],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    ) as child:
        asking = threading.Thread(target=_ask, args=(child, request, answers), daemon=True)
        try:
            asking.start()
            _watch(child.pid, asking, seconds)
        finally:
            child.kill()
    if not answers:
        raise DataError(
            f"{path} is probably damaged: the library that reads it crashed, or never came to an end."
        )
    if isinstance(answers[0], Exception):
        raise answers[0]
    return answers[0]


def _ask(child: Any, request: bytes, answers: list[Any]) -> None:
    try:
        with child.stdin:
            child.stdin.write(request)
        answers.append(pickle.load(child.stdout))  # our own process wrote this; no file is ever unpickled
    except MemoryError as error:
        answers.append(error)
    except (EOFError, OSError, ValueError, pickle.UnpicklingError):
        pass


def _watch(pid: int, asking: threading.Thread, seconds: float) -> None:
    """Wait for the answer, unless the child works far longer than its files and the memory it fills explain.

    Processor time is counted, and not the clock's, so that a slow disk or a busy machine does no harm.
    """
    import psutil

    most, began = 0, time.monotonic()
    while asking.is_alive():
        stop_if_asked()
        with suppress(psutil.Error):
            first = psutil.Process(pid)
            worker = [first, *first.children()][-1] if os.name == "nt" else first  # behind a launcher there
            most = max(most, worker.memory_info().rss)
            used = (time.monotonic() - began) / _WINE_PATIENCE if _on_wine() else worker.cpu_times().user
            if used > seconds + _SECONDS_A_MEMORY_BYTE * most:
                return
        asking.join(_SECONDS_BETWEEN_LOOKS)


def _on_wine() -> bool:
    """There, every process seems to have used as much processor time as the one that asks."""
    import ctypes

    return sys.platform == "win32" and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")


def serve() -> None:
    """The child's side of `read_apart`."""
    with os.fdopen(os.dup(1), "wb") as reply:
        os.dup2(2, 1)  # what a library prints must not get into the answer
        guarded_imports.spare_nibabel_pydicom()
        read, arguments = pickle.load(sys.stdin.buffer)
        answer: object
        try:
            answer = read(*arguments)
        except MemoryError:
            answer = MemoryError()
        except Exception as error:
            answer = error
        pickle.dump(answer, reply, protocol=5)  # which sends an array with no copy
