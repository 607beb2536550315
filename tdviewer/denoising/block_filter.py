"""The Tucker model of a block: its factors, its core, and how much of each core entry is kept.

Blocks come in batches, a row each, in float32. They are in units of the noise, and their mean is taken out.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from tdviewer.denoising.stages import Stage
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES
from tdviewer.tensor.estimate.random_matrix import noise_edge
from tdviewer.tensor.layout import Array
from tdviewer.tensor.spectrum import cosine_basis

_RIDGE = 1e-4  # of a Gram matrix's trace: with less, Gram-Schmidt in float32 would lose its right angles


def removed_part(
    stage: Stage, shape: Sequence[int], blocks: Array, pilots: Array | None
) -> tuple[Array, Array]:
    """What each block's model leaves out, and its weight: the less noise it keeps, the more it counts."""
    if pilots is None:
        factors, core = _own_model(shape, blocks) if stage.own_factors else ([], _in_cosines(shape, blocks))
        kept = np.abs(core) > stage.threshold
        core *= kept
        model = _expand(core, factors) if stage.own_factors else _in_cosines(shape, core, back=True)
        return np.subtract(blocks, model, out=model), 1 / (1 + np.count_nonzero(kept, axis=1))
    factors, core, gains = wiener_model(stage, shape, blocks, pilots)
    weights = 1 / (1 + np.vecdot(gains, gains))
    core *= np.subtract(1, gains, out=gains)  # the small part is expanded, so that rounding stays small too
    return _expand(core, factors), weights


def wiener_model(
    stage: Stage, shape: Sequence[int], blocks: Array, pilots: Array
) -> tuple[list[Array], Array, Array]:
    """The pilots' factors, the blocks' cores, and a gain `p^2 / (p^2 + h)` for each pilot's entry p."""
    factors = []
    for length, is_spatial in _modes(shape):
        factors.append(_turned_cosines(_gram(pilots, length, precise=not is_spatial)))
        pilots = _project(pilots, factors[-1:])
    pilots *= pilots
    pilots /= pilots + stage.half_gain
    return factors, _project(blocks, factors), pilots


def _own_model(shape: Sequence[int], blocks: Array) -> tuple[list[Array], Array]:
    """The blocks' HOSVD. Mixtures of frames that noise explains are truncated."""
    factors = []
    for length, is_spatial in _modes(shape):
        squares, factor = np.linalg.eigh(_gram(blocks, length, precise=not is_spatial))
        if not is_spatial:
            stands_out = squares > noise_edge(length, blocks.shape[1] / length) ** 2
            rank = max(1, int(stands_out.sum(axis=1).max()))
            factor = (factor * stands_out[:, None])[:, :, -rank:]
        factors.append(factor.astype(np.float32, copy=False))
        blocks = _project(blocks, factors[-1:])
    return factors, blocks


def _in_cosines(shape: Sequence[int], blocks: Array, back: bool = False) -> Array:
    """All blocks share these factors, so one large product serves two modes of the whole batch."""
    depth, *plane = (_cosines(length).T if back else _cosines(length) for length in shape[-SPATIAL_MODES:])
    flat = np.kron(*plane)
    planes = (blocks.reshape(-1, len(flat)) @ flat).reshape(len(blocks), len(depth), -1)
    return np.asarray(depth.T @ planes).reshape(blocks.shape)


def _modes(shape: Sequence[int]) -> list[tuple[int, bool]]:
    """The length of each mode that has any, and whether it is spatial, as the last three are."""
    return [(length, mode >= len(shape) - SPATIAL_MODES) for mode, length in enumerate(shape) if length > 1]


def _gram(blocks: Array, length: int, precise: bool) -> Array:
    """Of the first mode. A series' mean image can be thousands of times its noise, which takes float64."""
    fibres: Array = np.asarray(blocks, np.float64 if precise else np.float32).reshape(len(blocks), length, -1)
    return np.asarray(fibres @ fibres.swapaxes(1, 2))


def _expand(core: Array, factors: Sequence[Array]) -> Array:
    for factor in reversed(factors):
        core = factor @ core.reshape(len(core), -1, factor.shape[-1]).swapaxes(1, 2)
    return core.reshape(len(core), -1)


def _project(blocks: Array, factors: Sequence[Array]) -> Array:
    """Each product is with the first mode, and leaves it last."""
    for factor in factors:
        blocks = blocks.reshape(len(blocks), factor.shape[-2], -1).swapaxes(1, 2) @ factor
    return blocks.reshape(len(blocks), -1)


@cache
def _cosines(length: int) -> Array:
    return np.ascontiguousarray(cosine_basis(length).T, np.float32)


def _turned_cosines(grams: Array) -> Array:
    """One step of orthogonal iteration from the cosines towards each Gram matrix's eigenvectors.

    Strong directions are found at once, and where the pilot has none the cosines stay. That leaves less error
    than the eigenvectors themselves, which follow what noise the pilot has kept, and costs a fifth as much.
    """
    count, length, _ = grams.shape
    cosines = _cosines(length)
    if grams.dtype == np.float64:
        return np.linalg.qr(grams @ cosines + cosines)[0].astype(np.float32)
    # LAPACK takes microseconds for the smallest matrix, so the batch goes through Gram-Schmidt together.
    entries = np.ascontiguousarray(grams.reshape(count, -1).T)
    entries[:: length + 1] += 1 + _RIDGE * entries[:: length + 1].sum(axis=0)
    columns = (cosines.T @ entries.reshape(length, -1)).reshape(length, length, count)
    for done, column in enumerate(columns, 1):
        column /= np.sqrt(np.einsum("ib,ib->b", column, column))
        columns[done:] -= np.einsum("cib,ib->cb", columns[done:], column)[:, None] * column
    return np.ascontiguousarray(columns.T)
