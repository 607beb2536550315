"""The options of a run, checked as far as they can be without the data."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from tdviewer.errors import OptionError
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.option_table import OPTIONS, OptionInfo, OptionValues


@dataclass(frozen=True)
class Options(OptionValues):
    """A method, and values that it can honour."""

    method: str = "nctd"

    def __post_init__(self) -> None:
        _check_choice("method", self.method, tuple(METHODS))
        for name, info in OPTIONS.items():
            value = getattr(self, name)
            object.__setattr__(self, name, getattr(Options, name) if value is None else _checked(info, value))
        self._check_together()

    def changed(self) -> dict[str, Any]:
        """The settings that differ from the defaults. `Options(**changed)` restores them."""
        values = {name: getattr(self, name) for name in ("method", *OPTIONS)}
        return {name: value for name, value in values.items() if value != getattr(Options, name)}

    def shrinkage_levels(self, lam: float, order: int) -> tuple[float, ...]:
        """For each mode, about the singular value of the input below which nothing is left."""
        weights = self.weights or (1.0,) * order
        if METHODS[self.method].in_parts:
            return tuple(weight / lam for weight in weights)
        return (sum(weights) / lam,) * order

    def for_method(self, method: str) -> "Options":
        """These settings for another method, less those that it cannot honour."""
        _check_choice("method", method, tuple(METHODS))
        kept = {name: value for name, value in self.changed().items() if name in METHODS[method].options}
        return Options(method=method, **kept)

    def _check_together(self) -> None:
        method = METHODS[self.method]
        for name in (name for name in self.changed() if name in OPTIONS):
            if name not in method.options:
                able = ", ".join(other.name for other in METHODS.values() if name in other.options)
                raise OptionError(f"{method.label} cannot honour {name}; these methods can: {able}.")
            if OPTIONS[name].needs == ("schedule", "jacobi") and self.schedule != "jacobi":
                raise OptionError(f"{name} belongs to the jacobi schedule; the fast one sets its own steps.")
        if self.ranks is not None and self.max_error is not None:
            raise OptionError("Give ranks or max_error, not both: each decides the ranks.")
        if self.robust and self.max_error is not None:
            raise OptionError(
                "max_error cannot go with robust: the error against the input counts the spikes too."
            )
        if self.kappa is not None and not self.robust:
            raise OptionError("kappa is the weight of the sparse part, so it needs robust.")
        if self.weights and method.in_parts and min(self.weights) == 0:
            raise OptionError(
                f"{method.label} needs every weight above 0: a part that costs nothing takes all the data."
            )


def _checked(info: OptionInfo, value: Any) -> Any:
    """The value as a plain Python one, or an error that shows it."""
    name = info.name
    if info.kind == "choice":
        _check_choice(name, value, info.choices)
        return value
    if info.kind == "flag":
        if not isinstance(value, bool | np.bool_):
            raise OptionError(f"{name} must be True or False, not {value!r}.")
        return bool(value)
    if info.kind == "int":
        return _whole(name, value, info.least)
    if info.kind == "ranks":
        if _is_sequence(value):
            return tuple(_whole("Each rank", rank, least=1) for rank in value)
        return _whole("A rank", value, least=1)
    if info.kind == "floats":
        return _weights(value)
    fits, needs = info.bound
    if not (_is_finite(value) and fits(value)):
        raise OptionError(
            f"{'lam (lambda)' if name == 'lam' else name} must be {needs}, not {_shown(value)}."
        )
    return float(value)


def _check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(choices)}; not {value!r}.")


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim == 1)


def _is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _whole(name: str, value: Any, least: int) -> int:
    if not _is_finite(value) or value != int(value) or value < least:
        raise OptionError(f"{name} must be a whole number of at least {least}, not {_shown(value)}.")
    return int(value)


def _weights(value: Any) -> tuple[float, ...]:
    if not _is_sequence(value) or not all(_is_finite(w) and w >= 0 for w in value) or not any(value):
        raise OptionError(f"weights must be one number a mode, none below 0 and not all 0; not {value!r}.")
    return tuple(float(weight) for weight in value)


def _shown(value: Any) -> str:
    return str(value) if isinstance(value, numbers.Real) else repr(value)
