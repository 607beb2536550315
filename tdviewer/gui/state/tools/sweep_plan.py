"""What a sweep varies, over which values, and how each has come out."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tdviewer.errors import OptionError
from tdviewer.gui.state.previews import strongest_lam
from tdviewer.gui.style import text

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.root import State
    from tdviewer.gui.state.tuning import Tuning
    from tdviewer.solvers.options import Options
    from tdviewer.solvers.result import Result
    from tdviewer.solvers.sweep.table import Row
    from tdviewer.tensor.tucker import Tucker

ALL_RANKS, LAMBDA = "ranks", "lam"
Over = str | int  # one of those, or the mode whose rank alone is varied
USUAL_COUNT, MOST_VALUES = 12, 24
_DEEPEST_FLOOR = 1e-4  # of the largest singular value: clean data has none of its own
_RANGE = re.compile(r"(.+?)\s*(?:to|\.\.+|…|–|:|(?<![eE])-)\s*(.+)")


@dataclass(frozen=True, eq=False)
class Plan:
    over: Over
    values: tuple[float, ...]  # rising
    settings: tuple[Options, ...]  # for each
    data: tuple[Any, ...] | None  # the `data_key` that it was run on; None if that is no longer known


@dataclass(frozen=True, eq=False)
class Point:
    """A value that is done. Memory may not have allowed its model, and a workspace keeps no result."""

    place: int  # in the plan
    row: Row
    truth_error: float | None
    converged: bool
    model: Tucker | None = None
    result: Result | None = None
    spectra: tuple[np.ndarray, ...] = ()


def data_key(dataset: Dataset) -> tuple[Any, ...]:
    """All that can change while the source stays the same."""
    return dataset.steps, dataset.clean


def settings_at(tuning: Tuning, over: Over, value: float) -> Options:
    """The present settings, with this value."""
    if over == LAMBDA:
        return replace(tuning.options, lam=value)
    ranks = tuple(
        min(int(value), limit) if over in (ALL_RANKS, mode) else rank
        for mode, (rank, limit) in enumerate(zip(tuning.ranks or tuning.limits, tuning.limits, strict=True))
    )
    return replace(tuning.options, ranks=ranks, max_error=None)


def written(over: Over, value: float) -> str:
    return text.number(value, 3) if over == LAMBDA else str(int(value))


def suggested_values(state: State, over: Over) -> tuple[float, ...]:
    """A range round the present setting. Ranks reach past the automatic ones, where the noise begins."""
    tuning, analysis = state.tuning, state.data.analysis
    if analysis is None:
        return ()
    if over == LAMBDA:
        strongest, hosvd = strongest_lam(analysis, tuning.options), analysis.hosvd
        largest = max(float(values[0]) for values in hosvd.spectra)
        # With none set or found yet, the one whose threshold lies on the noise floor.
        depth = largest / max(*hosvd.noise_edges, _DEEPEST_FLOOR * largest) if largest else 1.0
        present = tuning.lam or strongest * depth / 2
        return _spread(over, min(5 * strongest, present / 5), 5 * present)
    rank, automatic, limit = (
        _of(over, ranks) for ranks in (tuning.ranks or tuning.limits, analysis.auto_ranks, tuning.limits)
    )
    if over == ALL_RANKS and limit > MOST_VALUES:  # full ranks take longest, and only give the data back
        limit = max(rank, round(0.9 * limit))
    high = min(max(2 * rank, 1.2 * automatic, USUAL_COUNT), limit)
    values = _spread(over, max(min(rank / 4, high - USUAL_COUNT + 1), 1), high)
    nearest = min(values, key=lambda value: abs(value - rank))
    return tuple(rank if value == nearest else value for value in values)


def typed_values(typed: str, over: Over, limits: Sequence[int]) -> tuple[float, ...]:
    """Those of a list such as "10, 20, 40", or of a range such as "10 to 80"."""
    what, ends = "Lambda" if over == LAMBDA else "A rank", _RANGE.fullmatch(typed.strip())
    try:
        values = text.parse_numbers(" ".join(ends.groups()) if ends else typed, what) or ()
    except OptionError:
        values = ()
    if not values or (ends and len(values) != 2) or re.search("[x×*]", typed, re.IGNORECASE):
        raise OptionError(f"A sweep takes values such as “10, 20, 40” or “10 to 80”, not “{typed.strip()}”.")
    for value in values:
        if over == LAMBDA and not 0 < value < math.inf:
            raise OptionError(f"Lambda must be a finite number above 0, not {value:g}.")
        if over != LAMBDA and not 1 <= text.whole(value, what) <= _of(over, limits):
            raise OptionError(f"A rank must lie between 1 and {_of(over, limits)} here, not {value:g}.")
    if len(set(values)) > MOST_VALUES:
        raise OptionError(f"A sweep takes at most {MOST_VALUES} values, not {len(set(values))}.")
    return _spread(over, min(values), max(values)) if ends else tuple(sorted(set(values)))


def _of(over: Over, ranks: Sequence[int]) -> int:
    return ranks[over] if isinstance(over, int) else max(ranks)


def _spread(over: Over, low: float, high: float) -> tuple[float, ...]:
    """In equal ratios, since a step matters most at the low end."""
    even = np.geomspace(low, high, USUAL_COUNT).tolist()
    if over == LAMBDA:
        return tuple(sorted({float(f"{value:.3g}") for value in even}))
    ranks = {min(max(round(value), round(low) + place), round(high)) for place, value in enumerate(even)}
    return tuple(sorted(ranks))
