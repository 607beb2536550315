"""Pick one of the several series or arrays that a source holds."""

from __future__ import annotations

from collections.abc import Mapping

from tdviewer.data.wording import printable
from tdviewer.errors import DataError, SeveralSeries


def choose(
    descriptions: Mapping[str, str], wanted: str | None, source: object, plural: str, remark: str = ""
) -> str:
    """The key that `wanted` names, or the only key there is. `remark` says why there are several."""
    if wanted is None and len(descriptions) == 1:
        return next(iter(descriptions))
    if wanted is not None and wanted in descriptions:
        return wanted
    problem = (
        f"holds {len(descriptions)} {plural}" if wanted is None else f"has no {wanted!r} among its {plural}"
    )
    listing = "".join(f"\n  {printable(key)}: {text}" for key, text in descriptions.items())
    raise SeveralSeries(
        f"{source} {problem}. {remark}".rstrip()
        + f" Choose one with --series (in Python, series=):{listing}",
        list(descriptions.items()),
        remark,
    )


def refuse_series(wanted: str | None, source: object) -> None:
    """For a source that offers no choice."""
    if wanted is not None:
        raise DataError(f"{source} holds one tensor only, so there is no series {wanted!r} to choose.")
