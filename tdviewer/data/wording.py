"""Shapes, sizes and names, spelled the same way in every message."""

from __future__ import annotations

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
