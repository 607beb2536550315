"""The seam between the solvers and the big tensor.

HOSVD, HOOI and NCTD ask only for what `Source` offers. Each answer is a sum over slabs, so the same
solvers run on an array in memory and on one spread over a cluster.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from tdviewer.tensor.fibres import fibre_energies
from tdviewer.tensor.layout import LARGE_SLAB, Array, Slab, packed, slabs
from tdviewer.tensor.products import multi_product, squared_distance, squared_norm
from tdviewer.tensor.spectrum import Spectrum, mode_spectrum
from tdviewer.tensor.tucker import Tucker


class Source(Protocol):
    """A finite float32 or float64 tensor, wherever it lies."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    @property
    def core_budget(self) -> int:
        """The most entries that a core made for choosing ranks may have."""

    @property
    def ready_modes(self) -> tuple[int, ...]:
        """The modes whose spectra are already known, and cost no further look at the data."""

    @property
    def squared_norm(self) -> float: ...

    def spectra(self, modes: Sequence[int], count: int | None = None) -> list[Spectrum]:
        """From each mode's Gram matrix: right for the first `count` singular values, or for all."""

    def project(self, factors: Sequence[Array | None]) -> "Source":
        """The product with the transpose of each factor that is not None."""

    def block(self, index: tuple[slice, ...]) -> Array:
        """A small part, in memory."""

    def squared_distance(self, model: Tucker) -> float:
        """`|tensor - model|^2`, entry by entry."""

    def to_array(self) -> Array:
        """All of it, in memory. Solvers ask this only of a projection that has become small."""


class DenseSource:
    """A tensor in memory."""

    core_budget = 1 << 25  # its table of errors then takes 256 MB
    ready_modes: tuple[int, ...] = ()

    def __init__(self, array: Array) -> None:
        self._array = packed(array)
        self._energies: dict[int, Array] = {}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._array.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._array.dtype

    @cached_property
    def squared_norm(self) -> float:
        for energies in self._energies.values():
            return float(energies.sum(dtype=np.float64))
        return squared_norm(self._array)

    def fibre_energies(self, mode: int) -> Array:
        """The squared norm of each fibre. Asked for first, they give the norm without another read."""
        if mode not in self._energies:
            self._energies[mode] = fibre_energies(self._array, mode)
        return self._energies[mode]

    def spectra(self, modes: Sequence[int], count: int | None = None) -> list[Spectrum]:
        return [mode_spectrum(self._array, mode, count) for mode in modes]

    def project(self, factors: Sequence[Array | None]) -> "DenseSource":
        return DenseSource(multi_product(self._array, factors, transpose=True))

    def block(self, index: tuple[slice, ...]) -> Array:
        return self._array[index]

    def squared_distance(self, model: Tucker) -> float:
        def add_up(slab: Slab) -> float:
            return squared_distance(self._array[slab], model[slab])

        # Each slab reads the whole core, so slabs must not be much smaller than it.
        return sum(map(add_up, slabs(self._array, max(LARGE_SLAB, model.core.size // 2))))

    def to_array(self) -> Array:
        return self._array


def leading_vectors(source: Source, mode: int, count: int) -> Array:
    """The factor of so many columns that captures the most of one mode."""
    return source.spectra([mode], count)[0].vectors[:, :count]


def project_mode(source: Source, mode: int, factor: Array) -> Source:
    return source.project([factor if other == mode else None for other in range(len(source.shape))])


def projection(source: Source, factors: Sequence[Array]) -> Tucker:
    """The model with these factors that is nearest to the tensor."""
    return Tucker(source.project(factors).to_array(), tuple(factors))


def squared_residual(source: Source, model: Tucker, captured: float, shrunk: float = 0.0) -> float:
    """`|tensor - model|^2`, given the squared norms of the tensor's projection on the model's factors and
    of the core's distance from that.

    They tell it by subtraction, unless it is so small that rounding would show.
    """
    residual = source.squared_norm - captured + shrunk
    if residual < 1e3 * float(np.finfo(source.dtype).eps) * source.squared_norm:
        return source.squared_distance(model)
    return residual
