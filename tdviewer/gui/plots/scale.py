"""The range of an axis, and its ticks."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tdviewer.gui.style import text


def _compact(value: float) -> str:
    return text.number(value, 6) if abs(value) < 1e5 else re.sub(r"\.?0*e\+0*", "e", f"{value:.5e}")


@dataclass(frozen=True)
class Scale:
    """An axis from `low` to `high`. Values are drawn at 0 to 1, so that 1e-30 and 1e30 are as safe as 1."""

    low: float
    high: float
    log: bool = False
    whole: bool = False  # ticks at whole numbers only
    title: str = ""
    write: Callable[[float], str] | None = None

    @classmethod
    def around(cls, *values: ArrayLike, log: bool = False, **more: Any) -> Scale:
        """A scale that holds all the finite values, with a little air."""
        every = np.concatenate(
            [np.ravel(np.asarray(each, dtype=np.float64)) for each in values] or [np.zeros(0)]
        )
        every = every[np.isfinite(every) & ((every > 0) | (not log))]
        if every.size == 0:
            return cls(0.1, 1.0, log, **more) if log else cls(0.0, 1.0, **more)
        low, high = float(every.min()), float(every.max())
        if log:
            air = max((high / low) ** 0.06, 1.3)
            return cls(low / air, high * air, True, **more)
        air = max(0.08 * (high - low), 1e-3 * abs(high)) or 1.0
        return cls(low - air, high + air, **more)

    @classmethod
    def counting(cls, first: float, last: float, title: str = "") -> Scale:
        air = max(0.5, 0.015 * (last - first))
        return cls(first - air, last + air, whole=True, title=title)

    def place(self, values: ArrayLike) -> np.ndarray:
        array = np.asarray(values, dtype=np.float64)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.log:
                shares = np.log(np.maximum(array, 0) / self.low) / math.log(self.high / self.low)
            else:
                shares = (array - self.low) / (self.high - self.low)
        return np.clip(shares, -1.0, 2.0)

    def share(self, value: float) -> float:
        """`place` for one value within the scale, without NumPy's overhead."""
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def value(self, share: float) -> float:
        share = min(max(share, -1.0), 2.0)
        if self.log:
            return self.low * (self.high / self.low) ** share
        return self.low + share * (self.high - self.low)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """About `most` places with their labels, and two or more wherever the scale holds that many."""
        tries = (self._ticks(count) for count in range(max(most, 2), max(most, 2) + 4))
        return next((ticks for ticks in tries if len(ticks) > 1), self._ticks(5))

    def _ticks(self, most: int) -> list[tuple[float, str]]:
        if self.log and self.high / self.low > 12:
            first, last = math.ceil(math.log10(self.low)), math.floor(math.log10(self.high))
            every = math.ceil((last - first + 1) / most)
            leads = (1, 3) if 2 * (last - first + 1) < most else (1,)
            decades = range(first - 1, last + 1)
            values = [lead * 10.0**power for power in decades if power % every == 0 for lead in leads]
        else:
            step = text.round_up((self.high - self.low) / most)
            step = max(step, 1.0) if self.whole else step
            values = [step * n for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        write = self.write or (text.power if self.log and self.high / self.low > 12 else _compact)
        return [(self.share(v), write(v)) for v in values if self.low <= v <= self.high]
