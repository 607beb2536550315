"""How much white noise a tensor holds."""

import math
from dataclasses import dataclass

import numpy as np

from tdviewer.tensor.estimate.prefill import bridge_gaps, fill_from_low_rank
from tdviewer.tensor.estimate.random_matrix import LEAST_ENTRIES, bulk_variance
from tdviewer.tensor.estimate.whiteness import spectral_tilt
from tdviewer.tensor.layout import Array, other_modes, unfolding
from tdviewer.tensor.products import multi_product
from tdviewer.tensor.region import bounding_box
from tdviewer.tensor.source import Source
from tdviewer.tensor.spectrum import cosine_basis
from tdviewer.tensor.threads.pool import run_parts, single_threaded_blas

_THOROUGH = (256, 4096)  # a window's length of fibre, and its fibres: a reading good to about 1 %
_QUICK = (64, 1600)  # good enough for lambda. The thorough one would double a run at given ranks
_FIBRES_PER_LENGTH = 3  # in a squarer matrix, the noise's own values spread down to zero
_SHORTEST_SERIES = 8  # fewer frames show no floor in their spectrum
_SMOOTHED_TILT = 1.7  # scans straight from a scanner stay under this, and resampled ones start at about 2
_SOME_TILT = 1.3  # enough, if the modes' readings disagree as well
_DISAGREEMENT = 3.0  # between the modes' readings: interpolation along one mode empties only that one
_CLEARLY_LOWER = 0.9  # a gap or two cannot move a reading so far
_SCATTERED = 0.01  # gaps of a single entry, for each one known; a region's rim has next to none
_LEAST_KNOWN_FRAMES = 0.6  # with fewer, filling in a voxel's course fits its noise
_STREWN = 0.5  # of the way from chance to certainty: in a body, nearly every entry has a filled neighbour
_SMOOTHED = "the data looks smoothed or resampled"
_TINY = "there are too few entries to tell noise from signal"
_GAPS = "many entries are unknown"


@dataclass(frozen=True)
class NoiseEstimate:
    level: float  # the standard deviation
    doubt: str = ""  # why it may be misread


@dataclass(frozen=True)
class _Window:
    """A part of the tensor, to be read along one mode."""

    mode: int
    values: Array
    known: Array | None


class NoiseProbe:
    """Windows copied from the centre of a tensor, a mode each. They are read when first asked, and let go.

    Signal is taken out twice: a high-pass filter across the fibres removes what is smooth, and the
    singular values that stand above the noise are what is low-rank. What is left of it can only add,
    so the lowest reading over the modes is the best.
    """

    def __init__(self, source: Source, known: Array | None = None) -> None:
        box = tuple(slice(0, length) for length in source.shape) if known is None else bounding_box(known)
        shape = tuple(side.stop - side.start for side in box)

        def copy(mode: int, sizes: tuple[int, int]) -> _Window:
            pairs = zip(box, _window(shape, mode, *sizes), strict=True)
            index = tuple(slice(side.start + run.start, side.start + run.stop) for side, run in pairs)
            marks = None if known is None or known[index].all() else known[index].copy(order="K")
            values = source.block(index).copy(order="K")
            return _Window(mode, values if marks is None else np.multiply(values, marks, out=values), marks)

        self._modes, self._tiny = _long_modes(shape), math.prod(shape) < LEAST_ENTRIES
        self._series = [mode for mode in range(3, len(shape)) if shape[mode] >= _SHORTEST_SERIES]
        self._noise: NoiseEstimate | tuple[dict[int, _Window], _Window | None] = (
            {mode: copy(mode, _THOROUGH) for mode in {*self._modes, *self._series}},
            None if known is None else copy(max(self._modes, key=shape.__getitem__), _QUICK),
        )

    def read(self) -> NoiseEstimate:
        if not isinstance(noise := self._noise, NoiseEstimate):
            with single_threaded_blas():
                noise = self._noise = self._read(*noise)
        return noise

    def _read(self, windows: dict[int, _Window], small: _Window | None) -> NoiseEstimate:
        framewise = max((_frame_noise(windows[mode]) for mode in self._series), default=0.0)
        gaps = _GAPS if small is not None and _has_scattered_gaps(small) else ""
        if gaps and framewise:  # a gap is bridged far better along time than in space
            return NoiseEstimate(framewise, gaps)
        spatial = [windows[mode] for mode in self._modes if windows[mode].values.any()]
        readings, tilts = zip(*run_parts(_reading_and_tilt, spatial) or [(0.0, 1.0)], strict=True)
        white = min(readings)
        if small is not None and (level := _low_rank_reading(small, white)) is not None:
            return NoiseEstimate(max(level, framewise), gaps)
        if framewise > white:
            return NoiseEstimate(framewise)
        uneven = max(readings) > _DISAGREEMENT * white and max(tilts) > _SOME_TILT
        smoothed = uneven or min(tilts) > _SMOOTHED_TILT
        return NoiseEstimate(white, _TINY * self._tiny or gaps or _SMOOTHED * smoothed)


def rough_noise(source: Source) -> float:
    """The reading of one small window, which is enough to set lambda by."""
    mode = max(_long_modes(source.shape), key=source.shape.__getitem__)
    window = source.block(_window(source.shape, mode, *_QUICK))
    return _reading(window, mode, _measured(window, None)) if window.any() else 0.0


def _long_modes(shape: tuple[int, ...]) -> list[int]:
    return [mode for mode, length in enumerate(shape) if 4 * length > min(max(shape), 64)]


