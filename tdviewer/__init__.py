"""Tucker decompositions by trace-norm ADMM. These names are the public interface.

Each is imported at its first use, so that `import tdviewer` costs nothing, and never loads Qt.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tdviewer.errors import TdviewerError, TdviewerWarning

if TYPE_CHECKING:
    from tdviewer.data.load import load
    from tdviewer.data.samples import load_sample
    from tdviewer.data.volume import Volume
    from tdviewer.denoising.api import denoise
    from tdviewer.denoising.result import Denoised
    from tdviewer.gui.api import view
    from tdviewer.solvers.api import decompose, estimate_noise, estimate_ranks
    from tdviewer.solvers.model_reader import load_result
    from tdviewer.solvers.record import Record
    from tdviewer.solvers.result import Result

__all__ = [
    "Denoised",
    "Record",
    "Result",
    "TdviewerError",
    "TdviewerWarning",
    "Volume",
    "decompose",
    "denoise",
    "estimate_noise",
    "estimate_ranks",
    "load",
    "load_result",
    "load_sample",
    "view",
]
__version__ = "0.2.0"

_HOMES = {
    "Denoised": "denoising.result",
    "Record": "solvers.record",
    "Result": "solvers.result",
    "Volume": "data.volume",
    "decompose": "solvers.api",
    "denoise": "denoising.api",
    "estimate_noise": "solvers.api",
    "estimate_ranks": "solvers.api",
    "load": "data.load",
    "load_result": "solvers.model_reader",
    "load_sample": "data.samples",
    "view": "gui.api",
}


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'tdviewer' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"tdviewer.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
