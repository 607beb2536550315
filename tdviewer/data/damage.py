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
    """A step for `apply_damage` that adds noise.

    Parameters
    ----------
    kind : {"gaussian", "rician"}
        Rician noise is that of a magnitude image.
    sigma : float
        The standard deviation, in the data's units.
    seed : int, default 0
        Fixes the random draws.

    Raises
    ------
    TdviewerError
        If a setting is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> from tdviewer.data.damage import Noise, apply_damage
    >>> from tdviewer.data.synthetic import Synthetic
    >>> clean = Synthetic((20, 20, 20), ranks=(2, 2, 2)).build()
    >>> noisy = apply_damage(clean, [Noise("gaussian", 0.5)])
    >>> round(float(np.std(noisy.data - clean.data)), 1)
    0.5
    """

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
    """A step for `apply_damage` that makes random entries unknown.

    Parameters
    ----------
    share : float
        The share of the entries that become NaN, from 0 to 1.
    seed : int, default 0
        Fixes the random draws.

    Raises
    ------
    TdviewerError
        If a setting is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> from tdviewer.data.damage import Hide, apply_damage
    >>> from tdviewer.data.synthetic import Synthetic
    >>> clean = Synthetic((20, 20, 20), ranks=(2, 2, 2)).build()
    >>> float(np.isnan(apply_damage(clean, [Hide(0.25)]).data).mean())
    0.25
    """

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
    """A step for `apply_damage` that adds gross errors to random entries.

    Parameters
    ----------
    share : float
        The share of the entries that are moved, from 0 to 1.
    size : float
        Each is moved by a uniform draw from ``-size`` to ``size``, in the data's units.
    seed : int, default 0
        Fixes the random draws.

    Raises
    ------
    TdviewerError
        If a setting is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> from tdviewer.data.damage import Spikes, apply_damage
    >>> from tdviewer.data.synthetic import Synthetic
    >>> clean = Synthetic((20, 20, 20), ranks=(2, 2, 2)).build()
    >>> float(np.mean(apply_damage(clean, [Spikes(0.1, 5.0)]).data != clean.data))
    0.1
    """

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
    """A step for `apply_damage` that makes an ellipsoid unknown round each centre.

    Parameters
    ----------
    centres : tuple of tuples of float
        Each centre, as one index a mode.
    radii : tuple of float
        One radius a mode, in entries. A radius of 0 keeps the hole to one slice of that mode.

    Raises
    ------
    TdviewerError
        If a radius is negative, or a centre has not as many numbers as there are radii.

    Examples
    --------
    >>> import numpy as np
    >>> from tdviewer.data.damage import Hole, apply_damage
    >>> from tdviewer.data.synthetic import Synthetic
    >>> clean = Synthetic((20, 20, 20), ranks=(2, 2, 2)).build()
    >>> holed = apply_damage(clean, [Hole(centres=((9, 9, 9),), radii=(1, 1, 0))])
    >>> int(np.isnan(holed.data).sum())
    5
    """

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
    """Spoil a copy of a volume, repeatably.

    Parameters
    ----------
    volume : Volume
        It is never changed.
    steps : sequence of Noise, Hide, Spikes or Hole
        The damage, in the order in which it is done.

    Returns
    -------
    Volume
        The copy, with NaN for hidden entries, a note for each step, and the undamaged data as its `truth`.
        With no steps, `volume` itself.

    Raises
    ------
    TdviewerError
        If a hole has another number of modes than the data, or memory is short.

    Examples
    --------
    >>> from tdviewer.data.damage import Hide, Noise, apply_damage
    >>> from tdviewer.data.synthetic import Synthetic
    >>> clean = Synthetic((20, 20, 20), ranks=(2, 2, 2)).build()
    >>> damaged = apply_damage(clean, [Noise("gaussian", 0.1), Hide(0.3, seed=1)])
    >>> damaged.notes
    ('Gaussian noise of 0.1 was added (seed 0).', '30 % of the entries were hidden (seed 1).')
    """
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
