"""What a run leaves."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from tdviewer.data.geometry import Geometry
from tdviewer.solvers.options import Options
from tdviewer.solvers.record import Record
from tdviewer.solvers.verdict import BY_SIZE, Verdict, verdict
from tdviewer.tensor.estimate.residual_ratio import Removal
from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.region import region_of
from tdviewer.tensor.tucker import Tucker


@dataclass(frozen=True, eq=False)
class Result:
    """A Tucker model of the data, with how it came about.

    `stop_reason` is "converged", "max_iter" or "stopped". `lam` and `kappa` are the values really used, in
    the data's units, or None where none was. `relative_error` is the model's, against the known entries in
    the region. `mask` is True where an entry was known; `parts` are Mixture's, one a mode.
    """

    model: Tucker = field(repr=False)
    options: Options
    history: tuple[Record, ...] = field(repr=False)
    converged: bool
    stop_reason: str
    lam: float | None
    kappa: float | None
    measure: Removal | Callable[[], Removal] = field(repr=False)
    seconds: float
    relative_error: float
    notes: tuple[str, ...] = ()
    outliers: Array | None = field(default=None, repr=False)
    mask: Array | None = field(default=None, repr=False)
    parts: tuple[Tucker, ...] | None = field(default=None, repr=False)
    geometry: Geometry | None = field(default=None, repr=False)

    @cached_property
    def removal(self) -> Removal:
        """Worked out at its first use: at given ranks, reading the noise takes longer than the run."""
        return self.measure if isinstance(self.measure, Removal) else self.measure()

    @property
    def noise(self) -> float | None:
        """The standard deviation of the noise in the data."""
        return self.removal.noise

    @property
    def residual_ratio(self) -> float | None:
        """The residual's RMS in the region or foreground, over `noise`: near 1 is noise, more is signal."""
        return self.removal.ratio

    @property
    def verdict(self) -> Verdict | None:
        """The residual ratio in words."""
        is_scan = self.geometry is not None
        return verdict(self.removal, self.relative_error, self.options, is_scan, BY_SIZE in self.notes)

    @property
    def region(self) -> Array | None:
        """True inside the region that was given, outside which the estimate is zero."""
        return region_of(self.model)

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
