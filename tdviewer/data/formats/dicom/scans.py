"""Have dcm2niix convert one series, and hold what it makes against what the headers promise."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from tdviewer.data.formats import nifti
from tdviewer.data.formats.common import conversion
from tdviewer.data.formats.common.gradient_files import read_gradients
from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.data.formats.common.voxel_file import VoxelFile
from tdviewer.data.formats.dicom import dcm2niix
from tdviewer.data.formats.dicom.frames import Frame
from tdviewer.data.formats.dicom.pictures import (
    TRACE_NOTE,
    decoded,
    is_lossy_jpeg,
    within_stored_bits,
)
from tdviewer.data.formats.dicom.stack import Stack, is_placed, missing_volumes
from tdviewer.data.formats.dicom.staging import staged
from tdviewer.data.geometry import NO_ORIENTATION, Geometry
from tdviewer.data.storage.atomic import require_disk
from tdviewer.data.volume import Volume
from tdviewer.data.wording import printable, shape_text
from tdviewer.errors import DataError

# Why dcm2niix keeps scans apart, by the keys of its sidecar: a factor, and the words for it.
_DIFFERENCES = {
    "EchoTime": (1000, "echo at {:g} ms"),
    "EchoNumber": (1, "echo {:g}"),
    "RepetitionTime": (1000, "TR {:g} ms"),
    "FlipAngle": (1, "flip angle {:g}°"),
    "TriggerDelayTime": (1, "{:g} ms after the trigger"),
}
_PART_SUFFIXES = {"phase": "_ph", "real": "_real|_fieldmaphz", "imaginary": "_imaginary"}


def suits_dcm2niix(stack: Stack) -> bool:
    kind = stack.first.kind
    bits = kind.elements.number("BitsAllocated")
    return kind.is_mosaic or (
        is_placed(stack.first)
        and kind.is_grey  # it misreads palettes, and colours of more than 8 bits
        and not is_lossy_jpeg(kind)  # its decoder is a level off here and there
        and "ModalityLUTSequence" not in kind.elements
        and kind.modality != "RTDOSE"  # it knows neither a dose's scaling nor where its frames lie
        and (bits in (8, 16) or (bits == 32 and len({frame.scaling for frame in stack.frames}) == 1))
        and (stack.is_even or len(stack.shape) > 3)  # it would resample them, or fail to
    )


class Conversion:
    """One series in dcm2niix's hands. `parts` are the scans that it makes of it: usually one."""

    def __init__(self, stack: Stack, relatives: list[Frame], folder: Path) -> None:
        self._stack, self._folder, self._kind = stack, folder, stack.first.kind
        files = {frame.file for frame in stack.frames}
        # A multi-frame file may hold other series too.
        self._in_files = [frame for frame in relatives if frame.file in files]
        self._size = sum(frame.kind.bytes_each for frame in self._in_files)
        conversion.require_room(stack.shape, stack.name)
        require_disk(int(2 * self._size), folder, f"the temporary copy of {stack.name}")
        self._paths = staged(stack, folder)
        self.parts = self._convert()

    def whole(self) -> Volume | None:
        """All of the series in one array. None if dcm2niix does not make that."""
        scans = self._convert("-m", "y") if self.parts[1:] and self._paths[1:] else self.parts
        if len(scans) != 1 or not self._is_whole(scans[0]):
            return None
        is_multi_frame = any(frame.index for frame in self._in_files) and not self._kind.is_mosaic
        return None if is_multi_frame and not self._has_the_pictures(scans[0]) else self.volume(scans[0])

    def titles(self) -> list[str]:
        """What tells each part from the others. None, where it is only the rounding of their orientation."""
        if not self.parts[1:] or any(re.search(r"_i\d{5}", scan.path.name) for scan in self.parts):
            return []
        details = [_details(scan) for scan in self.parts]
        shared = set(details[0]).intersection(*details)
        return [
            ", ".join([*(words for words in each if words not in shared), shape_text(scan.shape)])
            for each, scan in zip(details, self.parts, strict=True)
        ]

    def volume(self, scan: VoxelFile) -> Volume:
        geometry = self._geometry(scan)
        conversion.require_room(geometry.shape, self._stack.name)
        data = np.empty(geometry.shape, np.float32, order="F")
        self._fill(geometry.stored_view(data), scan)
        gradients, notes = read_gradients(scan.path, geometry)
        notes = ["The headers do not give each volume a b-value and a direction."] if notes else []
        notes += [NO_ORIENTATION] * (not geometry.oriented) + [TRACE_NOTE] * (_with_trace(scan) is not scan)
        bits, is_signed = map(self._kind.elements.number, ("BitsAllocated", "PixelRepresentation"))
        is_integer = scan.dtype.kind in "iu" or bits < 32
        return Volume(
            data,
            geometry,
            (*notes, *conversion.conversion_notes(scan.dtype)),
            stored_type=f"{'u' * (not is_signed)}int{bits:g}"
            if is_integer
            else conversion.type_name(scan.dtype),
            gradients=gradients and replace(gradients, files=()),
        )

    def _convert(self, *options: str) -> list[VoxelFile]:
        paths = dcm2niix.convert(self._paths, self._folder, self._size, self._stack.name, *options) or []
        try:
            scans = [nifti.read_header(path) for path in paths if self._is_of_this_series(path)]
        except DataError:
            return []
        return sorted(scans, key=lambda scan: [_setting(scan.path, key) or 0 for key in _DIFFERENCES])

    def _is_of_this_series(self, path: Path) -> bool:
        kinds = {frame.kind for frame in self._in_files}
        echo = 1000 * (_setting(path, "EchoTime") or 0)
        nearest = min({kind.echo for kind in kinds}, key=lambda each: abs(each - echo))
        part = next((part for part, ending in _PART_SUFFIXES.items() if re.search(ending, path.name)), "")
        return nearest == self._kind.echo and (part == self._kind.part or len({k.part for k in kinds}) == 1)

    def _is_whole(self, scan: VoxelFile) -> bool:
        times, grid = math.prod(_with_trace(scan).stored_shape[3:]), (*scan.stored_shape, 1)[:3]
        if times != len(self._stack.slices[0]):
            return False
        # It also knows a mosaic by its private header, where the image type does not say so.
        is_unpacked = len(self._stack.slices) == 1 < grid[2] and grid[0] < self._stack.shape[0]
        return is_unpacked or (not self._kind.is_mosaic and self._is_in_place(scan))

    def _has_the_pictures(self, scan: VoxelFile) -> bool:
        """It mixes up the frames of a file that is not in its maker's usual order, and garbles some JPEG.

        So compare the slices' means. The order in time is left to it, unless the headers state that.
        """
        slices, scan = self._stack.slices, _with_trace(scan)
        expected, is_scaled = np.empty((len(slices), len(slices[0]))), self._is_scaled(scan)
        for place, time, picture in decoded(self._stack):
            slope, intercept = slices[place][time].rescale if is_scaled else (1, 0)
            expected[place, time] = picture.mean(dtype=float) * slope + intercept
        made = np.transpose([values.mean(axis=(0, 1), dtype=float) for values in self._volumes(scan)])
        if not self._stack.states_order and self._kind.maker == "Philips":  # it knows their numbering better
            made, expected = np.sort(made), np.sort(expected)
        elif not self._stack.states_order:
            made, expected = (means[:, np.argsort(means.sum(axis=0))] for means in (made, expected))
        return np.allclose(made, expected, rtol=0, atol=1e-6 * np.abs(expected).max(), equal_nan=True)

    def _is_in_place(self, scan: VoxelFile) -> bool:
        """Whether its slices lie in the plane of the headers', and follow one another along the normal."""
        assert scan.geometry is not None
        if (*scan.stored_shape, 1)[:3] != self._stack.shape[:3]:
            return False
        made, stated = scan.geometry.stored_affine[:3, :3], self._stack.geometry(None).stored_affine[:3, :3]
        cosines = (
            np.sum(made * stated, axis=0) / np.linalg.norm(made, axis=0) / np.linalg.norm(stated, axis=0)
        )
        return bool(scan.geometry.oriented and cosines[:2].min() > 0.999 and cosines[2] > 0)

    def _geometry(self, scan: VoxelFile) -> Geometry:
        """dcm2niix's, unless that misplaces slices, as it does those of a tilted gantry."""
        stack, geometry = self._stack, scan.geometry
        assert geometry is not None
        step, times = geometry.time_step, len(stack.slices[0])
        repetition, lost = self._kind.elements.number("RepetitionTime") / 1000, len(missing_volumes(stack))
        if step and lost and abs(step - repetition) > 1e-3:  # it has spread the whole time over too few
            step *= (times - 1) / (times - 1 + lost)
        affine, oriented = geometry.stored_affine, geometry.oriented
        if self._kind.is_mosaic:
            oriented &= is_placed(stack.first) or "VFRAME" in self._kind.elements.codes("ImageType")
        elif self._is_in_place(scan):
            stated = stack.geometry(None)
            affine = (
                stated.stored_affine if self._kind.modality != "MR" or _misplaces(affine, stated) else affine
            )
        return Geometry.from_affine(affine, scan.stored_shape, oriented=oriented, time_step=step)

    def _is_scaled(self, scan: VoxelFile) -> bool:
        """Where the scaling differs from slice to slice, dcm2niix applies it."""
        return scan.dtype.kind == "f" and self._kind.elements.number("BitsAllocated") < 32

    def _volumes(self, scan: VoxelFile) -> Iterator[np.ndarray]:
        grid = (*scan.stored_shape, 1)[:3]
        with scan.path.open("rb") as file:
            file.seek(scan.offset)
            for _ in range(math.prod(scan.stored_shape[3:])):
                stop_if_asked()
                values = np.fromfile(file, scan.dtype, math.prod(grid)).reshape(grid, order="F")
                yield within_stored_bits(values, self._kind)

    def _fill(self, stored: np.ndarray, scan: VoxelFile) -> None:
        """Scale by the headers' own numbers, in float64. dcm2niix's are float32, and change the last bit."""
        slices, is_scaled = self._stack.slices, self._is_scaled(scan)
        scalings, made = {frame.scaling for frame in self._stack.frames}, (scan.slope, scan.intercept)
        by_slice = len(scalings) > 1 and (is_scaled or self._is_whole(scan)) and not scan.dtype.names
        scaling = min(scalings, key=lambda each: np.abs(np.subtract(each, made)).sum())
        if is_scaled or not np.allclose(scaling, made, rtol=1e-2, atol=1e-6):
            scaling = made
        converter = conversion.Converter(self._stack.name)
        times = np.ndindex(stored.shape[:2:-1])
        for time, (later, values) in enumerate(zip(times, self._volumes(scan), strict=True)):
            target = stored[(..., *later[::-1])]
            if not by_slice:
                converter.copy(values, target, *scaling)
                continue
            for place in range(target.shape[2]):
                frames = slices[place if target.shape[2] == len(slices) else 0]
                raw, own = _unscaled(values[..., place], frames[time:] + frames[:time], is_scaled)
                converter.copy(raw, target[..., place], *(own or made))
        converter.finish()


