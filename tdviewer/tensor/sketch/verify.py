"""Whether a sketch can be trusted. Bins can dilute a signal, or sum it to nothing."""

import math
from dataclasses import dataclass

import numpy as np

from tdviewer.tensor.estimate.random_matrix import noise_edge
from tdviewer.tensor.fibres import fibre_energies, sample_fibres
from tdviewer.tensor.layout import Array, unfolding
from tdviewer.tensor.products import multi_product, slice_norms
from tdviewer.tensor.sketch import thresholds
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.spectrum import Spectrum
from tdviewer.tensor.tucker import Tucker


def ends_on_noise_floor(gram_matrix: Array, spectrum: Spectrum, rank: int, entries: int) -> bool:
    """Whether the directions kept end at a cliff, with nothing but noise below.

    The factor's own error is then all that separates the model from the truth, and every fibre lowers it.
    """
    squares, length = spectrum.values**2, len(gram_matrix)
    floor = _noise_square(np.trace(gram_matrix) - squares[:rank].sum(), length - rank, entries // length)
    clear = squares[squares > thresholds.ABOVE_FLOOR * floor]
    return 0 < len(clear) <= rank and bool(clear[-1] > thresholds.CLIFF * floor)


def leaves_strong_directions(tensor: Array, model: Tucker) -> bool:
    """Whether, in any mode, the residual lies in a few directions that the model fits badly.

    A corrupt slice does that. HOOI gains by bending the other modes' factors to it, towards vectors that
    no sketch has reason to keep. A series' mean frame holds most of its residual too, but is fitted well.
    """
    side = math.ceil(thresholds.RESIDUAL_FIBRES ** (1 / (tensor.ndim - 1)))
    rows = [_rows_in_use(factor, side) for factor in model.factors]

    def is_lopsided(mode: int) -> bool:
        picks = [each for other, each in enumerate(rows) if other != mode]
        data = np.moveaxis(tensor, mode, -1)[np.ix_(*picks)].reshape(-1, tensor.shape[mode])
        thin = [None if other == mode else model.factors[other][each] for other, each in enumerate(rows)]
        residual = data - unfolding(multi_product(model.core, thin), mode).T @ model.factors[mode].T
        size = math.sqrt(np.vdot(residual, residual))
        if size <= thresholds.ROUNDING * math.sqrt(np.vdot(data, data)):
            return False
        residual /= size
        # Only pairs of different fibres count, so the sums are not swayed by how few there are.
        alike, shared = (np.square(residual @ other.T, dtype=np.float64) for other in (residual, data / size))
        overlap, pairs = alike.sum() - alike.trace(), 1 - alike.trace()
        least = 1 / thresholds.FEW_DIRECTIONS + 2 / tensor.shape[mode]
        return bool(overlap > max(least * pairs, thresholds.BADLY_FITTED * (shared.sum() - shared.trace())))

    return any(map(is_lopsided, range(tensor.ndim)))


def _rows_in_use(factor: Array, count: int) -> Array:
    """Up to so many rows, spread evenly over the factor's energy, which passes over an empty background."""
    running = np.cumsum(np.square(factor).sum(axis=1))
    return np.array(sorted(set(np.searchsorted(running, (np.arange(count) + 0.5) * running[-1] / count))))


@dataclass(frozen=True)
class Truncation:
    """`product` is `source` projected on `factor` in one mode. Columns past `rank` are oversampling."""

    source: DenseSource
    product: Array
    mode: int
    factor: Array
    rank: int
    weakest: float  # the energy of the last direction kept, as the bins saw it

    def missed_something(self, rng: np.random.Generator) -> bool:
        return self._misplaced() or self._lost(rng)

    def _misplaced(self) -> bool:
        """Whether an oversampled direction is in truth a strong one, which later modes would ignore."""
        squares = slice_norms(self.product, self.mode) ** 2
        least = max(squares[: self.rank].min(), thresholds.ROUNDING**2 * squares.sum())
        return bool(squares[self.rank :].max(initial=0) > thresholds.OUT_OF_ORDER * least)

    def _lost(self, rng: np.random.Generator) -> bool:
        """Whether one direction holds much of what was truncated.

        Fibres are drawn by how much each lost, so a signal in only a few of them is found too.
        """
        tensor, mode, count = self.source.to_array(), self.mode, thresholds.CHECKED_FIBRES
        lost = energy_lost(self.source, self.product, mode)
        total = float(np.maximum(lost, 0, out=lost).sum(dtype=np.float64))
        least, most = thresholds.ALWAYS_ALLOWED * self.weakest, thresholds.ALLOWED_IF_SPREAD * self.weakest
        if total <= least:
            return False
        fibres, factor = sample_fibres(tensor, mode, lost, count, rng), self.factor.astype(tensor.dtype)
        fibres -= fibres @ factor @ factor.T
        fibres /= math.sqrt(total)
        allowed = max(least, min(most, thresholds.SPREAD_SHARE * total))
        by_chance = _noise_square(total, factor.shape[0] - factor.shape[1], count)
        return _largest_square(fibres, rng) * total > allowed + by_chance


def energy_lost(source: DenseSource, product: Array, mode: int) -> Array:
    """What each fibre lost in the projection that gave `product`, beyond rounding."""
    return (1 - thresholds.ROUNDING) * source.fibre_energies(mode) - fibre_energies(product, mode)


def _noise_square(energy: float, rows: int, columns: int) -> float:
    """The largest squared singular value of a matrix of white noise with this much energy."""
    return max(energy, 0.0) * noise_edge(max(rows, 1), columns) ** 2 / (max(rows, 1) * columns)


def _largest_square(matrix: Array, rng: np.random.Generator) -> float:
    """The largest squared singular value, by the power method: exact enough where it stands out."""
    direction, square = rng.standard_normal(len(matrix)).astype(matrix.dtype) @ matrix, 0.0
    for _ in range(thresholds.POWER_STEPS):
        direction = matrix @ direction @ matrix
        square = math.sqrt(direction @ direction)
        direction /= square or 1.0
    return square
