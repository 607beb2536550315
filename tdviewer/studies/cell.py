"""A cell of a study: one method on one kind of data, solved once a trial."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from tdviewer.data.damage import Noise, apply_damage
from tdviewer.data.synthetic import Synthetic
from tdviewer.data.volume import Volume
from tdviewer.solvers.options import Options

Curves = dict[str, list[float | None]]


@dataclass(frozen=True)
class NoisyScan:
    """Like `Synthetic`, a recipe for a tensor."""

    volume: Volume
    noise: float
    seed: int = 0

    def build(self) -> Volume:
        return apply_damage(self.volume, [Noise("gaussian", self.noise, self.seed)] if self.noise else [])


@dataclass(frozen=True)
class Cell:
    """One method on one kind of data. `place` has a value for each of the study's `axes`."""

    label: str
    place: tuple[str | int | float, ...]
    data: Synthetic | NoisyScan = field(compare=False)
    options: Options = field(compare=False)

    def problem(self, trial: int) -> tuple[Synthetic | NoisyScan, Options]:
        """The exact data and settings of a trial. Trials count from 0, and each is its own seed."""
        return replace(self.data, seed=trial), replace(self.options, seed=trial)
