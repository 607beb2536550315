"""A header that is text, as any editor on any system may have saved it."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from tdviewer.data.storage import streams

_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def decoded(content: bytes) -> str:
    if content.startswith(_WIDE_MARKS):
        return content.decode("utf-16", "replace")
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def split_lines(content: bytes) -> list[str]:
    """Without the space around each."""
    return [line.strip() for line in re.split(r"\r\n?|\n", decoded(content).rstrip("\x1a\0"))]


def header_lines(path: Path) -> list[str]:
    return split_lines(streams.in_memory(path).getvalue())
