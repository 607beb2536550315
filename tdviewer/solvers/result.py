"""What a run leaves."""

import os
from dataclasses import dataclass, field

from tdviewer.data.geometry import Geometry
from tdviewer.solvers.options import Options
from tdviewer.solvers.record import Record
from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.tucker import Tucker


@dataclass(frozen=True, eq=False)
class Result:
    """A Tucker model of the data, with how it came about.

    `stop_reason` is "converged", "max_iter" or "stopped". `lam`, `kappa` and `noise` are the values really
    used, in the data's units, or None where none was. `relative_error` is the model's, against the known
    entries. `mask` is True where an entry was known; `parts` are Mixture's, one a mode.
    """

    model: Tucker = field(repr=False)
    options: Options
    history: tuple[Record, ...] = field(repr=False)
    converged: bool
    stop_reason: str
    lam: float | None
    kappa: float | None
    noise: float | None
    seconds: float
    relative_error: float
    notes: tuple[str, ...] = ()
    outliers: Array | None = field(default=None, repr=False)
    mask: Array | None = field(default=None, repr=False)
    parts: tuple[Tucker, ...] | None = field(default=None, repr=False)
    geometry: Geometry | None = field(default=None, repr=False)

    @property
    def core(self) -> Array:
        return self.model.core

    @property
    def factors(self) -> list[Array]:
        """One matrix a mode, with orthonormal columns."""
        return list(self.model.factors)

    @property
    def ranks(self) -> Ranks:
        return self.model.ranks

    @property
    def shape(self) -> tuple[int, ...]:
        return self.model.shape

    @property
    def method(self) -> str:
        return self.options.method

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def compression(self) -> float:
        """How many times fewer numbers the model has than the data."""
        return self.model.compression

    def to_tensor(self) -> Array:
        """The estimate, as an array."""
        return self.model.to_tensor()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as .npz, which `load_result` opens, or export it as .mat."""
        from tdviewer.solvers.model_file import save_result

        save_result(self, path)
