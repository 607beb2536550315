"""Keeping helper threads and the thread that they help off each other's cores.

In a virtual machine Linux often wakes a thread on its waker's core, and leaves the two to share it for tens
of milliseconds while another core idles. That costs a run on a head 10 to 15 %. Elsewhere nothing is done.
"""

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator


def _core_finder() -> Callable[[], int] | None:
    if sys.platform != "linux":
        return None
    return getattr(ctypes.PyDLL(None), "sched_getcpu", None)  # unlike CDLL, it keeps hold of the GIL


def _confine(thread: int, cores: set[int]) -> None:
    with contextlib.suppress(OSError):  # a sandbox may forbid it, which only costs time
        os.sched_setaffinity(thread, cores)


@contextlib.contextmanager
def confined_to(count: int) -> Iterator[None]:
    """Keep this thread, and those that it starts, to so many cores, from the one that it is on."""
    current_core = _core_finder()
    if current_core is None or count >= len(allowed := os.sched_getaffinity(0)):
        yield
        return
    here = current_core()
    _confine(0, set(sorted(allowed, key=lambda core: (core < here, core))[:count]))
    try:
        yield
    finally:
        _confine(0, allowed)


class Affinity:
    """The helpers of one pool."""

    def __init__(self) -> None:
        self._current_core = _core_finder()
        self._helpers: list[int] = []
        self._cores: set[int] = set()

    def enrol(self) -> None:
        """Count the calling thread among the helpers."""
        self._helpers.append(threading.get_native_id())
        if self._cores:
            _confine(threading.get_native_id(), self._cores)

    def steer_away(self) -> None:
        """Let the helpers run wherever the calling thread may, but for where it is now."""
        if self._current_core is None or threading.get_native_id() in self._helpers:
            return
        allowed = os.sched_getaffinity(0)
        cores = allowed - {self._current_core()} or allowed
        if cores != self._cores:
            self._cores = cores
            for helper in self._helpers:
                _confine(helper, cores)
