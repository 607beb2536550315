"""What an entry's neighbours say it should be, in data that is smooth, as a scan is."""

import itertools
import math

import numpy as np

from tdviewer.tensor.als_sweep import sequential_hosvd
from tdviewer.tensor.layout import Array
from tdviewer.tensor.source import DenseSource
from tdviewer.tensor.threads.pool import part_count, run_parts, split
from tdviewer.tensor.tucker import allowed_ranks

Places = tuple[Array, ...]

_SAMPLE = 6000  # entries, which give a mean to about 2 %
_SHORTEST = 6  # in a shorter mode no two entries are far apart
_ALIKE = 0.7  # neighbours' difference over that of far entries: a correlation of a half
_NEARLY_ALL = 0.97
_LATTICE = 30_000  # entries: they show ranks of up to ten, and take a few milliseconds
_CLEARLY_BETTER = 0.2  # on real volumes a small model misses more than neighbours, and on one slice half
_ROUNDS = 3  # for gaps that touch, and so read each other's guesses
_PART = 1 << 15  # gaps whose stencils are gathered at once
_MOSTLY_KNOWN = 0.55  # of a stencil: deeper in a hole, its weights would amplify the guesses
_ROWS_PER_WEIGHT = 20  # with fewer, the weights would fit the noise


def smooth_modes(array: Array, known: Array | None) -> list[int]:
    """Those along which neighbours are much more alike than entries far apart.

    Zeros may be a background, and do not count. The extremes are clipped, since they may be gross errors.
    """
    places, random = _sample(array, known), np.random.default_rng(0)
    values = array[places]
    if not len(values):
        return []
    bounds = np.sort(values)[[len(values) // 10, -1 - len(values) // 10]]

    def difference(mode: int, index: Array) -> float:
        others = (*places[:mode], index, *places[mode + 1 :])
        counted = (array[others] != 0) & (True if known is None else known[others])
        steps = np.abs(np.clip(values, *bounds) - np.clip(array[others], *bounds))[counted]
        return float(steps.mean(dtype=np.float64)) if len(steps) > _ROWS_PER_WEIGHT else math.nan

    def is_smooth(mode: int, length: int) -> bool:
        far = (places[mode] + random.integers(1, length, len(values))) % length
        return difference(mode, _stepped(places[mode], 1, length)) < _ALIKE * difference(mode, far)

    return [mode for mode, n in enumerate(array.shape) if n >= _SHORTEST and is_smooth(mode, n)]


def is_scattered(known: Array) -> bool:
    """Whether nearly every gap has a known neighbour."""
    gaps = _sample(~known, None)
    return bool(np.count_nonzero(_around(known, gaps).any(axis=1)) >= _NEARLY_ALL * len(gaps[0]))


def low_rank_knows_better(whole: Array) -> bool:
    """Whether a small Tucker model misses far less than neighbours do. Gaps must have been filled."""
    lattice = _lattice(whole.shape)
    values = whole[np.ix_(*lattice)].astype(np.float64)
    ranks = allowed_ranks(values.shape, [max(length // 3, min(length, 3)) for length in values.shape])
    by_rank = values - sequential_hosvd(DenseSource(values), ranks).to_tensor()
    places = _sample(whole, None)

    def by_neighbours(mode: int, length: int) -> float:
        sides = [
            (*places[:mode], _stepped(places[mode], way, length), *places[mode + 1 :]) for way in (1, -1)
        ]
        return _typical(whole[places] - (whole[sides[0]] + whole[sides[1]]) / 2)

    least = min(by_neighbours(mode, length) for mode, length in enumerate(whole.shape) if length > 2)
    return _typical(by_rank[values != 0]) < _CLEARLY_BETTER * least


def refine(filled: Array, known: Array, gaps: Places) -> int:
    """Improve, in place, a first guess at the gaps, with the weights that best predict known entries.

    Those find out which modes are smoothest: a series is bridged along time. Returns how many gaps lie
    too deep in a hole for that.
    """
    predictor, count = _Predictor(filled, _sample(filled, known)), len(gaps[0])
    if not predictor.weights.any():
        return count

    def shallow(run: slice) -> Places:
        part = tuple(index[run] for index in gaps)
        kept = _around(known, part).mean(axis=1) >= 2 * _MOSTLY_KNOWN
        return tuple(index[kept] for index in part)

    parts = run_parts(shallow, split(count, part_count(count, _PART)))
    for _ in range(_ROUNDS):
        for part, guesses in zip(parts, run_parts(predictor.at, parts), strict=True):
            filled[part] = guesses
    return count - sum(len(part[0]) for part in parts)


class _Predictor:
    """A weighted sum of an entry's neighbours, fitted by least squares at the `places`."""

    def __init__(self, array: Array, places: Places) -> None:
        self._array, self._level = array, float(array[places].sum(dtype=np.float64)) / max(len(places[0]), 1)
        rows, values = self._rows(places), array[places].astype(np.float64) - self._level
        self.weights: Array = np.zeros(rows.shape[1])
        if len(rows) >= _ROWS_PER_WEIGHT * rows.shape[1]:
            self.weights = np.linalg.lstsq(rows, values, rcond=1e-6)[0]

    def at(self, places: Places) -> Array:
        return np.asarray(self._rows(places) @ self.weights + self._level)

    def _rows(self, places: Places) -> Array:
        return _around(self._array, places) - 2 * self._level


def _around(array: Array, places: Places) -> Array:
    """A row a place, with the sum of each two opposite neighbours that are up to two steps off."""
    modes = [mode for mode, length in enumerate(array.shape) if length > 1]
    moves = [{mode: step} for mode in modes for step in (1, 2) if array.shape[mode] >= 2 * step]
    moves += [{one: 1, other: way} for one, other in itertools.combinations(modes, 2) for way in (1, -1)]
    sums = np.zeros((len(moves), len(places[0])))
    for (row, move), way in itertools.product(zip(sums, moves, strict=True), (1, -1)):
        row += array[
            tuple(
                _stepped(index, way * move[mode], array.shape[mode]) if mode in move else index
                for mode, index in enumerate(places)
            )
        ]
    return sums.T


def _stepped(index: Array, step: int, length: int) -> Array:
    """At an edge, the step is taken the other way."""
    return np.where((index + step >= 0) & (index + step < length), index + step, index - step)


def _sample(array: Array, known: Array | None) -> Places:
    """Known entries that are not zero, from all over the array."""
    drawn = np.random.default_rng(0).choice(array.size, min(array.size, 4 * _SAMPLE), replace=False)
    places = np.unravel_index(drawn, array.shape)
    counted = np.flatnonzero((array[places] != 0) & (True if known is None else known[places]))[:_SAMPLE]
    return tuple(index[counted] for index in places)


def _lattice(shape: tuple[int, ...]) -> list[Array]:
    counts, left = {}, float(_LATTICE)
    for place, mode in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
        counts[mode] = min(shape[mode], max(2, round(left ** (1 / (len(shape) - place)))))
        left /= counts[mode]
    return [(2 * np.arange(counts[mode]) + 1) * n // (2 * counts[mode]) for mode, n in enumerate(shape)]


def _typical(errors: Array) -> float:
    return float(np.partition(np.abs(errors), len(errors) // 2)[len(errors) // 2]) if len(errors) else 0.0
