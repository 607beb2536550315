"""What a run leaves."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from tdviewer.data.geometry import Geometry
from tdviewer.data.wording import shape_text
from tdviewer.notebook import card
from tdviewer.solvers.model_writer import save_result
from tdviewer.solvers.options import Options
from tdviewer.solvers.record import Record
from tdviewer.solvers.verdict import Verdict, verdict
from tdviewer.tensor.estimate.full_hosvd import BY_SIZE
from tdviewer.tensor.estimate.residual_ratio import Removal
from tdviewer.tensor.layout import Array, Ranks
from tdviewer.tensor.region import region_of
from tdviewer.tensor.tucker import Tucker


@dataclass(frozen=True, eq=False)
class Result:
    """A Tucker model of the data, with how it came about.

    `decompose` and `load_result` make one; do not build it yourself. It is frozen.

    Attributes
    ----------
    model : Tucker
        The estimate, unexpanded. ``model[:, :, 64]`` builds one part of it without the rest, from integers,
        slices and ``...``.
    history : tuple of Record
        One record an iteration.
    converged : bool
        Whether the stopping test was met.
    stop_reason : {"converged", "max_iter", "stopped"}
        Why the run ended.
    lam, kappa : float or None
        The values really used, in the data's units, or None where the run had none. On a scan, the default
        kappa stands for limits that vary from place to place.
    seconds : float
        How long the run took.
    relative_error : float
        The norm of the residual over that of the data, on the known entries in the region.
    notes : tuple of str
        What was chosen or changed on the way, as sentences.
    outliers : ndarray or None
        The sparse part of a robust run, with the data's shape.
    mask : ndarray of bool or None
        True where an entry was known. None if all were.
    parts : tuple of Tucker or None
        Mixture's parts, one a mode, each with ``to_tensor()``.

    Examples
    --------
    >>> import tdviewer as td
    >>> from tdviewer.data.synthetic import Synthetic
    >>> volume = Synthetic((30, 20, 10), ranks=(3, 4, 5), noise=0.1).build()
    >>> result = td.decompose(volume, ranks=(3, 4, 5))
    >>> result.core.shape, [factor.shape for factor in result.factors]
    ((3, 4, 5), [(30, 3), (20, 4), (10, 5)])
    >>> result.model[:, :, 4].shape
    (30, 20)
    >>> result.stop_reason, round(result.residual_ratio)
    ('converged', 1)
    """

    model: Tucker
    options: Options
    history: tuple[Record, ...]
    converged: bool
    stop_reason: str
    lam: float | None
    kappa: float | None
    measure: Removal | Callable[[], Removal]
    seconds: float
    relative_error: float
    notes: tuple[str, ...] = ()
    outliers: Array | None = None
    mask: Array | None = None
    parts: tuple[Tucker, ...] | None = None
    geometry: Geometry | None = None

    def __repr__(self) -> str:
        ending = "" if self.converged else ", not converged"
        sizes = f"{shape_text(self.shape)} at ranks {shape_text(self.ranks)}"
        return f"<Result of {self.method}: {sizes}, error {100 * self.relative_error:.3g} %{ending}>"

    def _repr_html_(self) -> str:
        facts = {
            "Shape": shape_text(self.shape),
            "Ranks": shape_text(self.ranks),
            "Error": f"{100 * self.relative_error:.3g} %" + " in the region" * (self.region is not None),
            "Compression": f"{self.compression:,.1f} times",
            "Iterations": f"{self.iterations} in {self.seconds:.3g} s"
            + ", not converged" * (not self.converged),
        }
        if self.verdict is not None:
            facts["Verdict"] = str(self.verdict)
        return card(f"Result of {self.method}", facts, self.notes, self.model, self.geometry)

    @cached_property
    def removal(self) -> Removal:
        """Worked out at its first use: at given ranks, reading the noise takes longer than the run."""
        return self.measure if isinstance(self.measure, Removal) else self.measure()

    @property
    def noise(self) -> float | None:
        """The standard deviation of the noise in the data, read inside any region."""
        return self.removal.noise

    @property
    def residual_ratio(self) -> float | None:
        """The residual's RMS in the region or foreground, over `noise`: near 1 is noise, more is signal."""
        return self.removal.ratio

    @property
    def verdict(self) -> Verdict | None:
        """The residual ratio in words, when printed. None in a model of format 1."""
        is_scan = self.geometry is not None
        return verdict(self.removal, self.relative_error, self.options, is_scan, BY_SIZE in self.notes)

    @property
    def region(self) -> Array | None:
        """True inside the region, outside which the estimate is zero. None if no region was given."""
        return region_of(self.model)

    @property
    def core(self) -> Array:
        """The core tensor, of shape `ranks`."""
        return self.model.core

    @property
    def factors(self) -> list[Array]:
        """One matrix a mode, of its length by its rank, with orthonormal columns, strongest first."""
        return list(self.model.factors)

    @property
    def ranks(self) -> Ranks:
        """The Tucker ranks, one a mode."""
        return self.model.ranks

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the data, and of the estimate."""
        return self.model.shape

    @property
    def method(self) -> str:
        """The name of the method, such as "nctd"."""
        return self.options.method

    @property
    def iterations(self) -> int:
        """How many iterations the run took: the length of `history`."""
        return len(self.history)

    @property
    def compression(self) -> float:
        """How many times fewer numbers the model has than the data."""
        return self.model.compression

    def to_tensor(self) -> Array:
        """Expand the model: the core times the factor of each mode.

        Returns
        -------
        ndarray
            The estimate, with the data's shape. It is zero outside a region.

        Examples
        --------
        >>> import numpy as np
        >>> import tdviewer as td
        >>> table = np.outer([1.0, 2.0], [1.0, 2.0, 3.0])
        >>> td.decompose(table, "hosvd", ranks=1).to_tensor().round(6)
        array([[1., 2., 3.],
               [2., 4., 6.]])
        """
        return self.model.to_tensor()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file, whole or not at all.

        Parameters
        ----------
        path : str or path-like
            A name that ends in .npz, which `load_result` opens, or in .mat, an export for MATLAB. An existing
            file is replaced.

        Raises
        ------
        TdviewerError
            If the name has another suffix, or the file cannot be written.

        Examples
        --------
        >>> import numpy as np
        >>> import tdviewer as td
        >>> result = td.decompose(np.random.default_rng(0).random((8, 9, 10)), ranks=2)
        >>> result.save("model.npz")
        >>> td.load_result("model.npz").ranks
        (2, 2, 2)
        """
        save_result(self, path)
