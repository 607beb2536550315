"""What can be put on show: a Tucker model or any other tensor, with named maps beside it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np

from tdviewer.tensor.tucker import Tucker

if TYPE_CHECKING:
    from tdviewer.solvers.options import Options
    from tdviewer.solvers.result import Result
    from tdviewer.tensor.estimate.residual_ratio import Removal

SPARSE = "sparse"  # the key of the map of gross errors


class Tensor(Protocol):
    """All that the panes, the readout, the scores and the writers ask of what they are given."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, index: Any, /) -> np.ndarray: ...

    def to_tensor(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Dense:
    """A plain array as a `Tensor`."""

    array: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.array.dtype

    def __getitem__(self, index: Any) -> np.ndarray:
        return self.array[index]

    def to_tensor(self) -> np.ndarray:
        return self.array


@dataclass(frozen=True, eq=False)
class NamedMap:
    """Something else of the data's shape that came with an estimate. Every pane's menu offers it."""

    title: str
    tensor: Tensor
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A reconstruction, with what is known about it at no cost.

    A preview is a truncated HOSVD, shown before a run, and has no options.
    Its residual ratio is rough until it has been scored, and in a region so is its error.
    """

    kind: Literal["preview", "live", "run"]
    label: str
    tensor: Tensor
    error: float | None
    removal: Removal
    truth_error: float | None = None
    spectra: tuple[np.ndarray, ...] = ()
    options: Options | None = None
    result: Result | None = None
    by_size: bool = False  # Auto chose the ranks so, and not by the noise
    lam: float | None = None  # that a preview was shrunk by
    maps: Mapping[str, NamedMap] = field(default_factory=dict)  # by the key that a pane chooses it with

    @property
    def model(self) -> Tucker | None:
        """The tensor, if it has a core and factors."""
        return self.tensor if isinstance(self.tensor, Tucker) else None


def expanded(tensor: Tensor, region: np.ndarray | None) -> np.ndarray:
    """The whole array, unknown outside the region, so that no measure counts what lies there."""
    whole = tensor.to_tensor()
    return whole if region is None else np.where(region, whole, np.nan)
