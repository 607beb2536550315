"""The fibres of one mode: how much each holds, and a sample that stands for all."""

import numpy as np

from tdviewer.tensor.layout import Array, blocks, is_fortran
from tdviewer.tensor.threads.pool import CORES, run_parts, split

_SHARED_ENTRIES = 1 << 21  # below this a second core costs more than it saves


def fibre_energies(tensor: Array, mode: int) -> Array:
    """The squared norm of each fibre, as a tensor of the other modes."""
    fortran = is_fortran(tensor)
    view = blocks(tensor, mode, fortran)
    before, _, after = view.shape
    energies = np.empty((before, after), tensor.dtype)

    def add_up(run: slice) -> None:
        rows, columns = (slice(None), run) if before == 1 else (run, slice(None))
        piece = view[rows, :, columns]
        if after == 1:
            with np.errstate(all="ignore"):  # an infinite sum tells of extreme or unknown entries
                np.vecdot(piece[:, :, 0], piece[:, :, 0], out=energies[rows, 0])
        else:
            np.einsum("bia,bia->ba", piece, piece, out=energies[rows, columns])

    count = 2 * CORES if tensor.size > _SHARED_ENTRIES else 1
    run_parts(add_up, split(after if before == 1 else before, count))
    others = tensor.shape[:mode] + tensor.shape[mode + 1 :]
    return energies.ravel().reshape(others, order="F" if fortran else "C")


def sample_fibres(tensor: Array, mode: int, odds: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` fibres as rows, weighted so that their Gram matrix estimates that of all.

    One is drawn from each stretch of equal summed `odds`: that skips an empty background, spreads the
    sample evenly, and keeps in step with no periodic signal.
    """
    flat = odds.ravel()
    running = np.cumsum(flat, dtype=np.float64)
    stretch = running[-1] / count
    if stretch == 0:
        return np.zeros((1, tensor.shape[mode]), tensor.dtype)
    draws = np.searchsorted(running, (np.arange(count) + rng.random(count)) * stretch)
    chosen = np.minimum(draws, len(flat) - 1)
    weights = np.sqrt(stretch / np.maximum(flat[chosen], 1e-12 * stretch, dtype=np.float64)).astype(
        tensor.dtype
    )
    fortran = is_fortran(tensor)
    view = blocks(tensor, mode, fortran)
    if fortran:
        chosen = np.ravel_multi_index(np.unravel_index(chosen, odds.shape), odds.shape, order="F")
    order = np.argsort(chosen)  # so that memory is read forwards
    before, after = np.divmod(chosen[order], view.shape[2])
    fibres = view[0].take(after, axis=1).T if len(view) == 1 else view[before, :, after]
    fibres *= weights[order, None]
    return np.asarray(fibres)
