"""The numbers that a lesson's text can ask for, each read from the window or from a run."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from tdviewer.gui.style import text
from tdviewer.solvers.verdict import times

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.analysis import Analysis
    from tdviewer.gui.state.block import Block
    from tdviewer.gui.state.estimate import Estimate
    from tdviewer.gui.state.kept import KeptRun
    from tdviewer.gui.state.root import State

# Not str.format, which would let a file reach into attributes.
BRACES = re.compile(r"\{\{|\}\}|\{(?P<name>[^{}\n]*)\}|[{}]")
MISSING = "–"


def _short(value: float | None) -> str:
    return text.number(value, 3)


def _above_floor(analysis: Analysis) -> str:
    pairs = zip(analysis.hosvd.spectra, analysis.hosvd.noise_edges, strict=True)
    *counts, last = (str((values > edge).sum()) for values, edge in pairs)
    return f"{', '.join(counts)} and {last}"


def _input_error(analysis: Analysis) -> str:
    """The untruncated HOSVD is the input itself."""
    table, hosvd = analysis.truth_table, analysis.hosvd
    return text.percent(table.error(hosvd.limits) if table is not None and hosvd.complete else None)


def _entry(state: State, dataset: Dataset) -> str:
    cursor = state.view.settings.cursor
    return MISSING if dataset.array is None else text.number(state.view.value_at(dataset.array, cursor))


def _of_result(write: Callable[[Any], str]) -> Callable[[Estimate], str]:
    return lambda estimate: MISSING if estimate.result is None else write(estimate.result)


def _threshold(result: Any) -> str:
    return _short(result.lam and result.options.shrinkage_levels(result.lam, len(result.shape))[0])


def _of_model(write: Callable[[Any], str]) -> Callable[[Estimate], str]:
    return lambda estimate: MISSING if estimate.model is None else write(estimate.model)


def _of_block(write: Callable[[Block], str]) -> Callable[[State, Dataset, Analysis], str]:
    return lambda state, data, analysis: MISSING if state.blocks.found is None else write(state.blocks.found)


def _seconds(estimate: Estimate) -> str:
    result = estimate.result or estimate.denoised
    return MISSING if result is None else text.seconds(result.seconds)


DATA_FACTS: dict[str, Callable[[State, Dataset, Analysis], str]] = {
    "shape": lambda state, data, analysis: text.sizes(data.shape),
    "order": lambda state, data, analysis: str(data.order),
    "entries": lambda state, data, analysis: f"{math.prod(data.shape):,}",
    "unknown": lambda state, data, analysis: text.percent(data.unknown / math.prod(data.shape)),
    "index": lambda state, data, analysis: str(state.view.settings.cursor),
    "entry": lambda state, data, analysis: _entry(state, data),
    "block_entries": _of_block(lambda block: f"{len(block.spectrum.values):,}"),
    "block_kept": _of_block(lambda block: f"{block.kept:,}"),
    "input_error": lambda state, data, analysis: _input_error(analysis),
    "noise": lambda state, data, analysis: _short(analysis.hosvd.noise),
    "noise_floor": lambda state, data, analysis: _short(analysis.hosvd.noise_edges[0]),
    "above_floor": lambda state, data, analysis: _above_floor(analysis),
    "auto_ranks": lambda state, data, analysis: text.sizes(analysis.auto_ranks),
    "input_largest": lambda state, data, analysis: _short(analysis.hosvd.spectra[0][0]),
    "threads": lambda state, data, analysis: str(len({s.thread for s in state.runs.solver.workers.spans()})),
}
MODEL_FACTS: dict[str, Callable[[Estimate], str]] = {
    "ranks": _of_model(lambda model: text.sizes(model.ranks)),
    "error": lambda estimate: text.percent(estimate.error),
    "truth_error": lambda estimate: text.percent(estimate.truth_error),
    "noise_level": lambda estimate: _short(estimate.removal.noise),
    "residual_ratio": lambda estimate: MISSING if (ratio := estimate.removal.ratio) is None else times(ratio),
    "stored": _of_model(lambda model: f"{model.size:,}"),
    "core_share": _of_model(lambda model: text.percent(model.core.size / model.size)),
    "compression": _of_model(lambda model: text.compression(model.compression)),
    "largest": lambda estimate: _short(estimate.spectra[0][0] if estimate.spectra else None),
    "hidden_error": _of_result(lambda result: text.percent(result.history[-1].hidden_error)),
    "iterations": _of_result(lambda result: f"{result.iterations:,}"),
    "seconds": _seconds,
    "objective": _of_result(lambda result: text.number(result.history[-1].objective)),
    "mu": _of_result(lambda result: _short(result.history[-1].penalty)),
    "tau": _of_result(lambda result: _short(result.options.tau)),
    "lam": _of_result(lambda result: _short(result.lam)),
    "threshold": _of_result(_threshold),
}


def fact(name: str, state: State, runs: Mapping[str, KeptRun]) -> str:
    """`error` is that of the model on show, and `first.error` that of the step's run called `first`."""
    run, _, name = name.rpartition(".")
    dataset, analysis = state.data.dataset, state.data.analysis
    if name in DATA_FACTS:
        return MISSING if dataset is None or analysis is None else DATA_FACTS[name](state, dataset, analysis)
    estimate = runs[run].estimate if run else state.shown.estimate
    return MISSING if estimate is None else MODEL_FACTS[name](estimate)


def as_html(words: str, look_up: Callable[[str], str] = str) -> str:
    """The text with its numbers filled in, in bold. All else is escaped, so a file cannot bring markup."""

    def fill(found: re.Match[str]) -> str:
        if found["name"] is None:
            return found[0][0]
        value = html.escape(look_up(found["name"]))
        return f"<b>{value.replace(' ', '&nbsp;')}</b>"

    paragraphs = BRACES.sub(fill, html.escape(words, quote=False)).splitlines()
    return "".join(f'<p style="margin: {8 if at else 0}px 0 0 0">{p}</p>' for at, p in enumerate(paragraphs))
