"""Shapes, sizes, names and commands, spelled the same way in every message."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterable


def shape_text(shape: Iterable[int]) -> str:
    return "x".join(str(length) for length in shape)


def bytes_text(count: float) -> str:
    for unit, size in (("PB", 10**15), ("TB", 10**12), ("GB", 10**9), ("MB", 10**6), ("kB", 10**3)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{int(count)} bytes"


def printable(text: object) -> str:
    """Text from a file as one line, with nothing in it that could steer a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text)).strip()


def listed(words: Iterable[str], last_joint: str = "or") -> str:
    *most, last = words
    return f"{', '.join(most)} {last_joint} {last}" if most else last


def command_text(words: Iterable[str], windows: bool = os.name == "nt") -> str:
    """A command to paste into a shell. On Windows that is cmd, and for most names PowerShell too."""
    return " ".join(map(_windows_word, words)) if windows else shlex.join(words)


def _windows_word(word: str) -> str:
    if re.fullmatch(r"[\w./\\:+-]+", word):
        return word
    # cmd expands %NAME% even between quotes, but leaves %"NAME"%, which names no variable.
    parts = word.split("%") if word.count("%") > 1 else [word]
    # Backslashes count double before a quote. A doubled quote is one to the program, and to cmd is none.
    escaped = (re.sub(r'(\\+)(?="|$)', r"\1\1", part).replace('"', '""') for part in parts)
    return "%".join(f'"{part}"' if part else "" for part in escaped) or '""'
