"""A model that counts only inside a region, such as a brain mask."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tdviewer.tensor.layout import Array, other_modes, packed
from tdviewer.tensor.tucker import Tucker


@dataclass(frozen=True, eq=False)
class Confined(Tucker):
    """Whatever is built from it is zero outside `region`. The core and factors alone spill a little."""

    region: Array  # True inside; of the model's shape, and broadcast over the frames that it does not vary in

    def to_tensor(self) -> Array:
        tensor = super().to_tensor()
        np.copyto(tensor, 0, where=~self.region)
        return tensor

    def __getitem__(self, index: Any) -> Array:
        return np.where(self.region[index], super().__getitem__(index), 0)


def confined(model: Tucker, region: Array | None) -> Tucker:
    return model if region is None else Confined(model.core, model.factors, region)


def region_of(model: Tucker) -> Array | None:
    return model.region if isinstance(model, Confined) else None


def over_frames(marks: Array, shape: tuple[int, ...]) -> Array:
    """Marks over the leading modes as a view of this shape, the same in every frame."""
    return np.broadcast_to(marks.reshape(marks.shape + (1,) * (len(shape) - marks.ndim)), shape)


def one_frame(region: Array) -> Array:
    """The inverse of `over_frames`: without the trailing modes along which it is only repeated."""
    while region.ndim > 2 and region.strides[-1] == 0:
        region = region[..., 0]
    return region


def zero_outside(array: Array, region: Array | None) -> Array:
    """A copy in the array's own memory order, or with no region the array itself."""
    if region is None:
        return array
    inside = np.zeros_like(packed(array))
    np.copyto(inside, array, where=region)
    return inside


def bounding_box(marks: Array) -> tuple[slice, ...]:
    """The smallest box that holds all the marks."""
    return tuple(extent(marks, mode) for mode in range(marks.ndim))


def extent(marks: Array, mode: int) -> slice:
    """One side of that box. With no marks, the first slice."""
    hits = np.flatnonzero(marks.any(axis=other_modes(marks.ndim, mode)))
    return slice(int(hits[0]), int(hits[-1]) + 1) if len(hits) else slice(0, 1)
