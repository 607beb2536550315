"""Histories, spectra and the runs as rows, at full precision."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import fields
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from tdviewer.data.wording import shape_text
from tdviewer.gui.state.kept import DENOISE, FILE, KeptRun, ModelRun, RivalRun
from tdviewer.solvers.record import Record, table_row

if TYPE_CHECKING:
    from tdviewer.gui.state.root import State

Table = tuple[Sequence[str], list[Sequence[Any]]]


def history(state: State) -> Table:
    """The selected runs, or the one under way, which has no number yet."""
    names = [field.name for field in fields(Record)]
    histories: dict[int | None, Sequence[Record]] = {None: state.runs.history}
    if not state.runs.active:
        histories = {run.number: run.history for run in state.runs.selected}
    return ("run", *names), [
        (number, *table_row(record)) for number, records in histories.items() for record in records
    ]


def spectra(state: State) -> Table:
    dataset, analysis, estimate = state.data.dataset, state.data.analysis, state.shown.estimate
    assert dataset is not None
    if (block := state.blocks.found) is not None:  # it stands in their place
        entries = enumerate(zip(block.spectrum.values.tolist(), block.spectrum.kept.tolist(), strict=True), 1)
        threshold = float(block.spectrum.threshold)
        return ("entry", "input", "left", "threshold"), [(at, *pair, threshold) for at, pair in entries]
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
    return header, [[cells.get(name) for name in header] for cells in map(_cells, state.runs.kept)]


def _cells(run: KeptRun) -> dict[str, Any]:
    cells = {
        "run": run.number,
        "method": FILE if isinstance(run, RivalRun) else DENOISE,
        "relative_error": run.error,
        "truth_error": run.truth_error,
        "hidden_error": run.hidden_error,
        "seconds": run.result.seconds,
        "settings": json.dumps(
            {"file": run.result.name} if isinstance(run, RivalRun) else run.options.changed()
        ),
        "damage": " ".join(map(str, run.steps)),
        "residual_ratio": run.result.residual_ratio,
    }
    if isinstance(run, ModelRun):
        names = ("method", "lam", "kappa", "compression", "iterations", "stop_reason")
        cells |= {name: getattr(run.result, name) for name in names}
        cells |= {"ranks": shape_text(run.result.ranks), "size": run.result.model.size}
    return cells
