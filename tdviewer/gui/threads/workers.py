"""Background work on Qt's thread pools. Nothing here knows what the work is."""

from __future__ import annotations

import gc
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, TypeVar

from PySide6.QtCore import QObject, Qt, QThread, QThreadPool, QTimer, Signal, Slot

from tdviewer.data.formats.common.stopping import stopping_when
from tdviewer.tensor.threads.pool import CORES, single_threaded_blas

T = TypeVar("T")
NICER = 7


def give_way() -> None:
    """Let the window's thread go before this one when cores are short. Threads it starts inherit that.

    Only Linux needs it, where Qt's thread priorities do nothing and a thread has a niceness of its own.
    """
    if sys.platform == "linux":
        with suppress(OSError):
            niceness = os.getpriority(os.PRIO_PROCESS, os.getpid()) + NICER
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), niceness)


def new_pool(threads: int) -> QThreadPool:
    pool = QThreadPool()
    pool.setMaxThreadCount(threads)
    pool.setThreadPriority(QThread.Priority.LowPriority)
    return pool


@dataclass(frozen=True)
class _Request:
    channel: str
    generation: int
    work: Callable[[], Any]
    done: Callable[[Any], None]
    failed: Callable[[Exception], None]


class Jobs(QObject):
    """Runs functions off the main thread and answers on it. Call it from the main thread only.

    A channel holds one wanted request and runs one at a time. A newer request replaces it: the older one
    never starts or, if it has, its late answer is dropped. A reader that it has called gives up.
    """

    _answered = Signal(object)

    def __init__(self, failed: Callable[[Exception], None]) -> None:
        super().__init__()
        self._failed = failed
        self._pool = new_pool(4)
        self._generation = 0
        self._wanted: dict[str, _Request] = {}
        self._running: set[str] = set()
        self._answered.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def submit(
        self,
        channel: str,
        work: Callable[[], T],
        done: Callable[[T], None],
        failed: Callable[[Exception], None] | None = None,
    ) -> None:
        self._generation += 1
        self._wanted[channel] = _Request(channel, self._generation, work, done, failed or self._failed)
        self._start(channel)

    def cancel(self, channel: str) -> None:
        self._wanted.pop(channel, None)

    def pending(self, channel: str | None = None) -> bool:
        """Whether an answer is still awaited, on one channel or on any."""
        return bool(self._wanted) if channel is None else channel in self._wanted

    def close(self) -> None:
        self._wanted.clear()
        self._pool.waitForDone()

    def _start(self, channel: str) -> None:
        if channel in self._wanted and channel not in self._running:
            self._running.add(channel)
            self._pool.start(partial(self._execute, self._wanted[channel]))

    def _execute(self, request: _Request) -> None:
        give_way()
        try:
            with stopping_when(lambda: self._wanted.get(request.channel) is not request):
                self._answered.emit((request, request.done, request.work()))
        except Exception as error:
            self._answered.emit((request, request.failed, error))

    @Slot(object)
    def _deliver(self, answer: tuple[_Request, Callable[[Any], None], Any]) -> None:
        request, receiver, value = answer
        self._running.discard(request.channel)
        wanted = self._wanted.get(request.channel)
        if wanted is not None and wanted.generation == request.generation:
            del self._wanted[request.channel]
            receiver(value)
        self._start(request.channel)


@dataclass
class Span:
    """One job on a mode's worker, in `time.perf_counter` seconds. `end` is None while it runs."""

    mode: int
    thread: int
    start: float
    end: float | None = None


class ModeWorkers:
    """The solvers' per-mode map, with a Qt thread for each mode. Call it from the solving thread."""

    KEPT_SPANS = 600

    def __init__(self) -> None:
        self._pools: dict[int, QThreadPool] = {}
        self._spans: deque[Span] = deque(maxlen=self.KEPT_SPANS)
        self._lock = threading.Lock()

    def prepare(self, order: int) -> None:
        """Make the workers of a new run and forget the last run's spans. Main thread."""
        for mode in range(len(self._pools), order):
            pool = self._pools[mode] = new_pool(1)
            pool.setExpiryTimeout(2**31 - 1)  # with -1 for "never", Qt 6.8.0 changes threads
        self.forget()

    def __call__(self, job: Callable[[int], T], modes: Sequence[int]) -> list[T]:
        futures: list[Future[T]] = [Future() for _ in modes]
        for mode, future in zip(modes, futures, strict=True):
            self._pools[mode].start(partial(self._execute, job, mode, future))
            if CORES == 1:
                wait([future])
        wait(futures)
        return [future.result() for future in futures]

    def spans(self) -> list[Span]:
        """The latest jobs, oldest first. Any thread."""
        with self._lock:
            return list(self._spans)

    def forget(self) -> None:
        with self._lock:
            self._spans.clear()

    def close(self) -> None:
        for pool in self._pools.values():
            pool.waitForDone()

    def _execute(self, job: Callable[[int], T], mode: int, future: Future[T]) -> None:
        give_way()
        span = Span(mode, threading.get_ident(), time.perf_counter())
        with self._lock:
            self._spans.append(span)
        try:
            with single_threaded_blas():
                value = job(mode)
            span.end = time.perf_counter()
            future.set_result(value)
        except BaseException as error:
            span.end = time.perf_counter()
            future.set_exception(error)


class MainThreadCollector(QObject):
    """Moves Python's cycle collection to the main thread: a widget freed on a worker crashes Qt."""

    _open: ClassVar[list[MainThreadCollector]] = []
    _was_enabled: ClassVar[bool | None] = None  # None while Python's own collector is left alone
    _woken = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._open.append(self)
        self._take_over()
        self._woken.connect(self._take_over, Qt.ConnectionType.QueuedConnection)
        self._timer = QTimer(self, interval=500)
        self._timer.timeout.connect(self._collect)
        self._timer.start()

    @classmethod
    def pause(cls) -> None:
        """Give collection back until the event loop next turns. Till then no widget becomes garbage."""
        if cls._was_enabled is not None:
            gc.collect()
            cls._give_back()
            cls._open[0]._woken.emit()

    def close(self) -> None:
        if self in self._open:
            self._timer.stop()
            self._open.remove(self)
            if not self._open:
                self._give_back()

    @Slot()
    def _take_over(self) -> None:
        if self._open and self._was_enabled is None:
            MainThreadCollector._was_enabled = gc.isenabled()
            gc.disable()

    @classmethod
    def _give_back(cls) -> None:
        if cls._was_enabled:
            gc.enable()
        cls._was_enabled = None

    @Slot()
    def _collect(self) -> None:
        self._take_over()
        due = [count > limit > 0 for count, limit in zip(gc.get_count(), gc.get_threshold(), strict=True)]
        if self._was_enabled and any(due):
            gc.collect(max(generation for generation, is_due in enumerate(due) if is_due))
