"""Ctrl-C, a batch system's SIGTERM and a closed terminal all unwind a command, so that it cleans up."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_ENDINGS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Ended(KeyboardInterrupt):
    """By a signal other than Ctrl-C's."""

    def __init__(self, by: signal.Signals) -> None:
        self.by = by


class Interrupter:
    """A handler that raises. Only Ctrl-C does so twice: the others often come in pairs."""

    def __init__(self) -> None:
        self._unwinding = False

    def __call__(self, number: int, frame: object) -> None:
        if number == signal.SIGINT:
            raise KeyboardInterrupt
        if not self._unwinding:
            self._unwinding = True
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
def put_off(meanwhile: Callable[[], object] = lambda: None) -> Iterator[list[int]]:
    """Note those signals in the list, and raise them once the block has ended."""
    caught: list[int] = []

    def note(number: int, frame: object) -> None:
        caught.append(number)
        meanwhile()

    with handling(note):
        yield caught
    for number in caught:
        signal.raise_signal(number)
