"""Data that came from a program has no file to be found in, so its workspace holds it whole."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from tdviewer.data.volume import Gradients, Volume
from tdviewer.data.wording import printable
from tdviewer.errors import DataError
from tdviewer.gui.document.recipe import is_dicom
from tdviewer.gui.document.workspace.checks import typed

if TYPE_CHECKING:
    from tdviewer.data.geometry import Geometry

_TABLES = (".bval", ".bvec")


def describe(volume: Volume) -> dict[str, Any]:
    if is_dicom(volume):  # its name and notes may tell of the patient
        return {"name": "", "notes": [], "dicom": True}
    return {"name": volume.name, "notes": volume.notes, "dicom": False}


def arrays_of(volume: Volume) -> dict[str, np.ndarray]:
    arrays = {"data": volume.data, "truth": volume.truth, "b_values": volume.b_values}
    arrays["b_vectors"] = volume.b_vectors
    for suffix, content in ({} if volume.gradients is None else volume.gradients.texts).items():
        arrays[suffix] = np.frombuffer(content, np.uint8)
    return {f"source/{name}": array for name, array in arrays.items() if array is not None}


def parse(
    stored: Any, arrays: Mapping[str, np.ndarray], shape: tuple[int, ...], geometry: Geometry | None
) -> Volume:
    frames = shape[3] if len(shape) > 3 else 1
    shapes = {"data": shape, "truth": shape, "b_values": (frames,), "b_vectors": (frames, 3)}
    for name, wanted in shapes.items():
        if name in arrays and (arrays[name].shape != wanted or arrays[name].dtype.kind != "f"):
            raise DataError("the data that it holds is not valid")
    if arrays["data"].dtype != np.float32 or not np.isfinite(arrays["data"]).any():
        raise DataError("the data that it holds is not valid")
    texts = {suffix: arrays[suffix].tobytes() for suffix in _TABLES if suffix in arrays}
    return Volume(
        arrays["data"],
        geometry,
        tuple(printable(typed(note, (str,), "note")) for note in typed(stored["notes"], (list,), "note")),
        printable(typed(stored["name"], (str,), "name")),
        truth=arrays.get("truth"),
        file_format="DICOM" if typed(stored["dicom"], (bool,), "source") else "",
        gradients=Gradients(texts, arrays.get("b_values"), arrays.get("b_vectors")) if texts else None,
    )
