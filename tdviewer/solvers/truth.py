"""A run's error against the clean tensor, where that is known."""

import numpy as np

from tdviewer.solvers.problem import Problem, relative
from tdviewer.tensor.layout import Array, packed
from tdviewer.tensor.products import squared_distance
from tdviewer.tensor.tucker import Tucker


class Truth:
    """Entries that the truth itself lacks are not counted, nor those outside the region."""

    def __init__(self, truth: Array, problem: Problem) -> None:
        self._values = packed(truth if problem.scale == 1 else truth / problem.scale, problem.source.dtype)
        finite = np.isfinite(self._values)
        if problem.region is not None:
            finite &= problem.region
        if not finite.all():
            self._values = np.where(finite, self._values, 0)
        self._regions = [None if finite.all() else finite]
        if problem.known is not None and (hidden := finite & ~problem.known).any():
            self._regions.append(hidden)
        zero = np.broadcast_to(self._values.dtype.type(0), truth.shape)
        self._totals = [squared_distance(self._values, zero, region) for region in self._regions]

    def errors(self, model: Tucker) -> tuple[float, float | None]:
        """The relative error on all entries, and on the hidden ones if there are any."""
        estimate = model.to_tensor()
        overall, *hidden = (
            relative(squared_distance(self._values, estimate, region), total)
            for region, total in zip(self._regions, self._totals, strict=True)
        )
        return overall, hidden[0] if hidden else None
