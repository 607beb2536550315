"""Spoil a volume on purpose, repeatably, and keep the original as the truth."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from tdviewer.data import memory, setting_checks
from tdviewer.data.synthetic import add_spikes, pick_entries
from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.errors import DataError, OptionError

NOISE_KINDS = ("gaussian", "rician")


def _settle(step: object, **checked: object) -> None:
    for name, value in checked.items():
        object.__setattr__(step, name, value)


@dataclass(frozen=True)
class Noise:
    """Noise of standard deviation `sigma`, in the data's units. Rician is that of a magnitude image."""

    kind: str
    sigma: float
    seed: int = 0

    def __post_init__(self) -> None:
        if self.kind not in NOISE_KINDS:
            raise OptionError(f"The kind of noise must be gaussian or rician, not {self.kind!r}.")
        sigma = setting_checks.number(self.sigma, "The noise")
        _settle(self, sigma=sigma, seed=setting_checks.whole_number(self.seed, "The seed"))

    def apply(self, data: np.ndarray) -> None:
        random = np.random.default_rng(self.seed)
        data += self.sigma * random.standard_normal(data.shape, dtype=np.float32)
        if self.kind == "rician":
            np.hypot(data, self.sigma * random.standard_normal(data.shape, dtype=np.float32), out=data)

    def __str__(self) -> str:
        return f"{self.kind.capitalize()} noise of {self.sigma:.4g} was added (seed {self.seed})."


@dataclass(frozen=True)
class Hide:
    """Make a random share of the entries unknown."""

    share: float
    seed: int = 0

    def __post_init__(self) -> None:
        share = setting_checks.number(self.share, "The share to hide", high=1)
        _settle(self, share=share, seed=setting_checks.whole_number(self.seed, "The seed"))

    def apply(self, data: np.ndarray) -> None:
        # A stream of its own, or spikes with the same seed would all fall on the hidden entries.
        data.flat[pick_entries(data, self.share, np.random.default_rng([self.seed, 1]))] = np.nan

    def __str__(self) -> str:
        return f"{100 * self.share:.4g} % of the entries were hidden (seed {self.seed})."


@dataclass(frozen=True)
class Spikes:
    """Move a random share of the entries by up to `size` either way, in the data's units."""

    share: float
    size: float
    seed: int = 0

    def __post_init__(self) -> None:
        share = setting_checks.number(self.share, "The share of spikes", high=1)
        size = setting_checks.number(self.size, "The size of spikes")
        _settle(self, share=share, size=size, seed=setting_checks.whole_number(self.seed, "The seed"))

    def apply(self, data: np.ndarray) -> None:
        add_spikes(data, self.share, self.size, np.random.default_rng([self.seed, 2]))

    def __str__(self) -> str:
        return (
            f"{100 * self.share:.4g} % of the entries were moved by up to {self.size:.4g} (seed {self.seed})."
        )


@dataclass(frozen=True)
class Hole:
    """Make an ellipsoid unknown round each centre. A radius of 0 keeps it to one slice of that mode."""

    centres: tuple[tuple[float, ...], ...]
    radii: tuple[float, ...]

    def __post_init__(self) -> None:
        radii = tuple(setting_checks.number(radius, "A hole's radius") for radius in self.radii)
        centres = tuple(
            tuple(setting_checks.number(place, "A hole's position", -1e9, 1e9) for place in centre)
            for centre in self.centres
        )
        if any(len(centre) != len(radii) for centre in centres):
            raise OptionError(f"Each centre of this hole needs {len(radii)} numbers, as it has radii.")
        _settle(self, centres=centres, radii=radii)

    def apply(self, data: np.ndarray) -> None:
        if len(self.radii) != data.ndim:
            raise OptionError(f"The hole has {len(self.radii)} radii, and the data has {data.ndim} modes.")
        radii = [max(radius, 0.5) for radius in self.radii]
        for centre in self.centres:
            box = tuple(
                slice(max(0, math.ceil(place - radius)), min(length, math.floor(place + radius) + 1))
                for place, radius, length in zip(centre, radii, data.shape, strict=True)
            )
            if all(side.start < side.stop for side in box):
                offsets = zip(np.ogrid[box], centre, radii, strict=True)
                data[box][sum(((at - place) / radius) ** 2 for at, place, radius in offsets) <= 1] = np.nan

    def __str__(self) -> str:
        return "A hole was cut out."


Step = Noise | Hide | Hole | Spikes
_STEPS: dict[str, type[Step]] = {"noise": Noise, "hide": Hide, "hole": Hole, "spikes": Spikes}


def apply_damage(volume: Volume, steps: Sequence[Step]) -> Volume:
    """A copy of `volume` with the steps applied in order. Hidden entries become NaN."""
    if not steps:
        return volume
    memory.require(6 * volume.data.nbytes, f"Damaging a {shape_text(volume.shape)} tensor")
    data = volume.data.copy(order="K")
    for step in steps:
        step.apply(data)
    truth = volume.data if volume.truth is None else volume.truth
    notes = (*volume.notes, *dict.fromkeys(str(step) for step in steps))
    return replace(volume, data=data, truth=truth, notes=notes)


def steps_to_json(steps: Iterable[Step]) -> list[dict[str, Any]]:
    """A list that `json.dumps` takes."""
    return [{"step": type(step).__name__.lower(), **asdict(step)} for step in steps]


def steps_from_json(stored: Any) -> tuple[Step, ...]:
    """Restore what `steps_to_json` gave. Anything else raises a TdviewerError."""
    if not isinstance(stored, list | tuple):
        raise DataError("The damage is not a list of steps.")
    steps = []
    for place, entry in enumerate(stored, 1):
        try:
            settings = dict(entry)
            steps.append(_STEPS[settings.pop("step")](**settings))
        except OptionError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise DataError(f"Step {place} of the damage is not valid: {entry!r:.200}.") from error
    return tuple(steps)
