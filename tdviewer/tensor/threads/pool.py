"""Threads for the kernels: BLAS is held to one thread, and the work is cut into parts that cores share.

BLAS's own threads do little for a Gram matrix, nothing for element-wise work, and fight the mode workers.
"""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any, Protocol, TypeVar

import threadpoolctl
from threadpoolctl import ThreadpoolController

from tdviewer.tensor.threads.affinity import Affinity
from tdviewer.tensor.threads.cores import usable_cores
from tdviewer.tensor.threads.helpers import Helpers

Part = TypeVar("Part")
Answer = TypeVar("Answer")
Other = TypeVar("Other")

CORES = usable_cores()


class ModeMap(Protocol):
    """Runs `job(mode)` for each mode, waits, and returns the answers in order."""

    def __call__(self, job: Callable[[int], Answer], modes: Sequence[int], /) -> list[Answer]: ...


class _Threads:
    """The process's helpers, and its count of callers that want BLAS on one thread."""

    def __init__(self) -> None:
        self.affinity = Affinity()
        self.helpers = Helpers("tdviewer-slab", self.affinity.enrol)
        blas = ThreadpoolController().select(user_api="blas")
        each = {library["filepath"]: _limits_each_thread(library) for library in blas.info()}
        self._shared = blas.select(filepath=[path for path in each if not each[path]])
        self._per_thread = blas.select(filepath=[path for path in each if each[path]])
        self._limit: Any = None
        self._lock = threading.Lock()
        self._holders = 0

    def hold(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._limit = self._shared.limit(limits=1)
                self._disown()
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._limit.restore_original_limits()
                self._disown()

    def limit_this_thread(self) -> AbstractContextManager[Any]:
        return self._per_thread.limit(limits=1) if len(self._per_thread) else nullcontext()

    def _disown(self) -> None:
        """OpenBLAS's limit belongs to the thread that set it until a block ends, and another may lift it."""
        with self._shared.limit():
            pass


def _limits_each_thread(library: dict[str, Any]) -> bool:
    """Before threadpoolctl 3.7, every limit was set for the whole process."""
    able = library["internal_api"] == "mkl" or library.get("threading_layer") == "openmp"
    return able and tuple(map(int, threadpoolctl.__version__.split(".")[:2])) >= (3, 7)


_threads = cache(_Threads)
_creation = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_threads.cache_clear)  # a fork inherits pools without their threads


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread. Each thread that computes should enter; blocks may nest."""
    with _creation:
        threads = _threads()
    threads.hold()
    try:
        with threads.limit_this_thread():
            yield
    finally:
        threads.release()


def run_in_turn(job: Callable[[Part], Answer], parts: Sequence[Part], /) -> list[Answer]:
    """`job` on each part, on this thread: for work too small to repay a hand-over."""
    return [job(part) for part in parts]


def run_parts(job: Callable[[Part], Answer], parts: Sequence[Part], /) -> list[Answer]:
    """`job` on each part, on all cores.

    The caller works too and never waits for a helper that has not begun, so calls may nest, and the
    window's thread is not held up by a busy pool.
    """
    if len(parts) < 2 or CORES == 1:
        return run_in_turn(job, parts)
    answers: dict[int, Answer] = {}
    waiting = iter(range(len(parts)))

    def work() -> None:
        for index in waiting:
            answers[index] = job(parts[index])

    def help_out() -> None:
        with threads.limit_this_thread():
            work()

    with single_threaded_blas():
        threads = _threads()
        threads.affinity.steer_away()
        helpers = [threads.helpers.offer(help_out, CORES - 1) for _ in range(min(CORES, len(parts)) - 1)]
        try:
            work()
        finally:
            deque(waiting, 0)  # after an error, no further part is begun
            for helper in helpers:
                if helper is not None and not helper.cancel():
                    helper.result()
    return [answers[index] for index in range(len(parts))]


def together(first: Callable[[], Answer], second: Callable[[], Other]) -> tuple[Answer, Other]:
    """Two different jobs at once."""
    answers: list[Any] = run_parts(lambda job: job(), [first, second])
    return answers[0], answers[1]


def part_count(entries: int, most: int, workers: int = CORES) -> int:
    """The fewest parts of at most `most` entries that the workers can share equally."""
    return workers * math.ceil(entries / most / workers)


def split(length: int, count: int) -> list[slice]:
    """`range(length)` in at most `count` runs of nearly equal length."""
    count = max(1, min(count, length))
    return [slice(length * part // count, length * (part + 1) // count) for part in range(count)]
