"""Checks on the settings of synthetic tensors and of damage, which may come from a file."""

from __future__ import annotations

from numbers import Integral, Real

from tdviewer.errors import OptionError

_LARGEST = 1e30  # leaves room in float32 for a draw many deviations out


def number(value: object, what: str, low: float = 0.0, high: float = _LARGEST) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:  # type: ignore[operator]
        raise OptionError(f"{what} must be a number from {low:g} to {high:g}, not {value!r}.")
    return float(value)


def whole_number(value: object, what: str, low: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise OptionError(f"{what} must be a whole number, {low} or more, not {value!r}.")
    return int(value)
