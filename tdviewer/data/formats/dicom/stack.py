"""Where the headers put the images of a series, and what is missing. dcm2niix checks little of this."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tdviewer.data.formats.dicom.frames import Frame
from tdviewer.data.geometry import Geometry, is_usable_affine
from tdviewer.errors import DataError

_LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
_ASIDE = 0.1  # of the field of view. A slice that lies further off its stack has not merely followed the head
_MOST_STACKS = 32


@dataclass(frozen=True)
class Stack:
    """`slices[k][t]` is the image of slice k at time t. A series of mosaics has them all as one slice."""

    slices: list[list[Frame]]
    name: str  # for messages

    @property
    def first(self) -> Frame:
        return self.slices[0][0]

    @property
    def frames(self) -> list[Frame]:
        return [frame for images in self.slices for frame in images]

    @property
    def shape(self) -> tuple[int, ...]:
        times = len(self.slices[0])
        return (*self.first.kind.size[::-1], len(self.slices), *[times] * (times > 1))

    @property
    def is_even(self) -> bool:
        return _is_even(_gaps(self.slices))

    @property
    def states_order(self) -> bool:
        """Whether the headers give each volume a moment of its own."""
        return len({frame.moment for frame in self.slices[0]}) == len(self.slices[0])

    def geometry(self, time_step: float | None) -> Geometry:
        """In dcm2niix's usual order: along a row, up a column, then along the slices' normal."""
        kind, count = self.first.kind, len(self.slices)
        affine, oriented = np.eye(4), is_placed(self.first)
        if kind.directions is not None and oriented:
            start, end = np.array([self.first.position, self.slices[-1][0].position])
            affine[:3, 0] = kind.directions[0] * kind.spacing[1]
            affine[:3, 1] = -kind.directions[1] * kind.spacing[0]
            # From the positions and not from the normal, which keeps the shear of a tilted CT gantry.
            affine[:3, 2] = (end - start) / (count - 1) if count > 1 else _normal(self.first) * kind.thickness
            affine[:3, 3] = start - (kind.size[0] - 1) * affine[:3, 1]
            affine = _LPS_TO_RAS @ affine
        else:
            edges = np.array([-kind.spacing[1], kind.spacing[0], kind.thickness])
            affine[:3] = np.column_stack([np.diag(edges), -edges * (np.array(self.shape[:3]) - 1) / 2])
        if not is_usable_affine(affine) or np.linalg.cond(affine[:3, :3]) > 1e9:
            raise DataError(f"{self.name} is damaged: its pixel size or its positions are not valid.")
        return Geometry.from_affine(affine, self.shape, oriented=oriented, time_step=time_step)


def is_placed(frame: Frame) -> bool:
    return frame.position is not None and frame.kind.directions is not None


def arrange(frames: list[Frame], name: str) -> Stack:
    """Frames that are in the order of time, sorted by place."""
    if frames[0].kind.is_mosaic:
        return Stack([frames], name)
    return Stack(_by_place(frames) if is_placed(frames[0]) else [[frame] for frame in frames], name)


def distinct(frames: list[Frame]) -> list[Frame]:
    unique: dict[object, Frame] = {}
    for frame in frames:
        unique.setdefault((frame.instance_uid or frame.file, frame.order, frame.position), frame)
    return list(unique.values())


def checked_stack(frames: list[Frame], relatives: list[Frame], name: str) -> tuple[Stack, list[str]]:
    """With notes. Raises if the images do not fill an array. `relatives` share their instance numbers."""
    if cut := next((frame for frame in frames if not frame.is_whole), None):
        raise DataError(f"{cut.file.name} is cut short, is damaged or has had its pixels removed.")
    notes = list(dict.fromkeys(note for frame in frames for note in frame.kind.notes))
    used = sorted(distinct(frames), key=lambda frame: (frame.moment, frame.kind.volume_index, frame.order))
    if len(used) < len(frames):
        notes.append(f"Images that are there twice were used once ({len(frames) - len(used)} left out).")
    stack, absent = arrange(used, name), _absent_numbers(relatives)
    if whole := _without_unfinished_volume(stack):
        stack = whole
        notes.append("The last volume lacks slices, as when a scan is stopped early, and was left out.")
    if is_placed(stack.first) and not stack.first.kind.is_mosaic:
        if not _is_in_line(stack.slices):
            raise DataError(f"{name} holds more than one stack of slices, and they cannot be told apart.")
        notes += _check_spacing(stack, absent)
        _check_counts(stack, absent)
    return stack, notes + _notes_on_gaps(stack, absent)


def separate_stacks(frames: list[Frame]) -> list[list[Frame]]:
    """Split a series whose slabs lie side by side, or overlap as the stations of a long scan do."""
    if len(frames) < 2 or frames[0].kind.is_mosaic or not is_placed(frames[0]):
        return [frames]
    used = sorted(distinct(frames), key=lambda frame: (frame.instance_number, frame.index))
    slices = _by_place(used)
    if not _is_in_line(slices):
        stacks = _side_by_side(used)
    elif (len(set(map(len, slices))) == 1 and _is_even(_gaps(slices))) or _absent_numbers(used):
        stacks = []
    else:
        stacks = _overlapping(used, len(slices))
    return stacks if 1 < len(stacks) <= _MOST_STACKS else [frames]


def _side_by_side(frames: list[Frame]) -> list[list[Frame]]:
    in_plane = np.array([frame.position for frame in frames]) @ np.array(frames[0].kind.directions).T
    stacks: list[list[Frame]] = []
    left = np.ones(len(frames), bool)
    while left.any() and len(stacks) <= _MOST_STACKS:
        near = left & (np.abs(in_plane - in_plane[left.argmax()]).max(axis=1) <= _most_aside(frames[0]))
        stacks.append([frames[index] for index in np.flatnonzero(near)])
        left &= ~near
    return stacks


def _overlapping(frames: list[Frame], places: int) -> list[list[Frame]]:
    """Each station is numbered through, slice by slice. None for an uneven or incomplete series."""
    slabs: dict[frozenset[object], list[Frame]] = {}
    for run in _runs(frames):
        slabs.setdefault(frozenset(frame.position for frame in run), []).extend(run)
    heights = [np.array(list(slab)) @ _normal(frames[0]) for slab in slabs]
    spans = sorted((each.min(), each.max()) for each in heights)
    overlap = any(later[0] <= earlier[1] + 0.01 for earlier, later in pairwise(spans))
    return list(slabs.values()) if overlap and all(1 < len(slab) < places for slab in slabs) else []


def _runs(frames: list[Frame]) -> list[list[Frame]]:
    """Stretches in which each image lies one and the same step from the last."""
    steps = np.diff(np.array([frame.position for frame in frames]), axis=0)
    runs = [[frames[0]]]
    for place, frame in enumerate(frames[1:]):
        if len(runs[-1]) > 1 and np.abs(steps[place] - steps[place - 1]).max() > 0.05:
            runs.append([])
        runs[-1].append(frame)
    return runs


def _normal(frame: Frame) -> np.ndarray:
    assert frame.kind.directions is not None
    return np.cross(*frame.kind.directions)


def _by_place(frames: list[Frame]) -> list[list[Frame]]:
    heights = np.array([frame.position for frame in frames]) @ _normal(frames[0])
    rising = np.argsort(heights, kind="stable")
    same_place = min(0.1, frames[0].kind.thickness / 10)
    places = np.split(rising, np.flatnonzero(np.diff(heights[rising]) > same_place) + 1)
    return [[frames[index] for index in sorted(place.tolist())] for place in places]


def _gaps(slices: list[list[Frame]]) -> np.ndarray:
    return np.diff(np.array([images[0].position for images in slices]) @ _normal(slices[0][0]))


def _is_even(gaps: np.ndarray) -> bool:
    return bool(gaps.size < 2 or np.ptp(gaps) <= 0.02 * gaps.min() + 0.011)  # positions are often rounded


def _is_in_line(slices: list[list[Frame]]) -> bool:
    """Whether all lie on the line from the first slice to the last, which a tilted gantry slants."""
    first = slices[0][0]
    offsets = np.array([frame.position for images in slices for frame in images]) - first.position
    if slices[1:]:
        line = offsets[-len(slices[-1])].copy()
        offsets -= np.outer(offsets @ _normal(first), line / (line @ _normal(first)))
    return bool(np.abs(offsets).max() <= _most_aside(first))


def _most_aside(frame: Frame) -> float:
    return _ASIDE * np.multiply(frame.kind.size, frame.kind.spacing).max()


def _without_unfinished_volume(stack: Stack) -> Stack | None:
    """Where each file is a volume, and only the last is short."""
    times = max(map(len, stack.slices))
    last = {images[-1].file for images in stack.slices if len(images) == times}
    kept = [[frame for frame in images if frame.file not in last] for images in stack.slices]
    is_short = min(map(len, stack.slices)) < times and len(last) == 1
    counts = {len({frame.file for images in kept for frame in images}), *map(len, kept)}
    return Stack(kept, stack.name) if is_short and counts == {times - 1} else None


def _check_spacing(stack: Stack, absent: list[int]) -> list[str]:
    slices, gaps = stack.slices, _gaps(stack.slices)
    if _is_even(gaps):
        return []
    steps = np.rint(gaps / gaps.min())
    step = gaps.sum() / steps.sum()
    one_thickness = len({round(images[0].kind.thickness, 2) for images in slices}) == 1
    is_lattice = one_thickness and 1 < steps.max() < 1e4 and np.abs(gaps / step - steps).max() < 0.1
    if is_lattice and (absent or not stack.first.kind.is_scout):
        present = np.concatenate([[1], 1 + np.cumsum(steps)]).astype(int)
        missing = np.setdiff1d(np.arange(1, present[-1]), present)
        gap = int(np.argmax(steps > 1))
        raise DataError(
            f"{stack.name} is missing slice{'s' * (missing.size > 1)} {_listed(missing)} of {present[-1]}"
            f"{'' if absent else ', or holds separate stacks'}: "
            f"there is a gap of {gaps[gap]:.4g} mm, not {step:.4g} mm, between "
            f"{slices[gap][0].file.short_name} and {slices[gap + 1][0].file.short_name}."
        )
    return [
        f"The slices are unevenly spaced ({gaps.min():.4g} to {gaps.max():.4g} mm). They were not resampled, "
        "and their positions are approximate."
    ]


def _check_counts(stack: Stack, absent: list[int]) -> None:
    times = max(map(len, stack.slices))
    short = [place for place, images in enumerate(stack.slices, 1) if len(images) < times]
    if short:
        raise DataError(
            f"{stack.name} is missing images: slice{'s' * (len(short) > 1)} {_listed(short)} of "
            f"{len(stack.slices)} {'have' if short[1:] else 'has'} fewer than the {times} volumes "
            "of the others." + (f" No file has the instance number {_listed(absent)}." if absent else "")
        )


def missing_volumes(stack: Stack) -> list[int]:
    """Those between the first and the last, by the scanner's own count of time points."""
    return _gaps_in({int(frame.time_point) for frame in stack.slices[0]})


