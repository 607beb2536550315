"""Thinning an axis' labels until none is printed over another."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

Ticks = list[tuple[float, str]]


def apart(ticks: Ticks, length: float, extent: Callable[[str], float]) -> Ticks:
    """Every tick, or every second, and so on. `extent` gives the pixels that a label takes along the axis."""
    for stride in range(1, len(ticks)):
        kept = ticks[::stride]
        labels = [(share * length, extent(words) / 2) for share, words in kept]
        if all(abs(b - a) >= half_a + half_b for (a, half_a), (b, half_b) in pairwise(labels)):
            return kept
    return ticks[-1:]
