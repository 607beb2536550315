"""Put the images of one series in order, in space and in time, and find what is missing."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tdviewer.data.formats.dicom.frames import Frame
from tdviewer.data.geometry import NO_ORIENTATION, Geometry
from tdviewer.errors import DataError

_LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


@dataclass(frozen=True)
class Stack:
    """`slices[k][t]` is the image of slice k at time t.

    The stored order is dcm2niix's usual one: along a row, up a column, then along the slices' normal.
    """

    slices: list[list[Frame]]
    geometry: Geometry
    notes: tuple[str, ...]


def build_stack(frames: list[Frame], source: str) -> Stack:
    """`source` names the series in messages."""
    for frame in frames:
        if frame.problem:
            raise DataError(f"{frame.path} {frame.problem}.")
    notes = list(dict.fromkeys(note for frame in frames for note in frame.notes))
    frames = _without_extras(sorted(frames, key=lambda frame: frame.order), notes)
    first = frames[0]
    rows, columns = first.size
    affine = np.eye(4)
    if first.position is None or first.directions is None:
        slices = [[frame] for frame in frames]
        notes += [NO_ORIENTATION, *_numbering_notes(frames)]
        edges = np.array([-first.spacing[1], first.spacing[0], first.thickness])
        affine[:3, :3] = np.diag(edges)
        affine[:3, 3] = -edges * (np.array([columns, rows, len(slices)]) - 1) / 2
        return Stack(
            slices, Geometry.from_affine(affine, (columns, rows, len(slices)), oriented=False), tuple(notes)
        )

    normal = np.cross(*first.directions)
    slices = _by_place(frames, normal)
    positions = np.array([images[0].position for images in slices])
    notes += _check_spacing(slices, positions @ normal, source)
    _check_counts(slices, source)
    if len({frame.path for frame in frames}) == len(slices[0]) > 1:  # each file is a whole volume
        notes += _numbering_notes(slices[0])
    affine[:3, 0] = first.directions[0] * first.spacing[1]
    affine[:3, 1] = -first.directions[1] * first.spacing[0]
    # From the positions and not from the normal, which keeps the shear of a tilted CT gantry.
    affine[:3, 2] = (
        (positions[-1] - positions[0]) / (len(slices) - 1) if slices[1:] else normal * first.thickness
    )
    affine[:3, 3] = positions[0] - (rows - 1) * affine[:3, 1]
    times = len(slices[0])
    shape = (columns, rows, len(slices), times) if times > 1 else (columns, rows, len(slices))
    return Stack(
        slices, Geometry.from_affine(_LPS_TO_RAS @ affine, shape, time_step=first.time_step), tuple(notes)
    )


def _without_extras(frames: list[Frame], notes: list[str]) -> list[Frame]:
    unique: dict[object, Frame] = {}
    for frame in frames:
        place = None if frame.position is None else tuple(frame.position)
        unique.setdefault((frame.instance_uid or frame.path, frame.order, frame.corner, place), frame)
    if len(unique) < len(frames):
        notes.append(f"Images that are there twice were used once ({len(frames) - len(unique)} left out).")
    measured = [frame for frame in unique.values() if not frame.is_trace]
    traces = len(unique) - len(measured)
    # A series of b = 0 and trace images alone has no directions that the trace could be derived from.
    if traces and len(measured) >= 6 * traces:
        notes.append("The trace image that the scanner derived from the diffusion series was left out.")
        return measured
    return list(unique.values())


def _by_place(frames: list[Frame], normal: np.ndarray) -> list[list[Frame]]:
    heights = np.array([frame.position for frame in frames]) @ normal
    rising = np.argsort(heights, kind="stable")
    same_place = min(0.1, frames[0].thickness / 10)
    places = np.split(rising, np.flatnonzero(np.diff(heights[rising]) > same_place) + 1)
    return [[frames[index] for index in np.sort(place)] for place in places]


def _check_spacing(slices: list[list[Frame]], heights: np.ndarray, source: str) -> list[str]:
    gaps = np.diff(heights)
    if gaps.size < 2 or np.ptp(gaps) <= 0.02 * gaps.min() + 0.011:  # positions are often rounded to 0.01 mm
        return []
    steps = np.rint(gaps / gaps.min())
    step = gaps.sum() / steps.sum()
    one_thickness = len({round(images[0].thickness, 2) for images in slices}) == 1
    if one_thickness and steps.max() > 1 and np.abs(gaps / step - steps).max() < 0.1:
        present = np.concatenate([[1], 1 + np.cumsum(steps)]).astype(int)
        missing = np.setdiff1d(np.arange(1, present[-1]), present)
        gap = int(np.argmax(steps > 1))
        raise DataError(
            f"{source} is missing slice{'s' * (missing.size > 1)} {_listed(missing)} of {present[-1]}: "
            f"there is a gap of {gaps[gap]:.4g} mm, not {step:.4g} mm, between "
            f"{slices[gap][0].path.name} and {slices[gap + 1][0].path.name}."
        )
    return [
        f"The slices are unevenly spaced ({gaps.min():.4g} to {gaps.max():.4g} mm). They were not resampled, "
        "and positions between the first and the last are approximate."
    ]


def _check_counts(slices: list[list[Frame]], source: str) -> None:
    times = max(map(len, slices))
    short = [place for place, images in enumerate(slices, 1) if len(images) < times]
    if not short:
        return
    absent = _absent_numbers(frame for images in slices for frame in images)
    raise DataError(
        f"{source} is missing images: slice{'s' * (len(short) > 1)} {_listed(short)} of {len(slices)} "
        f"{'have' if short[1:] else 'has'} fewer than the {times} volumes of the others."
        + (f" No file has the instance number {_listed(absent)}." if absent else "")
    )


def _numbering_notes(frames: list[Frame]) -> list[str]:
    absent = _absent_numbers(frames)
    return [f"Images may be missing: no file has the instance number {_listed(absent)}."] if absent else []


def _absent_numbers(frames: Iterable[Frame]) -> list[int]:
    """Gaps in numbers that otherwise count up by one."""
    numbers = {frame.instance_number for frame in frames}
    span = range(min(numbers), max(numbers))
    return [number for number in span if number not in numbers] if len(span) < 1.5 * len(numbers) else []


def _listed(numbers: Iterable[int]) -> str:
    texts = [str(number) for number in numbers]
    return ", ".join(texts[:8]) + (f" and {len(texts) - 8} more" if texts[8:] else "")
