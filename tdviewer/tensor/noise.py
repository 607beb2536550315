"""How much white noise a tensor holds, and how large a singular value such noise can make."""

import math
from functools import lru_cache

import numpy as np

from tdviewer.tensor.layout import Array
from tdviewer.tensor.products import multi_product
from tdviewer.tensor.source import Source

_THOROUGH = (256, 4096)  # the window: the length of its fibres, and how many of them
_QUICK = (64, 1600)
_FIBRES_PER_LENGTH = 3
_CLIFF = 3.0
_SHORTEST_SERIES = 8


def hard_threshold(rows: int, columns: int) -> float:
    """In unit noise, the singular value above which keeping a direction beats dropping it.

    From Gavish and Donoho, "The optimal hard threshold for singular values is 4/sqrt(3)" (2014).
    """
    ratio = min(rows, columns) / max(rows, columns)
    square = 2 * (ratio + 1) + 8 * ratio / (ratio + 1 + math.sqrt(ratio**2 + 14 * ratio + 1))
    return math.sqrt(square * max(rows, columns))


def estimate_noise(source: Source, quick: bool = False) -> float:
    """The standard deviation of the noise, from a window at the tensor's centre.

    Signal is taken out twice: a high-pass filter across the fibres removes what is smooth, and the
    singular values that stand above the noise are what is low-rank. What is left of it can only add,
    so the lowest reading over the modes is the best. `quick` reads one small window.
    """
    shape = source.shape
    modes = [mode for mode, length in enumerate(shape) if 4 * length > min(max(shape), 64)]
    if quick:
        modes = [max(modes, key=shape.__getitem__)]
    series = [] if quick else [mode for mode in range(3, len(shape)) if shape[mode] >= _SHORTEST_SERIES]
    sizes = _QUICK if quick else _THOROUGH
    windows = {mode: source.block(_window(shape, mode, *sizes)) for mode in {*modes, *series}}
    white = min((_reading(windows[mode], mode) for mode in modes if windows[mode].any()), default=0.0)
    return max([white, *(_frame_noise(windows[mode], mode) for mode in series)])


def _frame_noise(window: Array, mode: int) -> float:
    """The noise from frame to frame of a series, where it makes a plain floor; else zero.

    Scanners and smoothing blur noise within a frame, which hides it from a high-pass filter.
    """
    frames = np.moveaxis(window, mode, 0).reshape(window.shape[mode], -1).astype(np.float64)
    frames = frames[:, frames.any(axis=0)]
    rows, columns = frames.shape
    if columns < _FIBRES_PER_LENGTH * rows:
        return 0.0
    squares = _squares(frames)
    middle = squares[rows // 2]
    # Not the very last value: filtering in time often empties one direction.
    flat = middle < 4 * squares[-2] and squares[0] > 100 * middle
    return math.sqrt(_bulk_variance(squares, columns)) if flat else 0.0


def _window(shape: tuple[int, ...], mode: int, length: int, fibres: int) -> tuple[slice, ...]:
    sides = {mode: min(shape[mode], length)}
    others = sorted((other for other in range(len(shape)) if other != mode), key=shape.__getitem__)
    room = float(fibres)
    for place, other in enumerate(others):
        sides[other] = min(shape[other], max(2, round(room ** (1 / (len(others) - place)))))
        room /= sides[other]
    return tuple(slice((n - sides[m]) // 2, (n + sides[m]) // 2) for m, n in enumerate(shape))


def _reading(window: Array, mode: int) -> float:
    window = np.ascontiguousarray(np.moveaxis(window, mode, 0))
    slices = window.reshape(len(window), -1)
    # A zeroed background has no noise: leave out the slices that are mostly that, and allow for the rest.
    filled = np.ones(len(slices)) if (known := slices != 0).all() else known.mean(axis=1)
    if (varied := (slices != slices[:, :1]).any(axis=1)).any():
        filled *= varied
    inside = filled >= filled.max() / 2
    window = window if inside.all() else window[inside]
    length = len(window)
    filters: list[Array | None] = [None] * window.ndim
    fibres = window.size // length
    for other in sorted(range(1, window.ndim), key=lambda other: -window.shape[other]):
        if window.shape[other] > 1 and fibres >= 2 * max(_FIBRES_PER_LENGTH * length, 100):
            filters[other] = _high_pass(window.shape[other])
            fibres = fibres // window.shape[other] * (window.shape[other] // 2)
    rough = multi_product(window, filters).reshape(length, -1).astype(np.float64)
    if length > fibres:
        rough = rough.T
    return math.sqrt(_bulk_variance(_squares(rough), rough.shape[1]) / filled[inside].mean())


def _squares(matrix: Array) -> Array:
    """Falling squared singular values. `eigvalsh` holds the GIL, so it is for small matrices alone."""
    product = matrix @ matrix.T
    values = np.linalg.eigvalsh(product) if len(matrix) <= _QUICK[0] else np.linalg.eigh(product)[0]
    return np.maximum(values[::-1], 0)


@lru_cache(maxsize=8)
def _high_pass(length: int) -> Array:
    """The upper half of the orthonormal cosine basis. It is fixed, so it cannot favour quiet noise."""
    waves = np.arange(length - length // 2, length)[:, None] * (np.arange(length) + 0.5)
    return np.asarray(math.sqrt(2 / length) * np.cos(math.pi / length * waves))


def _bulk_variance(squares: Array, columns: int) -> float:
    """The noise variance of a wide matrix, from its falling squared singular values.

    Values are set aside from the top until the rest are no more spread than noise would make them
    (Marchenko-Pastur). Past the middle that takes a cliff, or uneven noise would be peeled away too.
    """
    rows = len(squares)
    if rows == 1:
        return 0.0  # one fibre cannot tell noise from signal
    aside = np.arange(rows)
    variances = np.cumsum(squares[::-1])[::-1] / ((rows - aside) * (columns - aside))
    edges = variances * (np.sqrt(rows - aside) + np.sqrt(columns - aside)) ** 2
    signal = int(np.argmax((squares <= edges) | (squares <= 1e-15 * squares[0])))
    cliffs = np.flatnonzero(squares[:signal] > _CLIFF * squares[1 : signal + 1]) + 1
    return float(variances[max(min(signal, rows // 2), int(cliffs.max(initial=0)))])
