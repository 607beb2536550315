"""The Tucker model of a block: its factors, its core, and how much of each core entry is kept.

Blocks come in batches, a row each, in float32. They are in units of the noise, and their mean is taken out.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from tdviewer.denoising.stages import Stage
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES
from tdviewer.tensor.layout import Array
from tdviewer.tensor.spectrum import cosine_basis

_RIDGE = 1e-4  # of a Gram matrix's trace: with less, Gram-Schmidt in float32 would lose its right angles


def core_and_gains(
    stage: Stage, shape: Sequence[int], blocks: Array, pilots: Array | None
) -> tuple[list[Array], Array, Array]:
    """The factors, the blocks' cores, and a gain for each entry. `shape` ends with the spatial modes.

    With no pilot, an entry is kept if it stands over the threshold. With one, the gain is `p^2 / (p^2 + 1)`,
    where p is the pilot's own entry.
    """
    factors, guide = [], blocks if pilots is None else pilots
    for mode, length in enumerate(shape):
        if length == 1:
            continue
        spatial, fibres = mode >= len(shape) - SPATIAL_MODES, guide.reshape(len(guide), length, -1)
        if pilots is None and spatial and not stage.own_factors:
            factor = _cosines(length)
        else:
            # A series' mean image can be thousands of times its noise, which float32 would not see under.
            wide = fibres if spatial else fibres.astype(np.float64)
            gram = wide @ wide.swapaxes(1, 2)
            factor = np.linalg.eigh(gram)[1] if pilots is None else _turned_cosines(gram)
            factor = factor.astype(np.float32, copy=False)
        factors.append(factor)
        guide = fibres.swapaxes(1, 2) @ factor  # this mode goes last, so the next one is first
    guide = guide.reshape(blocks.shape)
    if pilots is None:
        return factors, guide, (np.abs(guide) > stage.threshold).astype(np.float32)
    guide *= guide
    guide /= guide + 1
    return factors, _project(blocks, factors), guide


def removed_part(
    stage: Stage, shape: Sequence[int], blocks: Array, pilots: Array | None
) -> tuple[Array, Array]:
    """What each block's model leaves out, and its weight: the less noise it keeps, the more it counts."""
    factors, core, gains = core_and_gains(stage, shape, blocks, pilots)
    weights = 1 / (1 + np.vecdot(gains, gains))
    core *= np.subtract(1, gains, out=gains)
    for factor in reversed(factors):
        core = factor @ core.reshape(len(core), -1, factor.shape[-1]).swapaxes(1, 2)
    return core.reshape(blocks.shape), weights


def _project(blocks: Array, factors: Sequence[Array]) -> Array:
    for factor in factors:
        blocks = blocks.reshape(len(blocks), factor.shape[-1], -1).swapaxes(1, 2) @ factor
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
        return np.linalg.qr(grams @ cosines + cosines)[0]
    # LAPACK takes microseconds for the smallest matrix, so the batch goes through Gram-Schmidt together.
    entries = np.ascontiguousarray(grams.reshape(count, -1).T)
    entries[:: length + 1] += 1 + _RIDGE * entries[:: length + 1].sum(axis=0)
    columns = (cosines.T @ entries.reshape(length, -1)).reshape(length, length, count)
    for done, column in enumerate(columns, 1):
        column /= np.sqrt(np.einsum("ib,ib->b", column, column))
        columns[done:] -= np.einsum("cib,ib->cb", columns[done:], column)[:, None] * column
    return np.ascontiguousarray(columns.T)