def _reading_and_tilt(window: _Window) -> tuple[float, float]:
    """Unknown entries are bridged smoothly for the reading, so that their edges are not taken for noise."""
    values, known = window.values, window.known
    bridged = values if known is None else bridge_gaps(values, known).filled
    return _reading(bridged, window.mode, _measured(values, known)), spectral_tilt(bridged)


def _has_scattered_gaps(window: _Window) -> bool:
    if window.known is None:
        return False
    known = unfolding(window.known, window.mode)
    return bool(
        np.count_nonzero(known[:-2] & ~known[1:-1] & known[2:]) > _SCATTERED * np.count_nonzero(known)
    )


def _low_rank_reading(window: _Window, white: float) -> float | None:
    """The reading with the gaps filled by low rank, if `white` was mostly the error of bridging them."""
    values, known = window.values, window.known
    if known is None or not values.any():
        return None
    by_rank, by_neighbours = (
        _reading(filled, window.mode, _measured(values, known))
        for filled in (fill_from_low_rank(values, known), bridge_gaps(values, known).filled)
    )
    alike = by_neighbours > white / _DISAGREEMENT  # or this window is just a quieter place
    return by_rank if alike and by_rank < _CLEARLY_LOWER * min(by_neighbours, white) else None


def _frame_noise(window: _Window) -> float:
    """The noise from frame to frame of a series, where it makes a plain floor; else zero.

    Scanners and smoothing blur noise within a frame, which hides it from a high-pass filter.
    """
    frames = unfolding(window.values, window.mode).astype(np.float64)
    filled, share = frames.any(axis=0), 1.0
    frames = frames[:, filled]
    rows, columns = frames.shape
    if columns < _FIBRES_PER_LENGTH * rows:
        return 0.0
    if window.known is not None and not (known := unfolding(window.known, window.mode)[:, filled]).all():
        if (share := float(known.mean())) < _LEAST_KNOWN_FRAMES:
            return 0.0
        frames = fill_from_low_rank(frames, known)
    squares = _squares(frames)
    middle = squares[rows // 2]
    # Not the very last value: filtering in time often empties one direction.
    flat = middle < 4 * squares[-2] and squares[0] > 100 * middle
    return math.sqrt(bulk_variance(squares, columns) / share) if flat else 0.0


def _window(shape: tuple[int, ...], mode: int, length: int, fibres: int) -> tuple[slice, ...]:
    sides = {mode: min(shape[mode], length)}
    others = sorted(other_modes(len(shape), mode), key=shape.__getitem__)
    left = float(fibres)
    for place, other in enumerate(others):
        sides[other] = min(shape[other], max(2, round(left ** (1 / (len(others) - place)))))
        left /= sides[other]
    return tuple(slice((n - sides[m]) // 2, (n + sides[m]) // 2) for m, n in enumerate(shape))


def _measured(values: Array, known: Array | None) -> Array:
    """The entries that can hold noise: those known, but for a background that was set to zero.

    Zeros are no such background if what is not zero is strewn among them, as sparse counts are.
    """
    filled = values != 0
    if np.count_nonzero(filled) == (values.size if known is None else np.count_nonzero(known)):
        return filled
    seen = np.ones_like(filled) if known is None else known

    def company(mode: int) -> float:
        """The share of filled entries whose next one is filled too."""
        here, next_seen = np.moveaxis(filled, mode, 0), np.moveaxis(seen, mode, 0)[1:]
        pairs = np.count_nonzero(here[:-1] & next_seen)
        return np.count_nonzero(here[:-1] & here[1:]) / pairs if pairs else 0.0

    share = np.count_nonzero(filled) / (np.count_nonzero(seen) or 1)
    return seen if max(map(company, range(values.ndim))) < share + _STREWN * (1 - share) else filled


def _reading(window: Array, mode: int, measured: Array) -> float:
    """`measured` marks the entries that can hold noise."""
    window = np.ascontiguousarray(np.moveaxis(window, mode, 0))
    slices = window.reshape(len(window), -1)
    # A zeroed background has no noise: leave out the slices that are mostly that, and allow for the rest.
    known = unfolding(measured, mode)
    filled = np.ones(len(slices)) if known.all() else known.mean(axis=1)
    given = known | (slices == 0)  # a guess in a constant background differs from it by rounding
    varied = slices.max(axis=1, where=given, initial=-np.inf) > slices.min(
        axis=1, where=given, initial=np.inf
    )
    if (filled * varied).any():
        filled *= varied
    inside = filled >= filled.max() / 2
    window = window if inside.all() else window[inside]
    length = len(window)
    filters: list[Array | None] = [None] * window.ndim
    fibres = window.size // length
    for other in sorted(range(1, window.ndim), key=lambda other: -window.shape[other]):
        if window.shape[other] > 1 and fibres >= 2 * max(_FIBRES_PER_LENGTH * length, 100):
            # The upper half of the cosines. It is fixed, so it cannot favour quiet noise.
            filters[other] = cosine_basis(window.shape[other])[-(window.shape[other] // 2) :]
            fibres = fibres // window.shape[other] * (window.shape[other] // 2)
    rough = multi_product(window, filters).reshape(length, -1).astype(np.float64)
    if length > fibres:
        rough = rough.T
    return math.sqrt(bulk_variance(_squares(rough), rough.shape[1]) / filled[inside].mean())


def _squares(matrix: Array) -> Array:
    """Falling squared singular values. `eigvalsh` holds the GIL, so it is for small matrices alone."""
    product = matrix @ matrix.T
    values = np.linalg.eigvalsh(product) if len(matrix) <= _QUICK[0] else np.linalg.eigh(product)[0]
    return np.maximum(values[::-1], 0)
