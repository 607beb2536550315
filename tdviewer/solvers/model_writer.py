"""Writing a model: a versioned .npz with no pickle in it, or .mat. docs/files.md describes the format."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from tdviewer.data.storage.archive import MODEL_MARK, write_archive
from tdviewer.data.storage.atomic import PathLike, replacing
from tdviewer.errors import DataError
from tdviewer.tensor.region import one_frame
from tdviewer.tensor.tucker import Tucker

if TYPE_CHECKING:
    from tdviewer.solvers.result import Result

VERSION = 2
MODEL_SUFFIXES = (".npz", ".mat")
_EXTRAS = ("mask", "outliers", "parts", "region")
NUMBER = (int, float)
NUMBER_OR_NONE = (int, float, type(None))
OUTCOME: dict[str, tuple[type, ...]] = {
    "converged": (bool,),
    "stop_reason": (str,),
    "lam": NUMBER_OR_NONE,
    "kappa": NUMBER_OR_NONE,
    "seconds": NUMBER,
    "relative_error": NUMBER,
}


def save_result(result: Result, path: PathLike) -> None:
    """Write the model as .npz, or export it for MATLAB as .mat. The suffix decides."""
    if str(path).lower().endswith(".npz"):
        write_archive(path, result_to_arrays(result))
    elif str(path).lower().endswith(".mat"):
        _export_mat(result, path)
    else:
        raise DataError(f"Cannot write {path}: the name of a model must end in .npz, or .mat for MATLAB.")


def result_to_arrays(result: Result) -> dict[str, np.ndarray]:
    arrays = _model_arrays(result.model, "")
    for mode, part in enumerate(result.parts or ()):
        arrays |= _model_arrays(part, f"part_{mode}_")
    arrays |= _whole_arrays(result)
    return {MODEL_MARK: np.array(VERSION), "info": np.array(_info_text(result)), **arrays}


def _model_arrays(model: Tucker, prefix: str) -> dict[str, np.ndarray]:
    factors = {f"{prefix}factor_{mode}": factor for mode, factor in enumerate(model.factors)}
    return {f"{prefix}core": model.core, **factors}


def _whole_arrays(result: Result) -> dict[str, np.ndarray]:
    region = None if result.region is None else one_frame(result.region)
    optional = {"mask": result.mask, "outliers": result.outliers, "region": region}
    return {name: array for name, array in optional.items() if array is not None}


def _info_text(result: Result) -> str:
    info = {
        "options": {"method": result.method, **result.options.changed()},
        **{name: getattr(result, name) for name in OUTCOME},
        "noise": result.noise,
        "residual_ratio": result.residual_ratio,
        "noise_doubt": result.removal.doubt,
        "notes": result.notes,
        "geometry": None if result.geometry is None else result.geometry.to_json(),
        # Listed, so that a file which has lost one of them is not taken for a model that had none.
        "extras": [name for name in _EXTRAS if getattr(result, name) is not None],
        "history": [
            {name: value for name, value in asdict(record).items() if value is not None}
            for record in result.history
        ],
    }
    return json.dumps(info, default=lambda number: number.item())


def _export_mat(result: Result, path: PathLike) -> None:
    from scipy.io import matlab

    def cells(model: Tucker) -> dict[str, Any]:
        factors = np.empty(model.ndim, object)
        for mode, factor in enumerate(model.factors):
            factors[mode] = factor.astype(np.float64)  # the Tensor Toolbox works in double
        return {
            "core": model.core.astype(np.float64),
            "factors": factors,
            "ranks": np.array(model.ranks, float),
        }

    variables = {
        MODEL_MARK: VERSION,
        **cells(result.model),
        **_whole_arrays(result),
        "info": _info_text(result),
    }
    if result.geometry is not None:
        variables["affine"] = result.geometry.affine
    if result.parts is not None:
        variables["parts"] = np.array([cells(part) for part in result.parts], object)
    with replacing(path) as temporary, temporary.open("wb") as file:
        try:
            matlab.savemat(file, variables, do_compression=bool(_whole_arrays(result)))
        except (matlab.MatWriteError, OverflowError) as error:
            raise DataError(
                f"Cannot write {path}: a .mat file holds no array over 4 GB. Use .npz."
            ) from error
