"""The saved model: a versioned .npz with no pickle in it. docs/files.md describes the format."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from tdviewer.data.geometry import Geometry
from tdviewer.data.storage.archive import MODEL_MARK, has_array, read_archive, write_archive
from tdviewer.data.storage.atomic import PathLike, replacing
from tdviewer.data.storage.versioned import parsing
from tdviewer.data.volume import MOST_MODES
from tdviewer.data.wording import printable
from tdviewer.errors import DataError
from tdviewer.solvers.options import Options
from tdviewer.solvers.record import Record
from tdviewer.solvers.result import Result
from tdviewer.tensor.estimate.residual_ratio import Removal
from tdviewer.tensor.region import confined, one_frame, over_frames
from tdviewer.tensor.tucker import Tucker

VERSION = 2
MODEL_SUFFIXES = (".npz", ".mat")
_EXTRAS = ("mask", "outliers", "parts", "region")
_NUMBER = (int, float)
_NUMBER_OR_NONE = (int, float, type(None))
_OUTCOME: dict[str, tuple[type, ...]] = {
    "converged": (bool,),
    "stop_reason": (str,),
    "lam": _NUMBER_OR_NONE,
    "kappa": _NUMBER_OR_NONE,
    "seconds": _NUMBER,
    "relative_error": _NUMBER,
}


def save_result(result: Result, path: PathLike) -> None:
    """Write the model as .npz, or export it for MATLAB as .mat. The suffix decides."""
    if str(path).lower().endswith(".npz"):
        write_archive(path, result_to_arrays(result))
    elif str(path).lower().endswith(".mat"):
        _export_mat(result, path)
    else:
        raise DataError(f"Cannot write {path}: the name of a model must end in .npz, or .mat for MATLAB.")


def load_result(path: PathLike) -> Result:
    """Open a saved model. The data that it was made from is not needed.

    Parameters
    ----------
    path : str or path-like
        An .npz file from `Result.save`, the command line or the window. Nothing in it is unpickled.

    Returns
    -------
    Result
        The model, with its history and its scan's geometry.

    Raises
    ------
    TdviewerError
        If the file cannot be read, is not a model, is damaged, or comes from a newer tdviewer.

    Examples
    --------
    >>> import numpy as np
    >>> import tdviewer as td
    >>> td.decompose(np.random.default_rng(0).random((8, 9, 10)), ranks=2).save("model.npz")
    >>> result = td.load_result("model.npz")
    >>> result.method, result.shape, result.ranks
    ('nctd', (8, 9, 10), (2, 2, 2))
    """
    return result_from_arrays(read_archive(path), str(path))


def is_model_file(path: PathLike) -> bool:
    """Whether the file says that it is a saved model. It may still be damaged."""
    return has_array(path, MODEL_MARK)


def result_to_arrays(result: Result) -> dict[str, np.ndarray]:
    arrays = _model_arrays(result.model, "")
    for mode, part in enumerate(result.parts or ()):
        arrays |= _model_arrays(part, f"part_{mode}_")
    arrays |= _whole_arrays(result)
    return {MODEL_MARK: np.array(VERSION), "info": np.array(_info_text(result)), **arrays}


def result_from_arrays(arrays: Mapping[str, np.ndarray], source: str = "The model") -> Result:
    """The inverse of `result_to_arrays`. Anything that it could not have given raises DataError."""
    if MODEL_MARK not in arrays:
        raise DataError(f"{source} is not a saved tdviewer model.")
    with parsing(source, arrays[MODEL_MARK], VERSION):
        return _parse(arrays)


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
        **{name: getattr(result, name) for name in _OUTCOME},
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


def _parse(arrays: Mapping[str, np.ndarray]) -> Result:
    info = json.loads(arrays["info"].item())
    model = _parse_model(arrays, "")
    extras = _typed(info["extras"], (list,), "list of extras")
    whole = {name: arrays[name] for name in ("mask", "outliers") if name in extras}
    for name, array in whole.items():
        if array.shape != model.shape or not (array.dtype == bool if name == "mask" else _is_sound(array)):
            raise DataError(f"its {name} array does not fit the model")
    parts = (
        tuple(_parse_model(arrays, f"part_{mode}_") for mode in range(model.ndim))
        if "parts" in extras
        else None
    )
    geometry = None if info["geometry"] is None else Geometry.from_json(info["geometry"])
    if any(other.shape != model.shape for other in (*(parts or ()), geometry) if other is not None):
        raise DataError("its geometry or its parts do not have the model's shape")
    region = _parse_region(arrays["region"], model.shape) if "region" in extras else None
    options = Options(**info["options"])
    if any(isinstance(each, tuple) and len(each) != model.ndim for each in (options.ranks, options.weights)):
        raise DataError("its settings are for another number of modes")
    return Result(
        model=confined(model, region),
        measure=_parse_removal(info, int(arrays[MODEL_MARK])),
        options=options,
        history=tuple(
            _parse_record(entry, model.ndim) for entry in _typed(info["history"], (list,), "history")
        ),
        notes=tuple(
            printable(_typed(note, (str,), "note")) for note in _typed(info["notes"], (list,), "note")
        ),
        mask=whole.get("mask"),
        outliers=whole.get("outliers"),
        parts=parts and tuple(confined(part, region) for part in parts),
        geometry=geometry,
        **{name: _typed(info[name], kinds, name) for name, kinds in _OUTCOME.items()},
    )


def _parse_model(arrays: Mapping[str, np.ndarray], prefix: str) -> Tucker:
    core = arrays[f"{prefix}core"]
    if not 2 <= core.ndim <= 2 * MOST_MODES or not core.size or not _is_sound(core):
        raise DataError(f"its {prefix}core is not a tensor of finite numbers")
    factors = tuple(arrays[f"{prefix}factor_{mode}"] for mode in range(core.ndim))
    for mode, (factor, rank) in enumerate(zip(factors, core.shape, strict=True)):
        if factor.ndim != 2 or factor.shape[1] != rank or factor.dtype != core.dtype:
            raise DataError(f"its {prefix}factor_{mode} does not fit the core")
        # Spectra and norms are taken from the core, which is right only for orthonormal factors.
        if not np.abs(factor).max(initial=0) < 1.01 or not np.allclose(
            factor.T @ factor, np.eye(rank), atol=0.01
        ):
            raise DataError(f"the columns of its {prefix}factor_{mode} are not orthonormal")
    return Tucker(core, factors)


def _parse_region(marks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if marks.dtype != bool or marks.ndim < 2 or marks.shape != shape[: marks.ndim]:
        raise DataError("its region array does not fit the model")
    return over_frames(marks, shape)


def _parse_removal(info: Mapping[str, Any], version: int) -> Removal:
    noise = _typed(info["noise"], _NUMBER_OR_NONE, "noise")
    if version == 1:
        return Removal(noise)
    ratio = _typed(info["residual_ratio"], _NUMBER_OR_NONE, "residual_ratio")
    return Removal(noise, ratio, printable(_typed(info["noise_doubt"], (str,), "noise_doubt")))


def _parse_record(entry: Any, order: int) -> Record:
    fields = dict(entry)
    ranks = tuple(_typed(rank, (int,), "history") for rank in fields.pop("ranks"))
    tested = tuple(_typed(fields.pop("tested", []), (list,), "history"))
    if len(ranks) != order or not set(tested) <= set(fields) - {"phase"}:
        raise DataError("its history is not valid")
    for name, value in fields.items():
        _typed(value, {"iteration": (int,), "phase": (str,)}.get(name, _NUMBER), "history")
    return Record(ranks=ranks, tested=tested, **fields)


def _is_sound(array: np.ndarray) -> bool:
    return array.dtype in (np.float32, np.float64) and bool(np.isfinite(array).all())


def _typed(value: Any, kinds: tuple[type, ...], what: str) -> Any:
    if type(value) not in kinds or (type(value) is int and abs(value) > 2**63):
        raise DataError(f"its {what} is not valid")
    return value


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
