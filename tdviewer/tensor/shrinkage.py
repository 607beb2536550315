"""The proximal operator of the trace norm of an unfolding."""

from dataclasses import dataclass

import numpy as np

from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import mode_product
from tdviewer.tensor.spectrum import mode_spectrum

_THIN = 5  # with under a fifth of the directions left, two thin products beat one square one


@dataclass(frozen=True)
class Shrunk:
    """A shrunk tensor, with the singular values and directions that survive in that mode."""

    tensor: Array
    values: Array
    vectors: Array
    precise: bool

    @property
    def trace_norm(self) -> float:
        return float(self.values.sum())


def shrink(tensor: Array, mode: int, threshold: float, precise: bool = False) -> Shrunk:
    """Lower each singular value of one unfolding by `threshold`, stopping at zero.

    That is a mode product with `V diag(max(1 - threshold / s, 0)) V.T`, so the long side's singular
    vectors are never needed.
    """
    spectrum = mode_spectrum(tensor, mode, floor=threshold / 3, precise=precise)
    kept = int(np.count_nonzero(spectrum.values > threshold)) if threshold > 0 else len(spectrum.values)
    values, vectors = spectrum.values[:kept], spectrum.vectors[:, :kept]
    length = tensor.shape[mode]
    if threshold == 0:
        shrunk = tensor.copy(order="K")
    elif kept == 0:
        shrunk = np.zeros_like(tensor)
    elif kept * _THIN < length or length**2 > tensor.size:
        shrunk = mode_product(mode_product(tensor, vectors.T, mode), vectors * (1 - threshold / values), mode)
    else:
        shrunk = mode_product(tensor, (vectors * (1 - threshold / values)) @ vectors.T, mode)
    return Shrunk(shrunk, values - threshold, vectors, spectrum.precise)
