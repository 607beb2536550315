"""The kinds of finished run. Views ask any for its `estimate`, and seldom need to know which it is."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from tdviewer.data.volume import mode_names
from tdviewer.gui.state.estimate import NOISE, SPARSE, Dense, Estimate, NamedMap
from tdviewer.gui.style import text
from tdviewer.solvers.catalogue import METHODS
from tdviewer.tensor.estimate.foreground import lattice
from tdviewer.tensor.estimate.full_hosvd import BY_SIZE
from tdviewer.tensor.region import one_frame, over_frames

if TYPE_CHECKING:
    from tdviewer.denoising.options import DenoiseOptions
    from tdviewer.denoising.result import Denoised
    from tdviewer.gui.document.other_files import Rival
    from tdviewer.solvers.options import Options
    from tdviewer.solvers.record import Record
    from tdviewer.solvers.result import Result

DENOISE, FILE = "denoise", "file"  # these stand where a model has the name of its method
LONGEST_NAME = 24  # letters that fit a pane's title and a column of the table
NOISE_HEADROOM = 1.2  # over the map's highest value, so that level noise is not at the very end of the bar


@dataclass(frozen=True, eq=False)
class ModelRun:
    number: int
    options: Options  # as they were asked for
    result: Result
    spectra: tuple[np.ndarray, ...]
    steps: tuple[Any, ...] = ()  # the damage that the data had

    @property
    def label(self) -> str:
        return f"#{self.number} {METHODS[self.result.method].label}"

    @property
    def history(self) -> tuple[Record, ...]:
        return self.result.history

    @property
    def error(self) -> float:
        return self.result.relative_error

    @property
    def truth_error(self) -> float | None:
        return self.history[-1].truth_error if self.history else None

    @property
    def hidden_error(self) -> float | None:
        return self.history[-1].hidden_error if self.history else None

    @property
    def nbytes(self) -> int:
        result = self.result
        models = (result.model, *(result.parts or ()))
        arrays = [
            result.outliers,
            result.mask,
            None if result.region is None else one_frame(result.region),
            *(a for model in models for a in (model.core, *model.factors)),
        ]
        return sum(array.nbytes for array in arrays if array is not None)

    @cached_property
    def estimate(self) -> Estimate:
        result = self.result
        return Estimate(
            *("run", self.label, result.model, self.error, result.removal, self.truth_error),
            *(self.spectra, self.options, result),
            by_size=BY_SIZE in result.notes,
            maps=_maps_of(result),
        )


@dataclass(frozen=True, eq=False)
class DenoisedRun:
    number: int
    result: Denoised
    error: float | None  # relative, like the next, over the known voxels in the region
    truth_error: float | None
    steps: tuple[Any, ...] = ()

    history: ClassVar[tuple[Record, ...]] = ()
    hidden_error: ClassVar[None] = None  # unknown voxels stay unknown

    @property
    def options(self) -> DenoiseOptions:
        return self.result.options

    @property
    def label(self) -> str:
        return f"#{self.number} Denoise"

    @property
    def nbytes(self) -> int:
        return self.result.data.nbytes + self.result.noise_map.nbytes

    @cached_property
    def estimate(self) -> Estimate:
        result = self.result
        return Estimate(
            *("run", self.label, Dense(result.data), self.error, result.removal, self.truth_error),
            options=self.options,
            denoised=result,
            maps={NOISE: noise_map(result.noise_map, result.data.shape)},
        )


@dataclass(frozen=True, eq=False)
class RivalRun:
    """Another tool's result."""

    number: int
    result: Rival
    error: float | None
    truth_error: float | None
    steps: tuple[Any, ...] = ()

    options: ClassVar[None] = None
    history: ClassVar[tuple[Record, ...]] = ()
    hidden_error: ClassVar[None] = None

    @property
    def label(self) -> str:
        return f"#{self.number} {shortened(self.result.name)}"

    @property
    def nbytes(self) -> int:
        return self.result.data.nbytes

    @cached_property
    def estimate(self) -> Estimate:
        result = self.result
        return Estimate(
            *("run", self.label, Dense(result.data), self.error, result.removal, self.truth_error),
            rival=result,
            maps={} if result.noise_map is None else {NOISE: noise_map(result.noise_map, result.data.shape)},
        )


KeptRun = ModelRun | DenoisedRun | RivalRun


def shortened(name: str) -> str:
    """From the middle: the files of one scan differ at the end."""
    return name if len(name) <= LONGEST_NAME else f"{name[:6]}…{name[7 - LONGEST_NAME :]}"


def noise_map(noise: np.ndarray, shape: tuple[int, ...]) -> NamedMap:
    sample = noise[lattice(noise.shape)]
    highest = float(sample.max(where=np.isfinite(sample), initial=0.0)) or 1.0
    levels = (0.0, float(text.number(NOISE_HEADROOM * highest, 2)))
    return NamedMap("Noise map", Dense(over_frames(noise, shape)), "standard deviation", levels)


def _maps_of(result: Result) -> dict[str, NamedMap]:
    maps, names = {}, mode_names(len(result.shape), result.geometry)
    if result.outliers is not None:
        maps[SPARSE] = NamedMap("Sparse part", Dense(result.outliers), "set aside as gross errors")
    for mode, part in enumerate(result.parts or ()):
        caption = f"rank {part.ranks[mode]} in {names[mode]}"
        maps[f"part-{mode + 1}"] = NamedMap(f"Mixture part {mode + 1}", part, caption)
    return maps
