"""Keys as this system has them. On macOS, Qt's Ctrl is the Command key."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable

_TAKEN_ON_MACOS = {"Ctrl+H", "Ctrl+M", "F11"}  # hide, minimise, show the desktop
_NAMES_ON_MACOS = {"Ctrl": "Cmd", "Alt": "Option"}


def free_keys(keys: Iterable[str]) -> list[str]:
    """A command's keys, less those that the system keeps for itself."""
    return [key for key in keys if sys.platform != "darwin" or key not in _TAKEN_ON_MACOS]


def native_keys(words: str) -> str:
    """Words that name keys, as they are printed on this keyboard."""
    if sys.platform != "darwin":
        return words
    return re.sub(r"\b(Ctrl|Alt)\b", lambda key: _NAMES_ON_MACOS[key[0]], words)
