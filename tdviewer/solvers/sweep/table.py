"""A sweep's outcome, a row a value."""

from collections.abc import Iterable
from typing import NamedTuple

from tdviewer.data.wording import shape_text
from tdviewer.tensor.layout import Ranks


class Row(NamedTuple):
    """The ranks and lambda are those that the run ended with. Shared work is timed where first needed."""

    ranks: Ranks
    lam: float | None
    relative_error: float
    compression: float
    residual_ratio: float | None
    seconds: float


def as_table(rows: Iterable[Row]) -> tuple[list[str], list[list[object]]]:
    """The header and the cells of a CSV file."""
    return list(Row._fields), [[shape_text(row.ranks), *row[1:]] for row in rows]