def _misplaces(affine: np.ndarray, stated: Geometry) -> bool:
    """By more than the rounding of positions explains."""
    made, true = affine[:3, 2], stated.stored_affine[:3, 2]
    is_slanted = made @ true < 0.9999 * np.linalg.norm(made) * np.linalg.norm(true)
    corners = np.array([[0, 0, 0, 1], [*np.subtract(stated.stored_shape[:3], 1), 1]]).T
    return bool(
        is_slanted or np.abs((affine - stated.stored_affine) @ corners).max() > min(stated.voxel_size) / 2
    )


def _unscaled(
    values: np.ndarray, frames: list[Frame], is_scaled: bool
) -> tuple[np.ndarray, tuple[float, float] | None]:
    """A slice's stored integers and their scaling: those of the first frame that can have given `values`."""
    if not is_scaled:
        return values, frames[0].scaling
    for frame in frames:
        slope, intercept = frame.rescale
        raw = np.rint((values - np.float64(intercept)) / slope)
        if (np.abs(raw * slope + intercept - values) <= 3e-7 * (np.abs(raw * slope) + abs(intercept))).all():
            return raw + 0.0, frame.scaling
    return values, None


def _with_trace(scan: VoxelFile) -> VoxelFile:
    """The copy that dcm2niix keeps when it leaves a trace image out, or else the scan itself."""
    path = scan.path.with_name(f"{scan.path.stem}_ADC.nii")
    return nifti.read_header(path) if path.exists() else scan


def _setting(scan: Path, key: str) -> float | None:
    value = dcm2niix.sidecar(scan).get(key)
    return value if isinstance(value, int | float) else None


def _details(scan: VoxelFile) -> list[str]:
    settings = {key: _setting(scan.path, key) for key in _DIFFERENCES}
    words = [
        form.format(factor * value)
        for key, (factor, form) in _DIFFERENCES.items()
        if (value := settings[key])
    ]
    return words + [printable(word).lower() for word in dcm2niix.sidecar(scan.path).get("ImageType", [])]
