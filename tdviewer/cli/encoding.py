"""Text for a stream that lacks some of its letters, as cp1252 does when Windows writes to a file or pipe."""

from __future__ import annotations

import codecs
import unicodedata

SPELL_OUT = "tdviewer.spell_out"
_SIGNS = {"≤": "<=", "≥": ">=", "≈": "~", "−": "-", "–": "-", "×": "x", "“": '"', "”": '"', "…": "..."}


def spelled_out(text: str, encoding: str | None) -> str:
    """As a stream of that encoding will write it."""
    return text if encoding is None else text.encode(encoding, SPELL_OUT).decode(encoding)


def _in_ascii(letter: str) -> str:
    words = unicodedata.name(letter, "").lower().replace("lamda", "lambda").split()
    if words[:3] == ["greek", "small", "letter"]:
        return words[-1]
    if words[:1] == ["superscript"] and letter.isdigit():
        return f"^{unicodedata.digit(letter)}"
    return _SIGNS.get(letter) or letter.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)
