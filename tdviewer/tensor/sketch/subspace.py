"""What a sketch gives: orthonormal bases, and the data's coordinates in them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tdviewer.tensor.layout import Ranks, packed
from tdviewer.tensor.source import DenseSource, Source
from tdviewer.tensor.tucker import Tucker


@dataclass(frozen=True)
class Subspace:
    """`projection` is the data projected on the bases, which are its factors, strongest direction first."""

    projection: Tucker
    only_a_start: bool = False  # the bases' own error is what limits the model, so iterate on all the data
    settled: tuple[int, ...] = ()  # modes whose basis is HOOI's factor already
    ample: bool = False  # it was made for far larger ranks, so a poor start in it casts no doubt on it

    def corner(self, ranks: Ranks) -> Tucker:
        """The truncation to these ranks, in the subspace's coordinates."""
        leading = tuple(np.eye(size, rank) for size, rank in zip(self.projection.ranks, ranks, strict=True))
        return Tucker(packed(self.projection.truncated(ranks).core), leading)

    def lift(self, model: Tucker) -> Tucker:
        """A model in the subspace's coordinates, as a model of the data."""
        pairs = zip(self.projection.factors, model.factors, strict=True)
        return Tucker(model.core, tuple(basis @ factor for basis, factor in pairs))

    def view_of(self, data: Source) -> Source:
        """The coordinates as a source whose norm and distances are still those of all the data."""
        return _Coordinates(self, data)


class _Coordinates(DenseSource):
    def __init__(self, subspace: Subspace, data: Source) -> None:
        super().__init__(subspace.projection.core)
        self._subspace, self._data = subspace, data
        self.ready_modes = subspace.settled

    @cached_property
    def squared_norm(self) -> float:
        return self._data.squared_norm

    def squared_distance(self, model: Tucker) -> float:
        return self._data.squared_distance(self._subspace.lift(model))
