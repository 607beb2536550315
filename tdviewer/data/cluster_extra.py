"""The optional libraries for data larger than memory, and the way to them."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path

from tdviewer.data.wording import command_text, listed
from tdviewer.errors import TdviewerError

_CLUSTER = ("dask", "distributed")


def require_cluster_extra(what: str, libraries: Iterable[str] = _CLUSTER) -> None:
    if missing := _missing(libraries):
        raise TdviewerError(f"{what} needs {listed(missing, 'and')}. To install: {_install_command(missing)}")


def cluster_advice(arguments: Sequence[str], verb: str = "decompose") -> str:
    """A sentence that ends in `tdviewer VERB ARGUMENTS --cluster local`, ready to paste."""
    words = ["tdviewer", verb, "--cluster", "local"]
    # After "--" every word is a file's name.
    at = len(words) if "--" in arguments else 2
    words[at:at] = arguments
    first = f"install Dask ({_install_command(_CLUSTER)}) and " if _missing(_CLUSTER) else ""
    return f"To {verb} it slab by slab, {first}run: {command_text(words)}"


def advice_for_file(path: Path, series: str | None = None) -> str:
    """`cluster_advice` for saving a model of this file, which the window can then open."""
    path = path.absolute()
    stem = Path(path.name.removesuffix(".gz").removesuffix(".bz2")).stem.lstrip("-")
    chosen = [] if series is None else [f"--series={series}"]
    return cluster_advice([str(path), *chosen, "-o", f"{stem}_model.npz"])


def _install_command(libraries: Iterable[str]) -> str:
    """It names the libraries, and not our extra: on PyPI, tdviewer is a stranger's package."""
    names = ("dask[array]" if name == "dask" else name for name in libraries)
    return command_text([sys.executable, "-m", "pip", "install", *names])


def _missing(libraries: Iterable[str]) -> list[str]:
    return [name for name in libraries if find_spec(name) is None]
