"""Telling a scan from the air round it. The first three modes are space, and any others are frames."""

import math

import numpy as np

from tdviewer.tensor.layout import Array, is_fortran

SPATIAL_MODES = 3
_LATTICE_VOXELS = 14_000  # about 24 a side, which gives a mean square to a few per cent
_LATTICE_FRAMES = 6  # their mean is steady enough to tell tissue from air
_BRIGHT = 0.99  # the quantile that stands for the brightest tissue
_DIMMEST_TISSUE = 0.1  # of that
_AIR_SPREADS = 2.0  # tissue also stands this far above the noise in the air
_LEAST_CONTRAST = 4.0  # the brightest tissue over that noise: with less, the edges are tissue too
_MOST_BELOW = 0.1  # entries far under the air, for each one far over it: more, and the air is just a mean
_MOST_AT_EDGES = 1 / 3  # how much of the box's edges a head fills, over how much of the box
_LEAST_COHERENCE = 0.25  # between neighbours: a head is a place, and not large entries strewn about
_LEAST_AIR = 1000  # entries, which give a quantile to a few per cent
_RAYLEIGH_FIT = 1.12  # between the levels that low, middle and high quantiles give
_LEAST_PIECE = 0.05  # of the largest: anything smaller is a speck


def lattice(shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Evenly spaced entries from all over a tensor, few enough to cost nothing."""
    space, frames = shape[:SPATIAL_MODES], shape[SPATIAL_MODES:]
    return (*_spread(space, _LATTICE_VOXELS), *_spread(frames, _LATTICE_FRAMES))


def _spread(shape: tuple[int, ...], most: float) -> list[slice]:
    runs = {}
    for place, mode in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
        step = math.ceil(shape[mode] / max(most ** (1 / (len(shape) - place)), 1))
        runs[mode] = slice((shape[mode] - 1) % step // 2, shape[mode], step)
        most /= math.ceil(shape[mode] / step)
    return [runs[mode] for mode in range(len(shape))]


def above_air(sample: Array) -> Array | None:
    """The voxels of a lattice that hold more than air. None if it has no background. NaN is unknown."""
    frame = _mean_frame(sample)
    known = np.isfinite(frame)
    if not (_edges(frame.shape) & known).any():
        return None
    air, spread, bright = _levels(frame)
    marks = np.abs(frame - air) > _threshold(spread, bright)
    if spread > 0:  # only a background that was set to one value, as in a masked map, has both signs on it
        far = max(_DIMMEST_TISSUE * bright, _LEAST_CONTRAST * spread)
        if bright < far or np.count_nonzero(frame < air - far) > _MOST_BELOW * np.count_nonzero(
            frame > air + far
        ):
            return None
        marks &= frame > air
    return _outvoted(marks, known) if _is_body(marks, known) else None


def rayleigh_noise(sample: Array, tissue: Array) -> float | None:
    """The noise in a magnitude image's tissue, if its lattice's air has the Rayleigh law that shows it."""
    air = ~tissue
    for mode in range(tissue.ndim):  # what lies beside tissue may be its dim rim
        clear, near = np.moveaxis(air, mode, 0), np.moveaxis(tissue, mode, 0)
        clear[1:] &= ~near[:-1]
        clear[:-1] &= ~near[1:]
    values = sample[air].ravel()
    values = values[np.isfinite(values)]
    if values.size < _LEAST_AIR or values.min() < 0:
        return None
    sigmas = [_quantile(values, share) / math.sqrt(-2 * math.log(1 - share)) for share in (0.1, 0.5, 0.8)]
    return sigmas[1] if max(sigmas) < _RAYLEIGH_FIT * min(sigmas) else None


def foreground(array: Array) -> Array | None:
    """`above_air` for every voxel: smooth, without specks, and with what it encloses in each slice."""
    if above_air(array[lattice(array.shape)]) is None:
        return None
    from scipy.ndimage import generate_binary_structure, label, uniform_filter

    frame, sampled = _mean_frame(array), lattice(array.shape[:SPATIAL_MODES])
    air, spread, _ = _levels(frame[sampled])
    frame = np.abs(frame - air) if spread == 0 else frame  # or smoothing would cancel a map's two signs
    flipped = is_fortran(frame)  # SciPy is several times slower against the memory order
    frame = frame.T if flipped else frame
    known = np.isfinite(frame)
    if known.all():
        frame = uniform_filter(frame, 3)
    else:
        share = uniform_filter(known.astype(frame.dtype), 3)
        frame = uniform_filter(np.where(known, frame, 0), 3) / np.where(share > 0.01, share, np.nan)
    air, spread, bright = _levels((frame.T if flipped else frame)[sampled])
    pieces, _ = label(np.abs(frame - air) > _threshold(1.5 * spread, bright))  # strays would link up here
    sizes = np.bincount(pieces.ravel())
    sizes[0] = 0
    head = (sizes > _LEAST_PIECE * sizes.max())[pieces]
    in_slice = generate_binary_structure(head.ndim, 1)
    if head.ndim == SPATIAL_MODES:
        across = 2 - int(np.argmin(array.shape[2::-1]))  # the shortest mode; among equals, foot-head
        np.moveaxis(in_slice, 2 - across if flipped else across, 0)[::2] = False
    gaps, _ = label(np.pad(~head, 1, constant_values=True), in_slice)
    enclosed = np.ones(gaps.max() + 1, bool)
    enclosed[gaps[_edges(gaps.shape)]] = False
    head = enclosed[gaps[(slice(1, -1),) * head.ndim]]
    return (head.T if flipped else head) if head.any() else None


def is_blob(marks: Array) -> bool:
    """Whether the marks are a solid body with nothing round it, as a brain mask is."""
    shares = _mean_frame(marks[lattice(marks.shape)])
    return _is_body(shares > 0.5, np.isfinite(shares))


def _mean_frame(array: Array) -> Array:
    """The mean of the known entries over the frames, as floating-point numbers; NaN where none is known."""
    frames = tuple(range(SPATIAL_MODES, array.ndim))
    known = np.isfinite(array)
    if not frames and array.dtype.kind == "f" and known.all():
        return array
    with np.errstate(invalid="ignore"):
        return np.asarray(array.sum(frames, np.float64, where=known) / known.sum(frames))


def _levels(frame: Array) -> tuple[float, float, float]:
    """The air's value and noise, which the box's edges show, and the brightest tissue's height over it."""
    known = np.isfinite(frame)
    edges = _edges(frame.shape) & known
    air = _quantile(frame[edges], 0.5)
    distance = np.abs(frame - air)
    return air, 1.48 * _quantile(distance[edges], 0.5), _quantile(distance[known], _BRIGHT)


def _threshold(spread: float, bright: float) -> float:
    return max(_DIMMEST_TISSUE * bright, _AIR_SPREADS * spread)


def _outvoted(marks: Array, known: Array) -> Array:
    """Each voxel goes with its neighbours. By its own value alone, the noise in it would pick it."""
    votes = marks.astype(np.int8) * 2 - known
    tally = votes.copy()
    for mode in range(marks.ndim):
        total, each = np.moveaxis(tally, mode, 0), np.moveaxis(votes, mode, 0)
        total[1:] += each[:-1]
        total[:-1] += each[1:]
    return np.asarray(known & (tally + marks * 2 > 0))


def _is_body(marks: Array, known: Array) -> bool:
    """Whether the marks keep together, and mostly away from the edges of the box."""
    share = np.count_nonzero(marks) / np.count_nonzero(known)
    if not 0 < share < 1 or marks[_edges(marks.shape) & known].mean() > _MOST_AT_EDGES * share:
        return False
    pairs = unlike = 0
    for mode in range(marks.ndim):
        inside, seen = np.moveaxis(marks, mode, 0), np.moveaxis(known, mode, 0)
        both = seen[1:] & seen[:-1]
        pairs += int(np.count_nonzero(both))
        unlike += int(np.count_nonzero((inside[1:] != inside[:-1]) & both))
    return bool(unlike < (1 - _LEAST_COHERENCE) * 2 * share * (1 - share) * pairs)


def _edges(shape: tuple[int, ...]) -> Array:
    """The twelve edges of a box, or the border of a matrix. A head may touch the faces, but hardly these."""
    at_an_end = np.ix_(*((np.arange(length) % max(length - 1, 1) == 0).astype(np.int8) for length in shape))
    return np.asarray(sum(at_an_end) >= len(shape) - 1)


def _quantile(values: Array, share: float) -> float:
    """NumPy's own takes ten times as long on so few values, and imports numpy.ma."""
    place = int(share * (values.size - 1))
    return float(np.partition(values, place)[place])
