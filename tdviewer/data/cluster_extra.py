"""The optional libraries for data larger than memory, and the way to them."""

from __future__ import annotations

import os
import shlex
import subprocess
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path

from tdviewer.errors import TdviewerError

_INSTALL = 'pip install "tdviewer[cluster]"'
_CLUSTER = ("dask", "distributed")


def require_cluster_extra(what: str, libraries: Iterable[str] = _CLUSTER) -> None:
    if missing := _missing(libraries):
        raise TdviewerError(f"{what} needs {' and '.join(missing)}. Install the extra with: {_INSTALL}")


def cluster_advice(arguments: Sequence[str], verb: str = "decompose") -> str:
    """A sentence that ends in `tdviewer VERB ARGUMENTS --cluster local`, ready to paste."""
    words = ["tdviewer", verb, "--cluster", "local"]
    # After "--" every word is a file's name.
    at = len(words) if "--" in arguments else 2
    words[at:at] = arguments
    command = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
    first = f"install the extra ({_INSTALL}) and " if _missing(_CLUSTER) else ""
    return f"To {verb} it slab by slab, {first}run: {command}"


def advice_for_file(path: Path, series: str | None = None) -> str:
    """`cluster_advice` for saving a model of this file, which the window can then open."""
    path = path.absolute()
    stem = Path(path.name.removesuffix(".gz").removesuffix(".bz2")).stem.lstrip("-")
    chosen = [] if series is None else [f"--series={series}"]
    return cluster_advice([str(path), *chosen, "-o", f"{stem}_model.npz"])


def _missing(libraries: Iterable[str]) -> list[str]:
    return [name for name in libraries if find_spec(name) is None]
