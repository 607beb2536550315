"""How the frames of a series are counted and named: in seconds, in frames, or as diffusion volumes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset

TIME = 3  # the mode


@dataclass(frozen=True)
class TimeAxis:
    length: int
    step: float | None = None  # seconds from frame to frame
    b_values: tuple[float, ...] | None = None

    @classmethod
    def of(cls, dataset: Dataset | None) -> TimeAxis | None:
        """None unless the data is a scan with frames."""
        if dataset is None or dataset.geometry is None or dataset.order <= TIME:
            return None
        b_values = dataset.geometry.b_values  # diffusion volumes are not moments of one signal
        return cls(dataset.shape[TIME], None if b_values else dataset.geometry.time_step, b_values)

    @property
    def noun(self) -> str:
        return "volume" if self.b_values else "frame"

    @property
    def title(self) -> str:
        return "time (s)" if self.step else self.noun

    @property
    def places(self) -> np.ndarray:
        """Where each frame lies along the axis."""
        return np.arange(self.length) * (self.step or 1.0)

    def frame_at(self, place: float) -> int:
        return min(max(round(place / (self.step or 1.0)), 0), self.length - 1)

    def detail(self, frame: int) -> str:
        """A frame's b-value or its time, if either is known."""
        if self.b_values:
            return f"b = {self.b_values[frame]:.0f}"
        return f"{frame * self.step:.5g} s" if self.step else ""

    def name(self, frame: int) -> str:
        return f"{self.noun} {frame}" + (f" ({detail})" if (detail := self.detail(frame)) else "")

    def table(self, columns: dict[str, np.ndarray]) -> tuple[Sequence[str], list[Sequence[Any]]]:
        """The header and the rows for a CSV file, a row a frame. What is unknown is left empty."""
        known: dict[str, Any] = {"b_value": self.b_values, "seconds": self.places if self.step else None}
        columns = {name: each for name, each in known.items() if each is not None} | columns
        rows = np.column_stack(list(columns.values())).tolist()
        return [self.noun, *columns], [
            [frame, *(None if np.isnan(value) else value for value in row)] for frame, row in enumerate(rows)
        ]
