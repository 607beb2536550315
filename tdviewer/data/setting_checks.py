"""Numbers that come from outside: read as people type them, and checked."""

from __future__ import annotations

import re
from numbers import Integral, Real

from tdviewer.errors import OptionError

_LARGEST = 1e30  # leaves room in float32 for a draw many deviations out
DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(e[-+]?\d+)?\s*%?", re.IGNORECASE)
_BETWEEN_NUMBERS = re.compile(r"\s*[,;xX×*]\s*|\s+(?![\s%])")


def number(value: object, what: str, low: float = 0.0, high: float = _LARGEST) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:  # type: ignore[operator]
        raise OptionError(f"{what} must be a number from {low:g} to {high:g}, not {value!r}.")
    return float(value)


def whole_number(value: object, what: str, low: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise OptionError(f"{what} must be a whole number, {low} or more, not {value!r}.")
    return int(value)


def parse_number(typed: str, what: str, *, share: bool = False) -> float | None:
    """A number or a fraction such as 1/800, and for a `share` also 10 %. Nothing, or "auto", is None."""
    typed = typed.strip().replace("−", "-")
    if typed.lower() in ("", "auto"):
        return None
    if DECIMAL_COMMA.fullmatch(typed):
        raise OptionError(
            f"{what} cannot have a decimal comma, or one between thousands. "
            f"Write {typed.replace(',', '.')} or {typed.replace(',', '')}, not “{typed}”."
            if re.fullmatch(r"[1-9]\d{0,2},\d{3}", typed)
            else f"{what} needs a decimal point, not a decimal comma: write {typed.replace(',', '.')}."
        )
    above, slash, below = (typed[:-1] + "/100" if share and typed.endswith("%") else typed).partition("/")
    try:
        return float(above) / float(below) if slash else float(above)
    except (ValueError, ZeroDivisionError):
        hint = " It cannot be a percentage." if typed.endswith("%") and not share else ""
        raise OptionError(f"{what} must be a number, not “{typed}”.{hint}") from None


def list_items(typed: str) -> list[str]:
    """The words between commas, spaces or times signs, within any brackets."""
    return _BETWEEN_NUMBERS.split(typed.strip().strip("()[]").strip().rstrip(","))


def parse_numbers(typed: str, what: str) -> tuple[float, ...] | None:
    """A list such as 40,40,20 or 40 × 40 × 20. Nothing, or "auto", is None."""
    parsed = [parse_number(item, what) for item in list_items(typed)]
    given = tuple(value for value in parsed if value is not None)
    if 0 < len(given) < len(parsed):
        raise OptionError(f"{what} needs a number in every place, not “{typed.strip()}”.")
    return given or None
