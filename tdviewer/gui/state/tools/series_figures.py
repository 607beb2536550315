"""Figures over the frames of a series. Each takes it a slice at a time: not for the main thread."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.gui.document.time_axis import TIME
from tdviewer.gui.state.estimate import in_units
from tdviewer.tensor.estimate.foreground import foreground
from tdviewer.tensor.region import one_frame, over_frames
from tdviewer.tensor.tucker import Tucker

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset

CARPET_ROWS = 400  # more than a drawer has pixels for
HIGH_PERCENTILE = 98  # for the top of a scale, which a few vessels must not set
FIRST_FRAME = (slice(None),) * TIME + (slice(0, 1),)


@dataclass(frozen=True, eq=False)
class Voxels:
    """Those that count. `marks` has the data's shape with a single frame."""

    marks: np.ndarray
    name: str  # region, foreground or volume
    region: np.ndarray | None

    @classmethod
    def of(cls, dataset: Dataset, tensor: Any, region: np.ndarray | None) -> Voxels:
        """They are the same for the input and for every estimate. With no input, `tensor` stands in."""
        array, shape = dataset.array, (*dataset.shape[:TIME], 1, *dataset.shape[TIME + 1 :])
        if region is not None:
            marks, name = np.asarray(region.any(axis=TIME, keepdims=True)), "region"
        elif (head := foreground(tensor[FIRST_FRAME]) if array is None else dataset.foreground) is not None:
            marks, name = over_frames(one_frame(head), shape), "foreground"
        else:
            marks, name = np.ones(shape, bool), "volume"
        # What a mask has set to zero would drag every median down.
        filled = marks if array is None else marks & array.any(axis=TIME, keepdims=True)
        return cls(filled if filled.any() else marks, name, region)


def varies_in_time(region: np.ndarray | None) -> bool:
    return region is not None and one_frame(region).ndim > TIME


def time_courses(tensor: Any, region: np.ndarray | None = None) -> Iterator[np.ndarray]:
    """For each slice, a row a voxel and a column a frame. What is not finite is unknown, or outside."""
    for z in range(tensor.shape[2]):
        stop_if_asked()
        yield (
            _as_rows(tensor, z)
            if region is None
            else np.where(_as_rows(region, z), _as_rows(tensor, z), np.nan)
        )


def marked_rows(marks: np.ndarray, z: int) -> np.ndarray:
    return _as_rows(marks, z)[:, 0]


def _as_rows(tensor: Any, z: int) -> np.ndarray:
    """In a scan's own memory order, which is several times quicker."""
    return np.moveaxis(tensor[:, :, z], TIME - 1, -1).reshape(-1, tensor.shape[TIME], order="F")


def with_time_factor(model: Tucker, factor: np.ndarray) -> Tucker:
    """Its frames are then these mixtures of the model's spatial maps. A region is not carried over."""
    return Tucker(model.core, (*model.factors[:TIME], factor, *model.factors[TIME + 1 :]))


