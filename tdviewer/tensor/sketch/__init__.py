"""A subspace of a large tensor that is a little wider than the ranks, found for far less than an HOSVD costs.

This file is the only way in. Both sketches truncate one mode after another: `binned` for smooth data in
memory, and `sampled` for all else. `thresholds` holds every tuned number.
"""

from collections.abc import Callable

import numpy as np

from tdviewer.tensor.layout import Ranks
from tdviewer.tensor.sketch.binned import binned_subspace
from tdviewer.tensor.sketch.plan import first_mode, oversampled_ranks
from tdviewer.tensor.sketch.sampled import sampled_subspace
from tdviewer.tensor.sketch.subspace import Subspace
from tdviewer.tensor.sketch.verify import leaves_strong_directions
from tdviewer.tensor.source import DenseSource, Source

__all__ = ["Subspace", "compress", "first_mode", "leaves_strong_directions", "oversampled_ranks"]


def compress(
    source: Source, ranks: Ranks, rng: np.random.Generator, meanwhile: Callable[[], object] = lambda: None
) -> Subspace:
    """`meanwhile` is called if a core would otherwise be idle."""
    binned = binned_subspace(source, ranks, rng, meanwhile) if isinstance(source, DenseSource) else None
    return binned or sampled_subspace(source, ranks, rng)
