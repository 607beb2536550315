"""The options of a denoising, checked as far as they can be without the data."""

import math
import numbers
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tdviewer.errors import OptionError


@dataclass(frozen=True)
class DenoiseOptions:
    strength: float = 1.0  # times the noise that is assumed
    rician: bool = False
    thorough: bool = False

    def __post_init__(self) -> None:
        strength = self.strength
        if (
            isinstance(strength, bool)
            or not isinstance(strength, numbers.Real)
            or not 0 < strength < math.inf
        ):
            raise OptionError(f"strength must be a finite number above 0, not {strength!r}.")
        object.__setattr__(self, "strength", float(strength))
        for name in ("rician", "thorough"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise OptionError(f"{name} must be True or False, not {value!r}.")
            object.__setattr__(self, name, bool(value))

    def changed(self) -> dict[str, Any]:
        """The options that differ from the defaults. `DenoiseOptions(**changed)` restores them."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {field.name: value for field, value in values if value != field.default}
