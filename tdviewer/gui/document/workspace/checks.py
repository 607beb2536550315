"""Values from a workspace's description, which may have been edited or damaged."""

import math
from typing import Any

from tdviewer.errors import DataError

NUMBER = (int, float)


def require(valid: bool, what: str) -> None:
    if not valid:
        raise DataError(f"its {what} is not valid")


def typed(value: Any, kinds: tuple[type, ...], what: str) -> Any:
    require(type(value) in kinds, what)
    return value


def amount(value: Any, what: str) -> float:
    """A finite number that is not negative."""
    require(0 <= typed(value, NUMBER, what) < math.inf, what)
    return float(value)
