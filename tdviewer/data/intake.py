"""Whatever a program passes as its data, as a volume or as something that NumPy takes for an array.

Other libraries' objects are told by the package of their class, so none of those is ever imported.
"""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from tdviewer.data import memory
from tdviewer.data.formats.common.conversion import NARROWED
from tdviewer.data.geometry import NO_ORIENTATION
from tdviewer.data.load import FILLED_IN, load, with_unknowns_noted
from tdviewer.data.mask import fitted
from tdviewer.data.volume import Volume
from tdviewer.data.wording import printable, shape_text
from tdviewer.errors import DataError, TdviewerError, TdviewerWarning
from tdviewer.tensor.region import over_frames

_ROUTINE = (NO_ORIENTATION, NARROWED, FILLED_IN)  # the ends of notes that are no reason to warn


def as_data(given: Any, *beside: Any) -> Any:
    """What is none of the kinds known here comes back as it is. `beside` are its mask, region or noise map.

    The caller never sees the notes of a file that is read here, so those that matter become warnings.
    """
    data = load(given) if isinstance(given, str | os.PathLike) else converted(given)
    if isinstance(data, Volume) and data is not given:
        notes = [note for note in data.notes if not note.endswith(_ROUTINE)]
        is_turned = data.geometry is not None and data.geometry.storage_order != "RAS"
        if (
            is_turned
            and _package(given) == "nibabel"
            and any(isinstance(each, np.ndarray) for each in beside)
        ):
            notes.append(
                "The image's axes were turned to run to the right, the front and the top, and the array "
                "given with it was not. If that has the image's own axes, pass it as a nibabel image too."
            )
        for note in notes:
            warnings.warn(note, TdviewerWarning, stacklevel=3)
    return data


def converted(given: Any) -> Any:
    """The same, but a path stays a path."""
    package = _package(given)
    if package is None:
        return given
    try:
        return _CONVERTERS[package](given)
    except TdviewerError:
        raise
    except (ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise DataError(
            f"This {type(given).__name__} of {package} gives no numbers ({printable(error):.120}). "
            "Pass a NumPy array of its values."
        ) from error


def as_mask(given: Any, data: Any) -> Any:
    """An image is checked against the data's grid, and gets its axes."""
    mask = converted(given)
    if mask is given or not isinstance(mask, Volume):
        return mask
    volume = data if isinstance(data, Volume) else Volume(np.broadcast_to(0, np.shape(data)))
    return over_frames(fitted(mask, volume, "The mask"), volume.shape)


def _package(given: Any) -> str | None:
    packages = (str(kind.__module__).partition(".")[0] for kind in type(given).__mro__)
    return next((package for package in packages if package in _CONVERTERS), None)


def _require_dense(given: Any, bytes_each: int) -> None:
    shape = [int(length) for length in given.shape]
    memory.require(math.prod(shape) * bytes_each, f"Filling in the zeros of {shape_text(shape)} entries")


def _from_nibabel(image: Any) -> Any:
    from tdviewer.data.formats.nibabel_image import volume_of

    if getattr(image, "is_proxy", False):  # an image's dataobj, which is an array like any other
        return image
    return with_unknowns_noted(volume_of(image), "the nibabel image")


def _from_pyttb(tensor: Any) -> Any:
    if type(tensor).__name__ == "tensor":
        return tensor.data
    _require_dense(tensor, 8)
    return tensor.double()


def _from_torch(tensor: Any) -> Any:
    tensor = tensor.detach().cpu()
    if tensor.is_quantized:
        tensor = tensor.dequantize()
    if tensor.is_floating_point() and tensor.element_size() < 4:  # NumPy has no bfloat16
        tensor = tensor.float()
    if str(tensor.layout) != "torch.strided":
        _require_dense(tensor, tensor.element_size())
        tensor = tensor.to_dense()
    return tensor.numpy(force=True)


def _from_pandas(table: Any) -> Any:
    """A missing value is an unknown entry."""
    if (values := table.to_numpy()).dtype != object:
        return values
    for name, dtype in table.dtypes.items() if table.ndim == 2 else ():
        if dtype.kind not in "fiub" and dtype != np.dtype(object):
            raise DataError(f'The column {name!r} holds {dtype}. Pass table.select_dtypes("number").')
    return np.where(table.isna(), np.nan, values).astype(float)


def _from_sparse(array: Any) -> Any:
    """An entry that is not stored is a zero, not an unknown."""
    if not hasattr(array, "todense"):
        return array
    _require_dense(array, array.dtype.itemsize)
    return np.asarray(array.todense())


_CONVERTERS: dict[str, Callable[[Any], Any]] = {
    "nibabel": _from_nibabel,
    "pyttb": _from_pyttb,
    "torch": _from_torch,
    "pandas": _from_pandas,
    "scipy": _from_sparse,
    "sparse": _from_sparse,
}
