"""How numbers are written in the window, and read back from it."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Sequence

from tdviewer.data.setting_checks import parse_number as parse_number
from tdviewer.data.setting_checks import parse_numbers as parse_numbers
from tdviewer.errors import OptionError


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "–"
    if not math.isfinite(value):
        return "unknown"
    if 10**digits <= abs(value) < 1e6:
        return f"{value:.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}")


def power(value: float) -> str:
    """A tick of a logarithmic axis, such as 300 or 10⁻⁴."""
    if 0.01 <= value <= 1000:
        return f"{value:g}"
    lead, exponent = f"{value:.0e}".split("e")
    raised = str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"10{raised}" if lead == "1" else f"{lead}·10{raised}"


def percent(share: float | None) -> str:
    if share is None or not math.isfinite(share):
        return "–"
    value = 100 * share
    return f"{value:#.3g} %" if 0.001 <= value < 99.9 else f"{number(value, 3)} %"


def sizes(lengths: Sequence[int], gap: str = " ") -> str:
    return f"{gap}×{gap}".join(str(length) for length in lengths)


def compression(ratio: float) -> str:
    word, times = ("smaller", ratio) if ratio >= 1 else ("larger", 1 / ratio)
    return f"{times:,.0f}× {word}" if times >= 10 else f"{times:.1f}× {word}"


def seconds(duration: float) -> str:
    return f"{duration:.2f} s" if duration < 10 else f"{duration:.0f} s"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def tooltip(words: str) -> str:
    """Plain words as a tooltip that wraps. Qt would otherwise guess that some of them are markup."""
    return f"<qt>{html.escape(words).replace(chr(10), '<br>')}</qt>" if words else ""


def round_up(value: float) -> float:
    """The next number that begins with 1, 2 or 5."""
    if not (math.isfinite(value) and value > 0):
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= value * (1 - 1e-9))


def whole(value: float, what: str) -> int:
    if not value.is_integer():
        raise OptionError(f"{what} must be a whole number, not {value:g}.")
    return int(value)
