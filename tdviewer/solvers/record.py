"""What a run reports after each iteration."""

from dataclasses import dataclass
from typing import Any

from tdviewer.data.wording import shape_text


@dataclass(frozen=True)
class Record:
    """One iteration. A field is None where the method has no such quantity.

    `error` is relative, against the known entries of the input. The residuals, `change` (of the estimate)
    and `gap` (the duality gap) are relative too. `objective`, `penalty` (mu) and `lam` are in the data's
    units. `phase` is "solve", "tune" (settings are being tried on held-out entries) or "refit".
    `truth_error` and `hidden_error` (on unknown entries alone) need a truth.

    `to_gain` estimates the share of the objective that is left to gain. `tested` names the fields that the
    stopping test holds under `tolerance`: a run does not converge while one of them is above it.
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
