"""Reading a saved model, with no trust in the file. `model_writer` says what it holds."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from tdviewer.data.geometry import Geometry
from tdviewer.data.storage.archive import MODEL_MARK, has_array, read_archive
from tdviewer.data.storage.atomic import PathLike
from tdviewer.data.storage.versioned import parsing
from tdviewer.data.volume import MOST_MODES
from tdviewer.data.wording import printable
from tdviewer.errors import DataError
from tdviewer.solvers.model_writer import NUMBER, NUMBER_OR_NONE, OUTCOME, VERSION
from tdviewer.solvers.options import Options
from tdviewer.solvers.record import Record
from tdviewer.solvers.result import Result
from tdviewer.tensor.estimate.residual_ratio import Removal
from tdviewer.tensor.region import confined, over_frames
from tdviewer.tensor.tucker import Tucker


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


def result_from_arrays(arrays: Mapping[str, np.ndarray], source: str = "The model") -> Result:
    """The inverse of `result_to_arrays`. Anything that it could not have given raises DataError."""
    if MODEL_MARK not in arrays:
        raise DataError(f"{source} is not a saved tdviewer model.")
    with parsing(source, arrays[MODEL_MARK], VERSION):
        return _parse(arrays)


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
        **{name: _typed(info[name], kinds, name) for name, kinds in OUTCOME.items()},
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
    noise = _typed(info["noise"], NUMBER_OR_NONE, "noise")
    if version == 1:
        return Removal(noise)
    ratio = _typed(info["residual_ratio"], NUMBER_OR_NONE, "residual_ratio")
    return Removal(noise, ratio, printable(_typed(info["noise_doubt"], (str,), "noise_doubt")))


def _parse_record(entry: Any, order: int) -> Record:
    fields = dict(entry)
    ranks = tuple(_typed(rank, (int,), "history") for rank in fields.pop("ranks"))
    tested = tuple(_typed(fields.pop("tested", []), (list,), "history"))
    if len(ranks) != order or not set(tested) <= set(fields) - {"phase"}:
        raise DataError("its history is not valid")
    for name, value in fields.items():
        _typed(value, {"iteration": (int,), "phase": (str,)}.get(name, NUMBER), "history")
    return Record(ranks=ranks, tested=tested, **fields)


def _is_sound(array: np.ndarray) -> bool:
    return array.dtype in (np.float32, np.float64) and bool(np.isfinite(array).all())


def _typed(value: Any, kinds: tuple[type, ...], what: str) -> Any:
    if type(value) not in kinds or (type(value) is int and abs(value) > 2**63):
        raise DataError(f"its {what} is not valid")
    return value
