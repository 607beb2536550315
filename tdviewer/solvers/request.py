"""Data and settings checked against each other, and made into a problem that a solver can take."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tdviewer.data import memory
from tdviewer.data.dask_array import DaskTensor, is_dask_array
from tdviewer.data.geometry import Geometry
from tdviewer.data.load import advice_when_too_large
from tdviewer.data.region import as_region
from tdviewer.data.volume import Volume, mode_names
from tdviewer.data.wording import shape_text
from tdviewer.errors import DataError, OptionError
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.common.jacobi import check_theorem_1
from tdviewer.solvers.common.stopping import SMALL_ENTRIES, tolerance
from tdviewer.solvers.options import Options
from tdviewer.solvers.problem import Groundwork, Problem
from tdviewer.solvers.result import Result
from tdviewer.tensor.estimate.foreground import is_blob
from tdviewer.tensor.estimate.prefill import empty_slices
from tdviewer.tensor.layout import Array, Ranks, packed
from tdviewer.tensor.out_of_core.blockwise import Blockwise
from tdviewer.tensor.out_of_core.chunked_source import prepare_blockwise, ready_to_compress
from tdviewer.tensor.prepare import Prepared, check_tensor, prepare, prepare_inside, result_type
from tdviewer.tensor.threads.pool import ModeMap, run_in_turn, run_parts
from tdviewer.tensor.tucker import Tucker, allowed_ranks

_BLOB = (
    "The mask is one solid shape, like a brain mask. As a mask it makes all round it unknown, and the model "
    "invents values there. To keep to its inside, give it as the region."
)
_FLOAT32_TOL = 2e-6  # a tighter tolerance is worked in float64
_THREADED_ENTRIES = 1 << 16
_GRAM_COPIES = 6  # the sum, its terms, and the workspace for its eigenvectors
_LAMBDA_RANGE = 1e15  # either way from 1 / |T|: beyond it nothing changes, but float32 would overflow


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
    masked = "numpy.ma" in sys.modules and isinstance(data, np.ma.MaskedArray)  # it is slow to import
    known = ~np.ma.getmaskarray(data) if masked else None
    try:
        tensor = np.asarray(data)
    except (ValueError, TypeError) as error:
        raise DataError(f"The data is not a rectangular array of numbers: {error}") from error
    check_tensor(tensor.shape, tensor.dtype)
    return tensor, known


def prepare_any(
    tensor: Array | Blockwise, known: Array | None, dtype: Any = None, with_spectra: bool = True
) -> Prepared:
    """What `as_tensor` gave, made ready for the kernels."""
    if not isinstance(tensor, Blockwise):
        return prepare(tensor, known, dtype)
    if with_spectra:
        side = max(min(length, math.prod(tensor.shape) // length) for length in tensor.shape)
        memory.require(_GRAM_COPIES * 8 * side**2, f"A Gram matrix of {side:,} rows")
    return prepare_blockwise(tensor, dtype or result_type(tensor.dtype), with_spectra)


def needs_memory(options: Options, masked: bool, has_region: bool) -> str | None:
    """Why a run cannot go block by block, as a sentence. None if it can."""
    if METHODS[options.method].finds_ranks:
        return f"{METHODS[options.method].label} needs the data in memory, unlike NCTD, HOOI and HOSVD."
    if masked or has_region or options.robust:
        what = "A mask" if masked else "A region" if has_region else "A robust run"
        return f"{what} needs the data in memory."
    return None


class Request:
    """Making one refuses all that can be refused without working on the data. `problem` does the rest."""

    def __init__(
        self, data: Any, options: Options, mask: Any, region: Any, init: Result | Tucker | None
    ) -> None:
        self.options = options
        self.geometry: Geometry | None = data.geometry if isinstance(data, Volume) else None
        self.tensor, self._mask = as_tensor(data)
        obstacle = needs_memory(options, mask is not None, region is not None)
        if obstacle and isinstance(self.tensor, Blockwise):
            raise OptionError(f"{obstacle} If the Dask array fits there, pass its .compute().")
        self._file = (data.path, data.series) if isinstance(data, Volume) and data.path else None
        self.shape: tuple[int, ...] = self.tensor.shape
        self.dtype = result_type(self.tensor.dtype)
        self.notes: list[str] = []
        self.warnings: list[str] = []  # those notes which say that the run is not what was asked for
        if mask is not None:
            mask = self._checked_mask(mask)
            if region is None and is_blob(mask):
                self.notes.append(_BLOB)
            self._mask = mask if self._mask is None else mask & self._mask
        self.region = None if region is None else self._checked_region(region, data)
        self.ranks = self._checked_ranks()
        self._init = self._checked_init(init)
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

    def tol(self, damaged: bool = False) -> float:
        return tolerance(self.options, math.prod(self.shape), damaged)

    def problem(
        self, workers: ModeMap | None, line: Callable[[str], None], groundwork: Groundwork | None
    ) -> Problem:
        options = self.options
        prepared = self._prepared()
        scale, known = prepared.scale, prepared.known
        if known is not None:
            self._note_unknown(known)
        damaged = known is not None or options.robust
        unchanged = known is None and scale == 1 and prepared.source.dtype == self.dtype
        norm = math.sqrt(prepared.source.squared_norm) or 1.0
        scaled: dict[str, Any] = {
            name: min(max(value * scale, 1 / _LAMBDA_RANGE / norm), _LAMBDA_RANGE / norm)
            for name in ("lam", "mu", "tau")
            if (value := getattr(options, name)) is not None
        }
        return Problem(
            prepared.source,
            known,
            replace(options, **scaled) if scaled else options,
            self.ranks,
            options.weights or (1.0,) * len(self.shape),
            self.tol(damaged),
            None if self._init is None else self._init.scaled(1 / scale, prepared.source.dtype),
            workers or (run_parts if math.prod(self.shape) > _THREADED_ENTRIES else run_in_turn),
            line,
            scale,
            self.region,
            groundwork if unchanged else None,
            notes=self.notes,
        )

    def _prepared(self) -> Prepared:
        dtype = np.dtype(np.float64) if 0 < self.tol() < _FLOAT32_TOL else self.dtype
        if isinstance(self.tensor, Blockwise):
            return self._prepared_blockwise(dtype)
        self._require_memory(dtype, self._mask is not None or self.options.robust)
        prepared = prepare_inside(
            self.tensor, self._mask, self.region, dtype, self.ranks if self._starts_compressed() else None
        )
        if prepared.known is not None and self._mask is None:
            self._require_memory(dtype, damaged=True)
        return prepared

    def _starts_compressed(self) -> bool:
        options = self.options
        warm = options.method == "nctd" or (options.method == "hooi" and options.start == "warm")
        return warm and self._init is None and not options.robust and self.tensor.size > SMALL_ENTRIES

    def _prepared_blockwise(self, dtype: np.dtype[Any]) -> Prepared:
        ranks, method = self.ranks, METHODS[self.options.method]
        if ranks is None:
            return prepare_any(self.tensor, None, dtype)
        sequential = method.name == "hosvd"  # it fetches the data with every mode cut but the last
        needed = math.prod(ranks) * (2 * len(ranks) + 4) + sequential * math.prod(ranks[:-1]) * self.shape[-1]
        memory.require(needed * dtype.itemsize, f"{method.label} at ranks {shape_text(ranks)}")
        prepared = prepare_any(self.tensor, None, dtype)
        if not sequential and self._init is None:
            ready_to_compress(prepared.source, ranks)
        return prepared

    def _require_memory(self, dtype: np.dtype[Any], damaged: bool) -> None:
        options, order, entries = self.options, len(self.shape), math.prod(self.shape)
        method = METHODS[options.method]
        per_mode = 5 if options.schedule == "jacobi" else 3 if options.method == "mixture" else 2
        if method.finds_ranks:
            needed = entries * (per_mode * order + 2 + 2 * damaged)
        elif self.ranks is None:
            needed = entries * (8 if damaged else 1) + 4 * min(entries, 1 << 25)
        else:
            first_product = entries * min(rank / n for rank, n in zip(self.ranks, self.shape, strict=True))
            needed = int(6 * entries * damaged + 2 * first_product) + math.prod(self.ranks) * (
                per_mode * order + 4
            )
        needed += entries * ((self.tensor.dtype != dtype) + 2 * (self.region is not None))
        try:
            memory.require(needed * dtype.itemsize, f"{method.label} on {shape_text(self.shape)} entries")
        except memory.NotEnoughMemory as error:
            if self._file is None or damaged or self.region is not None:
                raise
            raise memory.NotEnoughMemory(error.shortage, advice_when_too_large(*self._file)) from None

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
        if self.options.method == "hosvd":
            raise OptionError("HOSVD cannot honour init: it makes one pass, and has no start.")
        if self.options.start == "cold":
            raise OptionError("Give init or a cold start, not both.")
        if model.shape != self.shape:
            raise OptionError(f"init has shape {model.shape}, but the data has shape {self.shape}.")
        return model

    def _note_unknown(self, known: Array) -> None:
        method, count = METHODS[self.options.method], known.size - int(np.count_nonzero(known))
        how = "left out of the loss, and filled in from the model"
        if "lam" not in method.options:
            how = f"filled in by plain iterated imputation, since {method.label} needs every entry"
        self.notes.append(f"Unknown entries ({count:,} of {known.size:,}) are {how}.")
        for name, empty in zip(mode_names(known.ndim, self.geometry), empty_slices(known), strict=True):
            if len(empty):
                listed = ", ".join(map(str, empty[:8])) + (
                    f" and {len(empty) - 8} more" if len(empty) > 8 else ""
                )
                self.warn(
                    f"No entry is known in {'slice' if len(empty) == 1 else 'slices'} {listed} of {name} "
                    "(counting from 0). A low-rank model cannot recover a whole slice."
                )
