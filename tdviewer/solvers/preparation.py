"""From a request to the problem that a solver takes: the memory is checked, and the data read and scaled."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tdviewer.data import memory
from tdviewer.data.load import advice_when_too_large
from tdviewer.data.volume import mode_names
from tdviewer.data.wording import shape_text
from tdviewer.solvers.problem import Groundwork, Problem
from tdviewer.solvers.request import Request
from tdviewer.tensor.estimate.foreground import lattice
from tdviewer.tensor.estimate.prefill import empty_slices
from tdviewer.tensor.layout import Array
from tdviewer.tensor.out_of_core.blockwise import Blockwise
from tdviewer.tensor.out_of_core.chunked_source import prepare_blockwise
from tdviewer.tensor.prepare import Prepared, prepare, prepare_inside, result_type
from tdviewer.tensor.products import gram_workers
from tdviewer.tensor.sketch import first_mode
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.threads.pool import ModeMap, run_in_turn, run_parts

_FLOAT32_TOL = 2e-6  # a tighter tolerance is worked in float64
_FLOAT32_CONTRAST = 0.25  # and so is a fainter signal on an offset, whose rounding would drown the tolerance
_CONTRAST_MARGIN = 2.0
_THREADED_ENTRIES = 1 << 16  # with fewer, handing a mode's job to a thread takes longer than the job
_GRAM_COPIES = 6  # the sum, its terms, and the workspace for its eigenvectors
_CROPPED_COPY = 0.6  # of a masked scan, at most, when a sketch drops its margins
_LONGEST_COSINES = 4096  # the noise estimate filters a window with a square basis of up to this side
_CORRUPTED_COPIES = 10  # while gaps are interpolated, or spikes looked for
_JACOBI_COPIES = 5  # a mode: its old and new copy, its multiplier, and the blend with its temporary
_LAMBDA_RANGE = 1e15  # either way from 1 / |T|: beyond it nothing changes, but float32 would overflow


def make_problem(
    request: Request, workers: ModeMap | None, line: Callable[[str], None], groundwork: Groundwork | None
) -> Problem:
    options = request.options
    prepared = _prepared(request, np.dtype(np.float64) if 0 < request.tol() < _FLOAT32_TOL else request.dtype)
    # The least-squares steps of a Tucker method on whole data do not feel an offset.
    feels_offset = request.method.finds_ranks or options.robust or prepared.known is not None
    contrast = _contrast(prepared) if feels_offset else 1.0
    if contrast < _FLOAT32_CONTRAST and prepared.source.dtype == np.float32:
        del prepared
        prepared = _prepared(request, np.dtype(np.float64))
    scale, known = prepared.scale, prepared.known
    if known is not None:
        _warn_of_empty_slices(request, known)
    unchanged = known is None and scale == 1 and prepared.source.dtype == request.dtype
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
        request.ranks,
        options.weights or (1.0,) * len(request.shape),
        request.tol(corrupted=known is not None or options.robust),
        None if request.init is None else request.init.scaled(1 / scale, prepared.source.dtype),
        workers or (run_parts if math.prod(request.shape) > _THREADED_ENTRIES else run_in_turn),
        line,
        scale,
        request.region,
        groundwork if unchanged else None,
        contrast,
        notes=request.notes,
        shared=request.shared,
    )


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


def _contrast(prepared: Prepared) -> float:
    """The spread of the known entries over their RMS, with a margin that makes it 1 for ordinary data."""
    index = lattice(prepared.source.shape)
    values = prepared.source.block(index).astype(np.float64)
    values = values if prepared.known is None else values[prepared.known[index]]
    spread = float(values.std()) if values.size else 0.0
    return min(1.0, _CONTRAST_MARGIN * spread / math.sqrt(np.square(values).mean())) if spread else 1.0


def _prepared(request: Request, dtype: np.dtype[Any]) -> Prepared:
    tensor, ranks, shape, method = request.tensor, request.ranks, request.shape, request.method
    if isinstance(tensor, Blockwise):
        if ranks is not None:
            cores = math.prod(ranks) * (method.copies_per_mode * len(ranks) + 4)
            needed = cores + method.one_pass * math.prod(ranks[:-1]) * shape[-1]
            memory.require(needed * dtype.itemsize, f"{method.label} at ranks {shape_text(ranks)}")
        return request.shared.once(dtype, lambda: prepare_any(tensor, None, dtype))
    _require_memory(request, dtype, request.mask is not None or request.options.robust)
    # The read that checks the data also takes what a sketch would otherwise read it again for.
    fibre_mode = first_mode(shape, ranks) if ranks else None
    prepared = request.shared.once(
        dtype, lambda: prepare_inside(tensor, request.mask, request.region, dtype, fibre_mode)
    )
    if prepared.known is not None and request.mask is None:
        _require_memory(request, dtype, corrupted=True)
    return prepared


def _square_bytes(shape: tuple[int, ...], all_spectra: bool) -> int:
    """The matrices with a mode's length on both sides. For a matrix or a thin tensor they are the most."""
    entries = math.prod(shape)
    side = max(min(length, entries // length) for length in shape)
    grams = _GRAM_COPIES * (1 + all_spectra) + 4 * (gram_workers(entries, side) - 1)
    return 8 * (grams * side**2 + 2 * min(max(shape), _LONGEST_COSINES) ** 2)


def _require_memory(request: Request, dtype: np.dtype[Any], corrupted: bool) -> None:
    method, shape, ranks, entries = request.method, request.shape, request.ranks, math.prod(request.shape)
    copies = len(shape) * (_JACOBI_COPIES if request.options.schedule == "jacobi" else method.copies_per_mode)
    if method.finds_ranks:
        needed = entries * (copies + 3 + 2 * corrupted)
    elif ranks is None:  # the core may be as large as its budget
        needed = entries * (_CORRUPTED_COPIES if corrupted else 1) + (copies + 4) * min(
            entries, DenseSource.core_budget
        )
    else:
        first_product = entries * min(rank / n for rank, n in zip(ranks, shape, strict=True))
        whole_copies = _CROPPED_COPY + _CORRUPTED_COPIES * corrupted
        needed = int(whole_copies * entries + 2 * first_product) + math.prod(ranks) * (copies + 4)
    needed += entries * ((request.tensor.dtype != dtype) + 4 * (request.region is not None))
    size = needed * dtype.itemsize + memory.thread_space(entries * dtype.itemsize)
    size += _square_bytes(shape, all_spectra=ranks is None or method.finds_ranks)
    try:
        memory.require(size, f"{method.label} on {shape_text(shape)} entries")
    except memory.NotEnoughMemory as error:
        if request.file is None or corrupted or request.region is not None:
            raise
        raise memory.NotEnoughMemory(error.shortage, advice_when_too_large(*request.file)) from None


def _warn_of_empty_slices(request: Request, known: Array) -> None:
    for name, empty in zip(mode_names(known.ndim, request.geometry), empty_slices(known), strict=True):
        if len(empty):
            listed = ", ".join(map(str, empty[:8])) + (
                f" and {len(empty) - 8} more" if len(empty) > 8 else ""
            )
            request.warn(
                f"No entry is known in {'slice' if len(empty) == 1 else 'slices'} {listed} of {name} "
                "(counting from 0). A low-rank model cannot recover a whole slice."
            )
