"""Show on stderr how far a run has come."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from tdviewer.data.wording import shape_text

if TYPE_CHECKING:
    from tdviewer.solvers.record import Record
    from tdviewer.solvers.run import Run

_SECONDS_BETWEEN_LINES = 5.0


def follow(run: Run, label: str) -> None:
    """Drive the run to its end: with a bar on a terminal, and with a line now and then in a log."""
    if sys.stderr.isatty():
        _with_bar(run, label)
        return
    due = 0.0
    for record in run:
        if record.seconds >= due:
            print(f"{label}: {_status(record)}", file=sys.stderr)
            due = record.seconds + _SECONDS_BETWEEN_LINES


def follow_shares(shares: Iterable[float], label: str) -> None:
    """The same, for work that yields the share of it that is done."""
    if sys.stderr.isatty():
        with _bar(label) as bar:
            for done in shares:
                bar.update(max(0.0, done - bar.n))
        return
    due = -math.inf
    for done in shares:
        if time.monotonic() >= due:
            print(f"{label}: {math.floor(100 * done)} %", file=sys.stderr)
            due = time.monotonic() + _SECONDS_BETWEEN_LINES


def _bar(label: str) -> Any:
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}{postfix}"
    return tqdm(desc=label, total=1.0, bar_format=layout, dynamic_ncols=True, miniters=0)


def _with_bar(run: Run, label: str) -> None:
    with _bar(label) as bar:
        for record, done in with_share_done(run):
            bar.set_postfix_str(_status(record), refresh=False)
            bar.update(max(0.0, done - bar.n))
        bar.n = 1.0


def with_share_done(records: Iterable[Record]) -> Iterator[tuple[Record, float]]:
    """Convergence is about linear, so the way to the tolerance is measured on a log scale."""
    first = None
    for record in records:
        worst = max((getattr(record, name) for name in record.tested), default=0.0)
        done = 0.0
        if record.tolerance and 0 < worst < math.inf:
            way = math.log(worst / record.tolerance)
            first = way if first is None else max(first, way)
            done = 1 - way / first if first > 0 else 0.0
        yield record, min(done, 0.99)


def _status(record: Record) -> str:
    phase = "" if record.phase == "solve" else f" ({record.phase})"
    return f"iteration {record.iteration}{phase}, error {record.error:.4g}, ranks {shape_text(record.ranks)}"
