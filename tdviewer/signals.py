"""Ctrl-C, a batch system's SIGTERM and a closed terminal all unwind a command, so that it cleans up."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_ENDINGS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SECONDS_TO_CLEAN_UP = 10


class Ended(KeyboardInterrupt):
    """By a signal other than Ctrl-C's."""

    def __init__(self, by: signal.Signals) -> None:
        self.by = by


class Interrupter:
    """A handler that raises. But for Ctrl-C, signals often come in pairs, and the second is passed over."""

    def __init__(self) -> None:
        self._deaf_until = 0.0

    def __call__(self, number: int, frame: object) -> None:
        if number == signal.SIGINT:
            raise KeyboardInterrupt
        if time.monotonic() >= self._deaf_until:
            self._deaf_until = time.monotonic() + _SECONDS_TO_CLEAN_UP
            raise Ended(signal.Signals(number))


@contextmanager
def handling(handler: Callable[[int, object], object]) -> Iterator[None]:
    """Of the signals that end a command, but for any that it was told to ignore, as by nohup."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _ENDINGS:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextmanager
def put_off() -> Iterator[list[int]]:
    """Note those signals in the list, and raise them once the block has ended."""
    caught: list[int] = []
    with handling(lambda number, _: caught.append(number)):
        yield caught
    for number in caught:
        signal.raise_signal(number)
