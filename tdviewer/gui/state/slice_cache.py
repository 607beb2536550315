"""A short memory of slices, so that the panes and the readout work each one out only once."""

from __future__ import annotations

from typing import Any

import numpy as np

Index = tuple[int | slice, ...]


class SliceCache:
    def __init__(self) -> None:
        self._older: dict[tuple[int, str], tuple[Any, np.ndarray]] = {}
        self._recent: dict[tuple[int, str], tuple[Any, np.ndarray]] = {}

    def next_repaint(self) -> None:
        """Forget what has not been asked for since the repaint before."""
        self._older, self._recent = self._recent, {}

    def get(self, source: Any, index: Index) -> np.ndarray:
        """`source[index]`, of an array or of a model."""
        key = (id(source), repr(index))  # the entry holds the source, so its id cannot be reused
        entry = self._recent.get(key) or self._older.get(key) or (source, np.ascontiguousarray(source[index]))
        self._recent[key] = entry
        return entry[1]
