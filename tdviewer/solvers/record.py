"""What a run reports after each iteration."""

from dataclasses import dataclass
from typing import Any

from tdviewer.data.wording import shape_text


@dataclass(frozen=True)
class Record:
    """What a run reports after one iteration.

    A callback is given each one, and `Result.history` keeps them. It is frozen. A field is None where the
    method has no such quantity.

    Attributes
    ----------
    iteration : int
        The iteration's number, from 1.
    seconds : float
        The time that the run has taken so far.
    error : float
        The relative error against the known entries of the input.
    ranks : tuple of int
        The ranks of the estimate so far.
    phase : {"solve", "tune", "refit"}
        During "tune", settings are being tried on held-out entries.
    objective : float or None
        The value that the method minimises, in the data's units.
    primal_residual, dual_residual : float or None
        ADMM's residuals, both relative.
    change : float or None
        The relative change of the estimate.
    gap : float or None
        The relative duality gap.
    penalty, lam : float or None
        ADMM's penalty mu, and lambda, in the data's units.
    truth_error, hidden_error : float or None
        The relative error against the clean tensor, on all entries and on the unknown ones alone. Only runs
        in the window are given a clean tensor.
    to_gain : float or None
        An estimate of the share of the objective that is left to gain.
    tolerance : float or None
        The bound of the stopping test.
    tested : tuple of str
        The fields that are held under `tolerance`. A run does not converge while one of them is above it.

    Examples
    --------
    >>> import tdviewer as td
    >>> from tdviewer.data.synthetic import Synthetic
    >>> volume = Synthetic((30, 30, 30), ranks=(3, 4, 5), noise=0.1).build()
    >>> result = td.decompose(volume, "ctd", start="cold", callback=lambda record: record.iteration == 3)
    >>> [record.iteration for record in result.history], result.stop_reason
    ([1, 2, 3], 'stopped')
    >>> result.history[-1].error < result.history[0].error
    True
    """

    iteration: int
    seconds: float
    error: float
    ranks: tuple[int, ...]
    phase: str = "solve"
    objective: float | None = None
    primal_residual: float | None = None
    dual_residual: float | None = None
    change: float | None = None
    gap: float | None = None
    penalty: float | None = None
    lam: float | None = None
    truth_error: float | None = None
    hidden_error: float | None = None
    to_gain: float | None = None
    tolerance: float | None = None
    tested: tuple[str, ...] = ()


def table_row(record: Record) -> list[Any]:
    """A record's fields in their order, each as one cell."""
    return list(
        (vars(record) | {"ranks": shape_text(record.ranks), "tested": " ".join(record.tested)}).values()
    )
