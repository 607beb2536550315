"""Pick one of the several series or arrays that a source holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from tdviewer.data.wording import printable
from tdviewer.errors import DataError


class SeveralSeries(DataError):
    """The source holds more than one tensor. `choices` has a (key, description) pair for each."""

    def __init__(self, message: str, choices: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__(message)
        self.choices = tuple(choices)


def choose(descriptions: Mapping[str, str], wanted: str | None, source: object, plural: str) -> str:
    """The key that `wanted` names, or the only key there is."""
    if wanted is None and len(descriptions) == 1:
        return next(iter(descriptions))
    if wanted is not None and wanted in descriptions:
        return wanted
    problem = (
        f"holds {len(descriptions)} {plural}" if wanted is None else f"has no {wanted!r} among its {plural}"
    )
    listing = "".join(f"\n  {printable(key)}: {text}" for key, text in descriptions.items())
    raise SeveralSeries(
        f"{source} {problem}. Choose one with --series (in Python, series=):{listing}",
        list(descriptions.items()),
    )
