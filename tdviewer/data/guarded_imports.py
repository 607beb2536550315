"""Import nibabel and pydicom past two traps. nibabel imports pydicom, and pydicom imports GDCM.

GDCM takes any folder named `dl` on the path for a module of Python 2, and then fails. And the two cost a
third of nibabel's start-up, for a header extension that tdviewer never reads.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.RLock()
_hidden_from_nibabel: list[str] = []


def spare_nibabel_pydicom() -> None:
    """Only for tdviewer's own process: in another program, nibabel must stay as that program expects."""
    _hidden_from_nibabel[:] = ["pydicom"]


def nibabel() -> Any:
    return _imported("nibabel", _hidden_from_nibabel)


def pydicom() -> Any:
    return _imported("pydicom", [])


def _imported(library: str, unwanted: list[str]) -> Any:
    with _lock:
        if library in sys.modules:
            return __import__(library)
        with _hidden("dl", *(name for name in unwanted if name not in sys.modules)):
            return __import__(library)


@contextmanager
def _hidden(*names: str) -> Iterator[None]:
    before = {name: sys.modules[name] for name in names if name in sys.modules}
    sys.modules.update(dict.fromkeys(names))  # type: ignore[arg-type]  # None makes an import fail
    try:
        yield
    finally:
        for name in names:
            del sys.modules[name]
        sys.modules.update(before)