def _notes_on_gaps(stack: Stack, absent: list[int]) -> list[str]:
    times, stated = len(stack.slices[0]), int(stack.first.kind.elements.number("NumberOfTemporalPositions"))
    numbers = f"no file has the instance number {_listed(absent)}"
    if lost := missing_volumes(stack):
        which = f"Volumes {_listed(lost)} are" if lost[1:] else f"Volume {lost[0]} is"
        return [f"{which} missing{f': {numbers}' if absent else ''}. The later ones have moved up."]
    if absent and (times > 1 or not is_placed(stack.first)):
        return [f"{'Volumes' if times > 1 else 'Images'} may be missing: {numbers}."]
    if 1 < times < stated:
        return [f"Volumes may be missing: the series has {times} of the {stated} that its headers state."]
    return []


def _absent_numbers(frames: Iterable[Frame]) -> list[int]:
    return _gaps_in({frame.instance_number for frame in frames})


def _gaps_in(numbers: set[int]) -> list[int]:
    """Of numbers that otherwise count up by one."""
    span = range(min(numbers), max(numbers))
    counts_by_one = span.stop - span.start < 3 * len(numbers) and any(
        number + 1 in numbers for number in numbers
    )
    return [number for number in span if number not in numbers] if counts_by_one else []


def _listed(numbers: Iterable[int]) -> str:
    texts = [str(number) for number in numbers]
    return ", ".join(texts[:8]) + (f" and {len(texts) - 8} more" if texts[8:] else "")
