"""What is worked out once for the open data, so that previews and their verdicts can follow a drag."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tdviewer.tensor.tucker import allowed_ranks

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.tensor.estimate.full_hosvd import FullHosvd
    from tdviewer.tensor.estimate.residual_ratio import Removal, ResidualGauge

ANALYSIS_COPIES = 4  # of the data: the whole core, its running sums in float64, and a product on the way
SHARES = (0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.5, 0.7, 0.9)  # of each mode's directions


class TruncationGauge:
    """A truncation's error over all the data is known exactly. How much of it falls where it counts changes
    slowly with that error, so it is measured on a few truncations, and read off between them.
    """

    def __init__(self, hosvd: FullHosvd, gauge: ResidualGauge, whole: bool) -> None:
        """`whole` says that the HOSVD's error is the one that counts: no region, and nothing filled in."""
        tried = [[math.ceil(share * limit) for limit in hosvd.limits] for share in SHARES]
        by_error = {hosvd.error(ranks): ranks for ranks in (allowed_ranks(hosvd.limits, r) for r in tried)}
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


@dataclass(frozen=True, eq=False)
class Analysis:
    """What makes previews instant. If the dataset has unknown voxels, it rests on filled-in values."""

    hosvd: FullHosvd
    gauge: ResidualGauge
    truncations: TruncationGauge
    truth_table: Any | None

    @property
    def auto_ranks(self) -> tuple[int, ...]:
        return self.hosvd.auto.ranks


def analyse(dataset: Dataset) -> Analysis:
    from tdviewer.tensor.estimate.full_hosvd import FullHosvd
    from tdviewer.tensor.estimate.prefill import fill_unknown
    from tdviewer.tensor.estimate.residual_ratio import ResidualGauge
    from tdviewer.tensor.prepare import prepare as for_kernels

    assert dataset.array is not None
    _require_memory(dataset, dataset.array.nbytes)
    prepared = for_kernels(dataset.array)
    gauge = ResidualGauge(prepared, dataset.region)
    whole = fill_unknown(dataset.array) if dataset.unknown else prepared
    del prepared
    hosvd = FullHosvd(whole, noise=lambda: gauge.noise.level)
    table = None if dataset.truth is None else hosvd.truth_table(fill_unknown(dataset.truth))
    truncations = TruncationGauge(hosvd, gauge, whole=dataset.region is None and not dataset.unknown)
    return Analysis(hosvd, gauge, truncations, table)


def _require_memory(dataset: Dataset, size: int) -> None:
    from tdviewer.data import memory

    try:
        memory.require(
            ANALYSIS_COPIES * size + memory.thread_space(size),
            f"Working out the spectra of {dataset.recipe.title}",
        )
    except memory.NotEnoughMemory as error:
        from tdviewer.data.load import advice_when_too_large

        volume = dataset.volume
        if volume is None or volume.path is None or dataset.steps or dataset.unknown:
            raise
        advice = advice_when_too_large(volume.path, volume.series)
        raise memory.NotEnoughMemory(error.shortage, advice) from None
