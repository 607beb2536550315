"""What the commands print: facts on stdout, notes on stderr."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from tdviewer.data.wording import printable, shape_text

if TYPE_CHECKING:
    from tdviewer.solvers.result import Result

_ENDINGS = {"converged": "converged", "max_iter": "not converged: --max-iter was reached"}


def print_facts(facts: Mapping[str, str], notes: Iterable[str] = ()) -> None:
    width = max(map(len, facts))
    for label, text in (*facts.items(), *(("Note", note) for note in notes)):
        print(f"{label:<{width}}  {printable(text)}")


def print_json(facts: Mapping[str, Any]) -> None:
    """JSON has no NaN or infinity, so they become null."""
    finite = {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in facts.items()
    }
    print(json.dumps(finite, default=lambda value: value.tolist()))


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {printable(note)}", file=sys.stderr)


def result_facts(result: Result) -> dict[str, str]:
    inside = "" if result.region is None else " inside the region"
    facts = {
        "Method": result.method,
        "Shape": shape_text(result.shape),
        "Ranks": shape_text(result.ranks),
        "Relative error": f"{result.relative_error:.4g} against the input{inside}",
        "Compression": f"{result.compression:,.1f} times",
        "Iterations": f"{result.iterations}, {_ENDINGS.get(result.stop_reason, result.stop_reason)}",
        "Time": f"{result.seconds:.3g} s",
    }
    used = {"Lambda": result.lam, "Kappa": result.kappa, "Noise estimate": result.noise}
    facts |= {label: f"{value:.4g}" for label, value in used.items() if value is not None}
    return facts if result.verdict is None else facts | {"Verdict": str(result.verdict)}


def result_json(result: Result) -> dict[str, Any]:
    names = "method shape ranks relative_error compression iterations converged stop_reason seconds"
    return {
        name: getattr(result, name)
        for name in (*names.split(), "lam", "kappa", "noise", "residual_ratio", "notes")
    }
