"""Values from a workspace's description, which may have been edited or damaged."""

import math
from typing import Any

from tdviewer.errors import DataError

NUMBER = (int, float)


def typed(value: Any, kinds: tuple[type, ...], what: str) -> Any:
    if type(value) not in kinds:
        raise DataError(f"its {what} is not valid")
    return value


def amount(value: Any, what: str) -> float:
    """A finite number that is not negative."""
    if not 0 <= typed(value, NUMBER, what) < math.inf:
        raise DataError(f"its {what} is not valid")
    return float(value)
