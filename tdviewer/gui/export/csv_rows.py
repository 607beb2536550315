"""Histories, spectra and the runs as rows, at full precision."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import fields
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from tdviewer.data.wording import shape_text
from tdviewer.solvers.record import Record, table_row

if TYPE_CHECKING:
    from tdviewer.gui.state.root import State

Table = tuple[Sequence[str], list[Sequence[Any]]]


def history(state: State) -> Table:
    """The selected runs, or the one under way, which has no number yet."""
    names = [field.name for field in fields(Record)]
    histories: dict[int | None, Sequence[Record]] = {None: state.runs.history}
    if not state.runs.active:
        histories = {run.number: run.result.history for run in state.runs.selected}
    return ("run", *names), [
        (number, *table_row(record)) for number, records in histories.items() for record in records
    ]


def spectra(state: State) -> Table:
    dataset, analysis, estimate = state.data.dataset, state.data.analysis, state.shown.estimate
    assert dataset is not None
    rows: list[Sequence[Any]] = []
    for mode, name in enumerate(dataset.mode_names):
        given = [] if analysis is None else analysis.hosvd.spectra[mode].tolist()
        found = estimate.spectra[mode].tolist() if estimate is not None and estimate.spectra else []
        floor = None if analysis is None else float(analysis.hosvd.noise_edges[mode])
        rows += [(mode + 1, name, at, *pair, floor) for at, pair in enumerate(zip_longest(given, found), 1)]
    given_name = "filled_in_input" if dataset.unknown else "input"
    return ("mode", "mode_name", "component", given_name, "estimate", "noise_floor"), rows


def runs(state: State) -> Table:
    header = (
        *("run", "method", "ranks", "lam", "kappa", "relative_error", "truth_error", "hidden_error", "size"),
        *("compression", "iterations", "seconds", "stop_reason", "settings", "damage", "residual_ratio"),
    )
    rows: list[Sequence[Any]] = []
    for run in state.runs.kept:
        result = run.result
        rows.append((
            *(run.number, result.method, shape_text(result.ranks), result.lam, result.kappa),
            *(result.relative_error, run.truth_error, run.hidden_error),
            *(result.model.size, result.compression),
            *(result.iterations, result.seconds, result.stop_reason, json.dumps(run.options.changed())),
            *(" ".join(map(str, run.steps)), result.residual_ratio),
        ))  # fmt: skip
    return header, rows
