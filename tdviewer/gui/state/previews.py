"""Models that come straight from the analysis, for the pictures to follow a drag."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from tdviewer.gui.state.estimate import Estimate
from tdviewer.solvers.catalogue import METHODS
from tdviewer.tensor.region import confined
from tdviewer.tensor.shrinkage import shrunk_to_first_order
from tdviewer.tensor.tucker import Tucker, allowed_ranks

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.analysis import Analysis
    from tdviewer.solvers.options import Options


def truncation(
    analysis: Analysis, dataset: Dataset, ranks: Sequence[int] | None, automatic: bool
) -> Estimate:
    """The truncated HOSVD at these ranks, or else at the automatic ones. It costs next to nothing."""
    hosvd, table = analysis.hosvd, analysis.truth_table
    ranks = allowed_ranks(dataset.shape, ranks or analysis.auto_ranks)
    return replace(
        _estimate(analysis, dataset, hosvd.model(ranks), hosvd.error(ranks)),
        truth_error=None if table is None or dataset.region is not None else table.error(ranks),
        by_size=automatic and hosvd.auto.by_size,
    )


def shrinkage(
    analysis: Analysis, dataset: Dataset, ranks: Sequence[int] | None, options: Options
) -> Estimate:
    """That truncation with its core shrunk by the options' lambda, roughly as their method would."""
    assert options.lam is not None
    hosvd, method = analysis.hosvd, METHODS[options.method]
    ranks = allowed_ranks(
        dataset.shape, ranks or (hosvd.limits if method.finds_ranks else analysis.auto_ranks)
    )
    thresholds = [weight / options.lam for weight in options.weights or (1.0,) * dataset.order]
    model, lost = shrunk_to_first_order(hosvd.model(ranks), thresholds, method.in_parts)
    error = math.hypot(hosvd.error(ranks), lost / (hosvd.norm or 1.0))
    return replace(_estimate(analysis, dataset, model, error), spectra=model.spectra(), lam=options.lam)


def strongest_lam(analysis: Analysis, options: Options) -> float:
    """The lambda whose threshold is half the largest singular value."""
    largest = max(float(values[0]) for values in analysis.hosvd.spectra) or 1.0
    level = max(options.shrinkage_levels(1.0, len(analysis.hosvd.spectra))) or 1.0
    return 2 * float(level) / largest


def _estimate(analysis: Analysis, dataset: Dataset, model: Tucker, error: float) -> Estimate:
    """`error` is against all that the full HOSVD was made of, which may have been filled in or zeroed."""
    shown = error if dataset.region is None else min(analysis.truncations.counted_error(error), error)
    return Estimate(
        "preview", "Preview", confined(model, dataset.region), shown, analysis.truncations.removal(error)
    )
