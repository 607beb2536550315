"""Threads for the kernels: BLAS is held to one thread, and the work is cut into parts that cores share.

BLAS's own threads do little for a Gram matrix, nothing for element-wise work, and fight the mode workers.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

from tdviewer.tensor.threads.affinity import Affinity

Part = TypeVar("Part")
Answer = TypeVar("Answer")
Other = TypeVar("Other")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ModeMap(Protocol):
    """Runs `job(mode)` for each mode, waits, and returns the answers in order."""

    def __call__(self, job: Callable[[int], Answer], modes: Sequence[int], /) -> list[Answer]: ...


class _Threads:
    """The process's pool, and its count of callers that want BLAS on one thread."""

    def __init__(self) -> None:
        self.affinity = Affinity()
        self.pool = ThreadPoolExecutor(CORES, "tdviewer-slab", self.affinity.enrol)
        # A BLAS limit belongs to the thread that set it, so one thread sets and lifts it for all.
        self._keeper = ThreadPoolExecutor(1, "tdviewer-blas")
        self._controller = ThreadpoolController()
        self._limit = ExitStack()
        self._lock = threading.Lock()
        self._holders = 0

    def hold(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._keeper.submit(self._set_limit).result()
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._keeper.submit(self._limit.close).result()

    def _set_limit(self) -> Any:
        return self._limit.enter_context(self._controller.limit(limits=1, user_api="blas"))


_threads = cache(_Threads)
_creation = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_threads.cache_clear)  # a fork inherits pools without their threads


@contextmanager
def single_threaded_blas() -> Iterator[ThreadPoolExecutor]:
    """Hold BLAS to one thread, and lend the pool that takes over. Any thread may enter; blocks may nest."""
    with _creation:
        threads = _threads()
    threads.hold()
    try:
        yield threads.pool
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

    with single_threaded_blas() as pool:
        _threads().affinity.steer_away()
        helpers = [pool.submit(work) for _ in range(min(CORES, len(parts)) - 1)]
        try:
            work()
        finally:
            for helper in helpers:
                if not helper.cancel():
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
