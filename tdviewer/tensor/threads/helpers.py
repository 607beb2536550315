"""Threads that wait for jobs. The standard pool will not do: it refuses work once the main thread ends."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any


class Helpers:
    """A thread is started only when all the others are busy."""

    def __init__(self, name: str, on_start: Callable[[], None]) -> None:
        self._name, self._on_start = name, on_start
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]]] = SimpleQueue()
        self._lock = threading.Lock()
        self._started = self._unfinished = 0

    def offer(self, job: Callable[[], Any], most_threads: int) -> Future[Any] | None:
        """None if there is no thread, and the system will give none."""
        future: Future[Any] = Future()
        with self._lock:
            if self._started < min(self._unfinished + 1, most_threads):
                try:
                    threading.Thread(target=self._serve, name=self._name, daemon=True).start()
                    self._started += 1
                except RuntimeError:  # a limit on threads, or Python 3.12 after its main thread
                    pass
            if not self._started:
                return None
            self._unfinished += 1
        self._jobs.put((future, job))
        return future

    def _serve(self) -> None:
        self._on_start()
        while True:
            self._do(*self._jobs.get())  # in a frame of its own, so that an idle thread holds no arrays
            with self._lock:
                self._unfinished -= 1

    @staticmethod
    def _do(future: Future[Any], job: Callable[[], Any]) -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(job())
            except BaseException as error:
                future.set_exception(error)
