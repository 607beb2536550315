"""What can be put on show: a Tucker model or any other tensor, with named maps beside it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np

from tdviewer.data.wording import listed
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.gui.state.slice_cache import Index
from tdviewer.gui.style import text
from tdviewer.tensor.tucker import Tucker

if TYPE_CHECKING:
    from tdviewer.denoising.result import Denoised
    from tdviewer.gui.document.other_files import Rival
    from tdviewer.solvers.options import Options
    from tdviewer.solvers.result import Result
    from tdviewer.tensor.estimate.residual_ratio import Removal

SPARSE = "sparse"  # the key of the map of gross errors
NOISE = "noise"  # that of the noise's standard deviation
IN_NOISE_UNITS = "residual-over-noise"  # that of the pane which divides the residual by it
MOST_NAMED = 3  # components, in a caption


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
    levels: tuple[float, float] | None = None  # a range of its own; with none it is signed, like a residual


@dataclass(frozen=True, eq=False)
class Estimate:
    """A reconstruction, with what is known about it at no cost.

    A model's preview is a truncated HOSVD, shown before a run, and has no options.
    Its residual ratio is rough until it has been scored, and in a region so is its error.
    """

    kind: Literal["preview", "live", "run"]
    label: str
    tensor: Tensor
    error: float | None
    removal: Removal
    truth_error: float | None = None
    spectra: tuple[np.ndarray, ...] = ()
    options: Options | DenoiseOptions | None = None
    result: Result | None = None
    by_size: bool = False  # Auto chose the ranks so, and not by the noise
    lam: float | None = None  # that a preview was shrunk by
    maps: Mapping[str, NamedMap] = field(default_factory=dict)  # by the key that a pane chooses it with
    denoised: Denoised | None = None  # what a finished denoising has in place of `result`
    rival: Rival | None = None  # and what another tool's file has
    pending: Tensor | None = None  # True where the tensor is not done yet; None if it is whole
    taken_out: tuple[int, ...] = ()  # the components of a series that were unticked, counted from 0

    @property
    def model(self) -> Tucker | None:
        """The tensor, if it has a core and factors."""
        return self.tensor if isinstance(self.tensor, Tucker) else None

    @property
    def by_blocks(self) -> DenoiseOptions | None:
        """Its settings, if it comes from denoising."""
        return self.options if isinstance(self.options, DenoiseOptions) else None

    @property
    def noun(self) -> str:
        return "denoised" if self.by_blocks else "reconstruction"

    @property
    def noise(self) -> Tensor | None:
        return self.maps[NOISE].tensor if NOISE in self.maps else None

    @property
    def summary(self) -> str:
        """What tells it from others of its kind, in a few words."""
        if (options := self.by_blocks) is not None:
            switches = ", Rician" * options.rician + ", thorough" * options.thorough
            return f"strength {text.number(options.strength, 3)}{switches}"
        if self.rival is not None:
            return "made elsewhere"
        ranks = "" if self.model is None else text.sizes(self.model.ranks, "")
        words = ranks if self.lam is None else f"{ranks}, λ {text.number(self.lam, 3)} roughly"
        if len(self.taken_out) > MOST_NAMED:
            return f"{words}, without {len(self.taken_out)} components"
        return f"{words}, without {self._components}" if self.taken_out else words

    @property
    def editing_note(self) -> str:
        """What was taken out, as a sentence."""
        verb = "was" if len(self.taken_out) == 1 else "were"
        return f"{self._components.capitalize()} {verb} taken out of the series." if self.taken_out else ""

    @property
    def _components(self) -> str:
        numbers = listed((str(index + 1) for index in self.taken_out), "and")
        return f"component{'s' * (len(self.taken_out) > 1)} {numbers}"

    def lacks(self, index: Index) -> bool:
        """Whether any of these entries is not done yet."""
        return self.pending is not None and bool(self.pending[index].any())


def in_units(values: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Zero where there is no unit, as where a scan was masked. What is unknown stays so."""
    with np.errstate(invalid="ignore", over="ignore"):
        return values / np.where(unit > 0, unit, np.inf)


def expanded(tensor: Tensor, region: np.ndarray | None) -> np.ndarray:
    """The whole array, unknown outside the region, so that no measure counts what lies there."""
    whole = tensor.to_tensor()
    return whole if region is None else np.where(region, whole, np.nan)
