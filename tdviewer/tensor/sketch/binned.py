"""The sketch of a smooth tensor, such as a head. It takes one large product, and halves a run's time.

HOOI takes a mode's factor from the data projected on the other factors. Those are smooth, so sums over bins
of neighbouring fibres are much the same thing. They give a better factor than all the fibres would.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.products import gram, mode_product
from tdviewer.tensor.sketch import thresholds
from tdviewer.tensor.sketch.box_sums import binned
from tdviewer.tensor.sketch.crop import filled_box, uncropped
from tdviewer.tensor.sketch.plan import bin_widths, binned_sizes, first_mode, truncation_order
from tdviewer.tensor.sketch.subspace import Subspace
from tdviewer.tensor.sketch.subspace_iteration import clear_spectrum
from tdviewer.tensor.sketch.verify import Truncation, ends_on_noise_floor
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.threads.pool import together
from tdviewer.tensor.tucker import Tucker


def binned_subspace(
    source: DenseSource, ranks: Ranks, rng: np.random.Generator, meanwhile: Callable[[], object]
) -> Subspace | None:
    """None if bins do not suit the data."""
    shape, first = source.shape, first_mode(source.shape, ranks)
    if first is None or not _is_smooth(source.to_array(), first, bin_widths(shape, ranks, first)):
        return None
    order = truncation_order(shape, ranks)
    sizes = binned_sizes(shape, ranks, order)
    box = filled_box(source, first, sizes)
    inside = source if box is None else DenseSource(source.block(box))
    model = _truncate_in_turn(inside, order, ranks, sizes, rng, meanwhile)
    if model is None:
        return None
    return Subspace(model if box is None else uncropped(model, box, shape), settled=(order[-1],))


def _is_smooth(tensor: Array, first: int, widths: Sequence[int]) -> bool:
    """Whether entries on a coarse lattice are much more like their neighbours than like each other.

    Modes that the first sketch leaves alone, such as thick slices, need not be smooth.
    """
    side = thresholds.PROBED_ENTRIES ** (1 / tensor.ndim)
    here, beside = [], []
    for mode, length in enumerate(tensor.shape):
        step, shift = max(1, round(length / side)), int((widths[mode] > 1 or mode == first) and length > 1)
        here.append(slice(0, length - shift, step))
        beside.append(slice(shift, length, step))
    values = tensor[tuple(here)].astype(np.float64).ravel()
    steps, spread = values - tensor[tuple(beside)].ravel(), values - values.mean()
    return bool(steps @ steps < spread @ spread)


def _truncate_in_turn(
    source: DenseSource,
    order: Sequence[int],
    ranks: Ranks,
    sizes: Ranks,
    rng: np.random.Generator,
    meanwhile: Callable[[], object],
) -> Tucker | None:
    """An eigenproblem uses one core. On another runs `meanwhile`, and later the last truncation's check."""
    factors: dict[int, Array] = {}
    unchecked: Truncation | None = None
    for mode in order:
        tensor, widths = source.to_array(), bin_widths(source.shape, ranks, mode, factors)
        kept = tuple(slice(rank if other in factors else None) for other, rank in enumerate(ranks))
        sketch = binned(tensor, widths)[kept]
        matrix = gram(sketch, mode)
        eigenproblem = partial(clear_spectrum, sketch, mode, matrix, sizes[mode], ranks[mode])
        if not factors:
            spectrum, _ = together(eigenproblem, meanwhile)
            unfit = ends_on_noise_floor(matrix, spectrum, ranks[mode], sketch.size)
        elif unchecked is not None:
            spectrum, unfit = together(eigenproblem, partial(unchecked.missed_something, rng))
        else:
            spectrum, unfit = eigenproblem(), False
        if unfit:
            return None
        factors[mode] = spectrum.vectors[:, : sizes[mode]]
        del sketch, eigenproblem
        smaller = DenseSource(mode_product(tensor, factors[mode].T, mode))
        weakest = spectrum.values[ranks[mode] - 1] ** 2 / math.prod(widths)
        truncation = Truncation(source, smaller.to_array(), mode, factors[mode], ranks[mode], weakest)
        source, unchecked = smaller, truncation if max(widths) > 1 else None
    return Tucker(source.to_array(), tuple(factors[mode] for mode in range(len(ranks))))
