"""Keeping helper threads and the thread that they help off each other's cores.

In a virtual machine Linux often wakes a thread on its waker's core, and leaves the two to share it for tens
of milliseconds while another core idles. That is a whole decomposition. Elsewhere nothing is done.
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


class Placement:
    """The helpers of one pool, and at most one caller that has asked to be held."""

    def __init__(self) -> None:
        self._current_core = _core_finder()
        self._helpers: list[int] = []
        self._cores: set[int] = set()
        self._holding = threading.Lock()
        self._own_cores: dict[int, set[int]] = {}  # where the caller that is held may otherwise run

    def enrol(self) -> None:
        """Count the calling thread among the helpers."""
        self._helpers.append(threading.get_native_id())
        if self._cores:
            _confine(threading.get_native_id(), self._cores)

    def steer_away(self) -> None:
        """Let the helpers run wherever the calling thread may, but for where it is now."""
        caller = threading.get_native_id()
        if self._current_core is None or caller in self._helpers:
            return
        allowed = self._own_cores.get(caller) or os.sched_getaffinity(0)
        cores = allowed - {self._current_core()} or allowed
        if cores != self._cores:
            self._cores = cores
            for helper in self._helpers:
                _confine(helper, cores)

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Keep the calling thread on its present core. One at a time, or two might share a core."""
        caller = threading.get_native_id()
        if self._current_core is None or caller in self._helpers or not self._holding.acquire(blocking=False):
            yield
            return
        try:
            self._own_cores[caller] = os.sched_getaffinity(0)
            _confine(caller, {self._current_core()})
            yield
        finally:
            if allowed := self._own_cores.pop(caller, None):
                _confine(caller, allowed)
            self._holding.release()
