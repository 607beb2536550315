"""Let whoever waits for a slow reader call it off, from another thread."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tdviewer.errors import Cancelled

_unwanted: ContextVar[Callable[[], bool]] = ContextVar("unwanted", default=lambda: False)


@contextmanager
def stopping_when(unwanted: Callable[[], bool]) -> Iterator[None]:
    """Within this, on this thread, `stop_if_asked` raises once `unwanted()` is true."""
    token = _unwanted.set(unwanted)
    try:
        yield
    finally:
        _unwanted.reset(token)


def stop_if_asked() -> None:
    if _unwanted.get()():
        raise Cancelled("Opening was stopped.")
