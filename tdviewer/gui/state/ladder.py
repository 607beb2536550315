"""The verdict's figures for any truncation at no cost, so that they can follow a drag."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tdviewer.tensor.tucker import allowed_ranks

if TYPE_CHECKING:
    from tdviewer.tensor.estimate.full_hosvd import FullHosvd
    from tdviewer.tensor.estimate.residual_ratio import Removal, ResidualGauge

SHARES = (0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.5, 0.7, 0.9)  # of each mode's directions


class Ladder:
    """A truncation's error over all the data is known exactly. How much of it falls where it counts changes
    slowly with that error, so it is measured on a few truncations, and read off between them.
    """

    def __init__(self, hosvd: FullHosvd, gauge: ResidualGauge, whole: bool) -> None:
        """`whole` says that the basis's error is the one that counts: no region, and nothing filled in."""
        rungs = [[math.ceil(share * limit) for limit in hosvd.limits] for share in SHARES]
        by_error = {hosvd.error(ranks): ranks for ranks in (allowed_ranks(hosvd.limits, r) for r in rungs)}
        by_error[hosvd.error(hosvd.auto.ranks)] = hosvd.auto.ranks
        self._errors = np.array(sorted(by_error))
        models = [hosvd.model(by_error[error]) for error in self._errors]
        counted = self._errors if whole else np.array([gauge.rough_error(model) for model in models])
        removals = [gauge.removal(model, float(error)) for model, error in zip(models, counted, strict=True)]
        self._removal = removals[0]
        self._errors = np.maximum(self._errors, 1e-30)
        self._counted = counted / self._errors
        self._ratios = np.array([removal.ratio for removal in removals]) / self._errors

    def counted_error(self, error: float) -> float:
        """About the error on the known entries in the region, for this error over all."""
        return self._read(self._counted, error)

    def removal(self, error: float) -> Removal:
        return replace(self._removal, ratio=self._read(self._ratios, error))

    def _read(self, factors: np.ndarray, error: float) -> float:
        return error * float(np.interp(math.log(max(error, 1e-30)), np.log(self._errors), factors))