def mean_and_deviation(courses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each row's known entries, with one degree of freedom taken by the mean."""
    values, unknown = courses.astype(np.float64), ~np.isfinite(courses)
    count = courses.shape[1] - np.count_nonzero(unknown, axis=1)
    np.copyto(values, 0, where=unknown)
    mean = values.sum(axis=1) / np.where(count > 0, count, np.nan)
    values -= mean[:, None]
    np.copyto(values, 0, where=unknown)
    return mean, np.sqrt(np.einsum("vt,vt->v", values, values) / np.where(count > 1, count - 1, np.nan))


def _by_frame(courses: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Over the rows that count, each frame's sum of known squares; and under that, how many those are."""
    squares, known = np.square(courses, dtype=np.float64), np.isfinite(courses)
    if known.all():
        return np.stack([counted @ squares, np.full(courses.shape[1], counted.sum())])
    np.copyto(squares, 0, where=~known)
    return np.stack([counted @ squares, known[counted].sum(axis=0)])


@dataclass(frozen=True, eq=False)
class SeriesMap:
    values: np.ndarray  # a view of the data's shape, the same in every frame
    median: float  # like the next, over the voxels that count
    high: float


@dataclass(frozen=True, eq=False)
class SeriesMaps:
    maps: dict[str, SeriesMap]  # mean, deviation and snr
    where: str
    outside: np.ndarray  # of the data's shape: True at the voxels that do not count


def series_maps(tensor: Any, voxels: Voxels) -> SeriesMaps:
    marks, region = voxels.marks, voxels.region
    if isinstance(tensor, Tucker) and not varies_in_time(region):
        slices = _moments_of_model(tensor)
    else:
        slices = map(mean_and_deviation, time_courses(tensor, region))
    mean, deviation = np.empty(marks.shape), np.empty(marks.shape)
    for z, moments in enumerate(slices):
        for whole, values in zip((mean, deviation), moments, strict=True):
            whole[:, :, z] = values.reshape(whole[:, :, z].shape, order="F")
    snr = np.where(np.isnan(deviation), np.nan, in_units(mean, deviation))
    maps = {}
    for key, values in {"mean": mean, "deviation": deviation, "snr": snr}.items():
        if region is not None:
            values[~marks] = 0
        counted = values[marks & np.isfinite(values)]
        median, high = np.percentile(counted, [50, HIGH_PERCENTILE]) if counted.size else (np.nan, 0.0)
        every_frame = np.broadcast_to(values.astype(np.float32), tensor.shape)
        maps[key] = SeriesMap(every_frame, float(median), float(high))
    return SeriesMaps(maps, voxels.name, np.broadcast_to(~marks, tensor.shape))


def _moments_of_model(model: Tucker) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """No frame is built: if the centred time factor is QR, then R alone gives each voxel's sum of squares."""
    factor = model.factors[TIME].astype(np.float64)
    level = factor.mean(axis=0)
    condensed = with_time_factor(model, np.vstack([level, np.linalg.qr(factor - level, mode="r")]))
    for rows in time_courses(condensed):
        yield rows[:, 0], np.sqrt(np.square(rows[:, 1:], dtype=np.float64).sum(axis=1) / (len(factor) - 1))


@dataclass(frozen=True, eq=False)
class Carpet:
    courses: np.ndarray  # of evenly spaced voxels among those that count, from the lowest slice up
    slices: np.ndarray  # the slice of each
    where: str
    sizes: np.ndarray  # for each frame, an RMS over all the voxels that count, or NaN


def carpet(tensor: Any, voxels: Voxels, reference: np.ndarray | None) -> Carpet:
    """The sizes are those of the error against `reference`. If that is the tensor itself, they are DVARS."""
    total = int(np.count_nonzero(voxels.marks))
    wanted = np.linspace(0, total - 1, min(total, CARPET_ROWS)).round().astype(int)
    references = None if reference is None or reference is tensor else time_courses(reference)
    rows, slices, passed, sums = [], [], 0, np.zeros((2, tensor.shape[TIME]))
    for z, courses in enumerate(time_courses(tensor, voxels.region)):
        counted = marked_rows(voxels.marks, z)
        places = np.flatnonzero(counted)
        rows.append(courses[places[wanted[(wanted >= passed) & (wanted < passed + len(places))] - passed]])
        slices += [z] * len(rows[-1])
        passed += len(places)
        with np.errstate(invalid="ignore"):
            if references is not None:
                sums += _by_frame(next(references) - courses, counted)
            elif reference is not None:
                sums[:, 1:] += _by_frame(np.diff(courses), counted)
    sample = np.concatenate(rows, dtype=np.float64)
    sample[np.isinf(sample)] = np.nan
    return Carpet(
        sample, np.array(slices), voxels.name, np.sqrt(sums[0] / np.where(sums[1], sums[1], np.nan))
    )


def misfit(tensor: Any, reference: np.ndarray, voxels: Voxels) -> tuple[float, float]:
    """The relative error over the known entries in the region, and the RMS error at the voxels that count."""
    sums = np.zeros((3, 2))
    pairs = zip(time_courses(tensor), time_courses(reference, voxels.region), strict=True)
    for z, (fitted, given) in enumerate(pairs):
        misses, counted = given - fitted, marked_rows(voxels.marks, z)
        every = np.ones_like(counted)
        sums += [
            _by_frame(*each).sum(axis=1) for each in ((misses, every), (given, every), (misses, counted))
        ]
    (missed, _), (total, _), (inside, count) = sums
    return float(np.sqrt(missed / (total or 1.0))), float(np.sqrt(inside / (count or 1.0)))
