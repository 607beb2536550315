"""Data and options, checked against each other."""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from tdviewer.data.dask_array import DaskTensor, is_dask_array
from tdviewer.data.geometry import Geometry
from tdviewer.data.region import as_region
from tdviewer.data.volume import Volume
from tdviewer.data.wording import listed, shape_text
from tdviewer.errors import DataError, OptionError
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.common.step_sizes import check_theorem_1
from tdviewer.solvers.options import Options
from tdviewer.solvers.problem import Shared
from tdviewer.solvers.result import Result
from tdviewer.tensor.estimate.foreground import is_blob
from tdviewer.tensor.layout import Array, Ranks, packed
from tdviewer.tensor.out_of_core.blockwise import Blockwise
from tdviewer.tensor.prepare import check_tensor, result_type
from tdviewer.tensor.tucker import Tucker, allowed_ranks

_BLOB = (
    "The mask is one solid shape, like a brain mask. As a mask it makes all round it unknown, and the model "
    "invents values there. To keep to its inside, give it as the region."
)


def as_tensor(data: Any) -> tuple[Any, Array | None]:
    """The array in a volume or array-like, checked; and where a NumPy masked array is known.

    A Dask array stays where it is, and comes back as a `Blockwise`.
    """
    data = data.data if isinstance(data, Volume) else data
    if is_dask_array(data):
        data = DaskTensor(data)
    if isinstance(data, Blockwise):
        check_tensor(data.shape, data.dtype)
        return data, None
    try:
        tensor = np.asarray(data)
        known = ~np.asarray(_masks(data)) if _has_masks(data) else None
    except (ValueError, TypeError) as error:
        raise DataError(f"The data is not a rectangular array of numbers: {error}") from error
    check_tensor(tensor.shape, tensor.dtype)
    return tensor, known


def _has_masks(data: Any) -> bool:
    if "numpy.ma" not in sys.modules:  # it is slow to import, and without it there are none
        return False
    return (
        any(map(_has_masks, data)) if isinstance(data, list | tuple) else isinstance(data, np.ma.MaskedArray)
    )


def _masks(data: Any) -> Any:
    """Those of a masked array, or of lists that hold some at any depth, which NumPy would drop."""
    return [_masks(part) for part in data] if isinstance(data, list | tuple) else np.ma.getmaskarray(data)


def needs_memory(options: Options, masked: bool, has_region: bool) -> str | None:
    """Why a run cannot go block by block, as a sentence. None if it can."""
    if not METHODS[options.method].out_of_core:
        able = listed([method.label for method in METHODS.values() if method.out_of_core], "and")
        return f"{METHODS[options.method].label} needs the data in memory, unlike {able}."
    if masked or has_region or options.robust:
        what = "A mask" if masked else "A region" if has_region else "A robust run"
        return f"{what} needs the data in memory."
    return None


class Request:
    """Making one refuses all that can be refused without working on the data."""

    def __init__(
        self,
        data: Any,
        options: Options,
        mask: Any,
        region: Any,
        init: Result | Tucker | None,
        shared: Shared,
    ) -> None:
        self.options, self.method, self.shared = options, METHODS[options.method], shared
        self.geometry: Geometry | None = data.geometry if isinstance(data, Volume) else None
        self.tensor, self.mask = shared.once("tensor", lambda: as_tensor(data))
        obstacle = needs_memory(options, mask is not None, region is not None)
        if obstacle and isinstance(self.tensor, Blockwise):
            raise OptionError(f"{obstacle} If the Dask array fits there, pass its .compute().")
        self.file = (data.path, data.series) if isinstance(data, Volume) and data.path else None
        self.shape: tuple[int, ...] = self.tensor.shape
        self.dtype = result_type(self.tensor.dtype)
        self.notes: list[str] = []
        self.warnings: list[str] = []  # those notes which say that the run is not what was asked for
        if mask is not None:
            given = shared.once("mask", lambda: self._checked_mask(mask))
            if region is None and shared.once("blob", lambda: is_blob(given)):
                self.notes.append(_BLOB)
            self.mask = shared.once("known", lambda: given if self.mask is None else given & self.mask)
        self.region = (
            None if region is None else shared.once("region", lambda: self._checked_region(region, data))
        )
        self.ranks = self._checked_ranks()
        self.init = self._checked_init(init)
        order = len(self.shape)
        if options.weights is not None and len(options.weights) != order:
            raise OptionError(
                f"The data has {order} modes, so it needs {order} weights, not {len(options.weights)}."
            )
        if options.tau is not None and options.mu is not None:
            check_theorem_1(options.tau, options.mu, options.gamma or 1.0, order)

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def warn(self, note: str) -> None:
        if note not in self.notes:
            self.warnings.append(note)
        self.note(note)

    def tol(self, corrupted: bool = False) -> float:
        return self.method.tolerances.choose(self.options, math.prod(self.shape), corrupted)

    def _checked_region(self, region: Any, data: Any) -> Array:
        volume = replace(data, data=self.tensor) if isinstance(data, Volume) else Volume(self.tensor)
        return as_region(region, volume)

    def _checked_mask(self, mask: Any) -> Array:
        mask = np.asarray(mask.data if isinstance(mask, Volume) else mask)
        if mask.shape != self.shape:
            raise DataError(f"The mask has shape {mask.shape}, but the data has shape {self.shape}.")
        if mask.dtype != bool and (mask.dtype.kind not in "fiu" or not ((mask == 0) | (mask == 1)).all()):
            raise DataError(
                "The mask must hold only True (or 1) for known entries and False (or 0) for unknown."
            )
        if not mask.any():
            raise DataError("The mask marks no entry as known; True means known.")
        return packed(mask, bool, like=self.tensor)

    def _checked_ranks(self) -> Ranks | None:
        asked, order = self.options.ranks, len(self.shape)
        if asked is None:
            return None
        asked = (asked,) * order if isinstance(asked, int) else asked
        if len(asked) != order:
            raise OptionError(
                f"The data has {order} modes ({shape_text(self.shape)}), so it needs one rank or {order} "
                f"ranks, not {len(asked)}."
            )
        ranks = allowed_ranks(self.shape, asked)
        if ranks != asked:
            self.warn(
                f"The ranks were lowered from {shape_text(asked)} to {shape_text(ranks)}: a rank cannot "
                "exceed the length of its mode, or the product of the other ranks."
            )
        return ranks

    def _checked_init(self, init: Result | Tucker | None) -> Tucker | None:
        if init is None:
            return None
        model = init.model if isinstance(init, Result) else init
        if not isinstance(model, Tucker):
            raise OptionError(f"init must be an earlier result, not a {type(init).__name__}.")
        if self.method.one_pass:
            raise OptionError(f"{self.method.label} cannot honour init: it makes one pass, and has no start.")
        if self.options.start == "cold":
            raise OptionError("Give init or a cold start, not both.")
        if model.shape != self.shape:
            raise OptionError(f"init has shape {model.shape}, but the data has shape {self.shape}.")
        return model
