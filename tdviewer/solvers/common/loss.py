"""The data term of the objectives."""

from dataclasses import dataclass

import numpy as np

from tdviewer.tensor.layout import Array, Slab, over_slabs
from tdviewer.tensor.products import slab_inner


@dataclass
class Loss:
    """`lam/2 |X + S - T|^2 + kappa |S|_1` over the known entries, with the best sparse part S put in.

    That is Huber's loss; with no `kappa`, S is zero. Tuning changes the fields between iterations.
    """

    data: Array
    lam: float
    known: Array | None = None
    kappa: float | None = None

    @property
    def quadratic(self) -> bool:
        return self.known is None and self.kappa is None

    def pull(self, point: Array, penalty: float, slab: Slab = (...,)) -> Array:
        """The move from `point` to the minimiser of the loss plus `penalty/2 |X - point|^2`, on a slab."""
        move = self.data[slab] - point
        move *= self.lam / (self.lam + penalty)
        if self.kappa is not None:
            np.clip(move, -self.kappa / penalty, self.kappa / penalty, out=move)
        if self.known is not None:
            move *= self.known[slab]
        return move

    def residual(self, estimate: Array, slab: Slab = (...,)) -> Array:
        """`T - X` on a slab, zero where T is unknown."""
        residual = self.data[slab] - estimate[slab]
        if self.known is not None:
            residual *= self.known[slab]
        return residual

    def dense_part(self, residual: Array) -> Array:
        """What is left of a residual once the sparse part has taken its share."""
        if self.kappa is None:
            return residual
        return np.clip(residual, -self.kappa / self.lam, self.kappa / self.lam)

    def measure(self, estimate: Array) -> tuple[float, float]:
        """The loss, and the plain squared residual on the known entries."""

        def add_up(slab: Slab) -> tuple[float, float]:
            residual = self.residual(estimate, slab)
            squared = slab_inner(residual, residual)
            if self.kappa is None:
                return squared, squared
            dense = self.dense_part(residual)
            return slab_inner(dense, 2 * residual - dense), squared

        huber, squared = np.sum(over_slabs(add_up, estimate), axis=0)
        return self.lam / 2 * float(huber), float(squared)
