"""Tucker decompositions by trace-norm ADMM. These names are the whole public interface.

Each is imported at its first use, so that `import tdviewer` costs nothing, and never loads Qt.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tdviewer.errors import TdviewerError, TdviewerWarning

if TYPE_CHECKING:
    from tdviewer.data.load import load
    from tdviewer.solvers.api import decompose, estimate_noise, estimate_ranks
    from tdviewer.solvers.model_file import load_result

__all__ = [
    "TdviewerError",
    "TdviewerWarning",
    "decompose",
    "estimate_noise",
    "estimate_ranks",
    "load",
    "load_result",
]
__version__ = "0.1.0"

_HOMES = {
    "decompose": "solvers.api",
    "estimate_noise": "solvers.api",
    "estimate_ranks": "solvers.api",
    "load": "data.load",
    "load_result": "solvers.model_file",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tdviewer' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"tdviewer.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
