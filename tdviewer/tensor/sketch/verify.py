"""Whether a factor found from a thumbnail passed over something that boxes dilute, or sum to nothing."""

import math
from dataclasses import dataclass

import numpy as np

from tdviewer.tensor.fibres import fibre_energies, sample_fibres
from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import slice_norms
from tdviewer.tensor.source import DenseSource

_CHECKED_FIBRES = 256
_POWER_STEPS = 8
_ROUNDING = 2e-6
_OUT_OF_ORDER = 1.5  # on heads, no spare direction holds over 1.15 times the weakest one kept


def noise_edge(energy: float, rows: int, columns: int) -> float:
    """The largest squared singular value of a matrix of white noise with this much energy."""
    return max(energy, 0.0) * (1 / math.sqrt(max(rows, 1)) + 1 / math.sqrt(columns)) ** 2


@dataclass(frozen=True)
class Cut:
    """`product` is `source` projected on `factor` in one mode. Its columns past `rank` are spare."""

    source: DenseSource
    product: Array
    mode: int
    factor: Array
    rank: int
    weakest: float  # the energy of the last direction kept, as the thumbnail saw it

    def missed_something(self, rng: np.random.Generator) -> bool:
        return self._misplaced() or self._lost(rng)

    def _misplaced(self) -> bool:
        """Whether a spare direction is in truth a strong one. Later cuts would take no account of it."""
        squares = slice_norms(self.product, self.mode) ** 2
        least = max(squares[: self.rank].min(), _ROUNDING**2 * squares.sum())
        return bool(squares[self.rank :].max(initial=0) > _OUT_OF_ORDER * least)

    def _lost(self, rng: np.random.Generator) -> bool:
        """Whether one direction holds much of what was cut off.

        Fibres are drawn by how much each lost, so a signal in only a few of them is found too. A head loses
        fine detail up to three times as strong as `weakest`, but spread over many directions.
        """
        tensor, mode = self.source.to_array(), self.mode
        lost = (1 - _ROUNDING) * self.source.fibre_energies(mode) - fibre_energies(self.product, mode)
        total = float(np.maximum(lost, 0, out=lost).sum(dtype=np.float64))
        if total <= 2 * self.weakest:
            return False
        fibres, factor = (
            sample_fibres(tensor, mode, lost, _CHECKED_FIBRES, rng),
            self.factor.astype(tensor.dtype),
        )
        fibres -= fibres @ factor @ factor.T
        fibres /= math.sqrt(total)
        allowed = max(2 * self.weakest, min(5 * self.weakest, 0.12 * total))
        by_chance = noise_edge(total, factor.shape[0] - factor.shape[1], _CHECKED_FIBRES)
        return _largest_square(fibres, rng) * total > allowed + by_chance


def _largest_square(matrix: Array, rng: np.random.Generator) -> float:
    """The largest squared singular value, by the power method: exact enough where it stands out."""
    direction, square = rng.standard_normal(len(matrix)).astype(matrix.dtype) @ matrix, 0.0
    for _ in range(_POWER_STEPS):
        direction = matrix @ direction @ matrix
        square = math.sqrt(direction @ direction)
        direction /= square or 1.0
    return square
