"""TIFF stacks, read by tifffile, and PNG slices, read by Pillow.

A stack is a scan whose first axis runs along a picture's rows, and whose third runs through the pictures.
"""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tdviewer.data.formats.common import conversion, library
from tdviewer.data.formats.common.new_scan import MILLIMETRES, SECONDS, NewScan, checked_geometry
from tdviewer.data.formats.common.series_choice import choose, refuse_series
from tdviewer.data.storage import streams
from tdviewer.data.volume import Volume
from tdviewer.data.wording import printable, shape_text
from tdviewer.errors import DataError

PNG = b"\x89PNG"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_NO_SIZE = "The pictures state no voxel size, so 1 mm was assumed."
_BYTES_EACH = 16  # at most, of the pixels as stored, the volume, and its copy in the process that asked
_RESOLUTION_UNITS = {2: "inch", 3: "cm"}
_PRINTERS = (1, 72, 75, 96, 100, 120, 144, 150, 200, 240, 300, 400, 600, 1200)  # dots an inch
_RGB, _YCBCR = 2, 6


class Stack(NamedTuple):
    """What a file says before its pixels are read. `read` gives them as x, y, z and then any further axes."""

    shape: tuple[int, ...]
    read: Callable[[], np.ndarray]
    pixel: tuple[float, float] | None = None  # in mm
    spacing: float | None = None
    time_step: float | None = None
    notes: tuple[str, ...] = ()

    def scan(self, shape: tuple[int, ...], dtype: np.dtype, source: Path) -> tuple[NewScan, list[str]]:
        """An empty scan with these voxels. Rows are counted downwards, so the window shows them upright."""
        across, down = self.pixel or (1.0, 1.0)
        affine = np.diag([across, -down, self.spacing or across, 1.0])
        notes = [*self.notes, *[_NO_SIZE] * (self.pixel is None)]
        if self.pixel and not self.spacing and shape[2] > 1:
            notes.append("The pictures state no distance between slices, so a pixel's width was assumed.")
        geometry = checked_geometry(affine, shape, source, oriented=False, time_step=self.time_step)
        return NewScan(geometry, dtype, source, bytes_each=8), notes


def is_tiff(path: Path, start: bytes) -> bool:
    return start.startswith(_TIFF)


def read_tiff(path: Path, series: str | None) -> Volume:
    return library.read_apart(_read_tiff, path, series)


def _read_tiff(path: Path, series: str | None) -> Volume:
    with opened_stacks(path) as stacks:
        if len(stacks) == 1:
            refuse_series(series, path)
        key = choose({key: shape_text(stack.shape) for key, stack in stacks.items()}, series, path, "stacks")
        pixels = read_checked(stacks[key], path)
    scan, notes = stacks[key].scan(pixels.shape, pixels.dtype, path)
    scan.put(pixels, scan.stored)
    return scan.volume("TIFF", [path], notes, series=key if len(stacks) > 1 else None)


def read_checked(stack: Stack, path: Path) -> np.ndarray:
    conversion.require_room(stack.shape, path, _BYTES_EACH)
    return stack.read()


@contextmanager
def opened_stacks(path: Path) -> Iterator[dict[str, Stack]]:
    """The stacks of a TIFF or PNG file, by number. For a process apart: it changes Pillow's settings."""
    from PIL import Image

    Image.MAX_IMAGE_PIXELS = None  # free memory is the limit
    with streams.opened(path) as stream:
        is_png = stream.read(4) == PNG
    file = streams.in_memory(path) if streams.compression(path) else path
    with library.blamed(f"The {'PNG' if is_png else 'TIFF'} picture {path}"):
        if is_png:
            with Image.open(file, formats=["PNG"]) as picture:
                picture.verify()  # the checksums, which reading skips
            with Image.open(file, formats=["PNG"]) as picture:
                is_cut = picture.tile[0][3] in ("RGB;16B", "RGBA;16B", "LA;16B")
                notes = ("Of 16-bit colours only the upper 8 bits were read.",) * is_cut
                yield {"1": Stack((*picture.size, 1), partial(_png_pixels, picture), notes=notes)}
            return
        import tifffile

        with _complaints_raised(), tifffile.TiffFile(file) as tiff:
            yield {str(at): _tiff_stack(tiff, each, file) for at, each in enumerate(_series(tiff), 1)}


@contextmanager
def _complaints_raised() -> Iterator[None]:
    """tifffile only logs that pages are lost, and goes on with fewer, or with zeros."""
    complaints = []

    def keep(record: logging.LogRecord) -> bool:
        message = re.sub(r"^<.*?> ", "", record.getMessage())
        if re.search(r"page|missing|zeroed|corrupt|failed to (read|reshape)|invalid offset", message):
            complaints.append(message)
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        yield
    finally:
        logger.removeFilter(keep)
    if complaints:
        raise ValueError(complaints[0])


def _png_pixels(picture: Any) -> np.ndarray:
    if picture.mode in ("P", "PA", "LA"):
        picture = picture.convert("L" if picture.mode == "LA" else "RGBA")
    pixels = np.asarray(picture)
    return (pixels if pixels.ndim == 2 else _as_colours(pixels)).T[:, :, np.newaxis]


def _as_colours(pixels: np.ndarray) -> np.ndarray:
    """Records of R, G and B from the last axis; or plain numbers, if all is grey."""
    if (pixels[..., :1] == pixels[..., 1:3]).all():
        return pixels[..., 0]
    return np.ascontiguousarray(pixels[..., :3]).view([(name, pixels.dtype) for name in "RGB"])[..., 0]


def _series(tiff: Any) -> list[Any]:
    """Without thumbnails. Pages that tifffile wrote one by one are a series each to it, but one stack."""
    if not tiff.pages:
        raise ValueError("it has no page")
    first = tiff.pages.first
    if tiff.is_shaped and len(tiff.pages) > 1 and str(list(first.shape)) in first.shaped_description:
        tiff.is_shaped = False
    return [each for each in tiff.series if not each.keyframe.is_reduced] or tiff.series


def _tiff_stack(tiff: Any, series: Any, file: Any) -> Stack:
    page, letters, lengths = series.keyframe, series.axes, series.shape
    if series.kind == "shaped" and (page.axes.startswith("S") or page.dtype != np.uint8):
        letters = letters.replace("S", "Q")  # unasked, tifffile stores any axis of length 3 or 4 as colours
    is_colour = page.photometric in (_RGB, _YCBCR) and "S" in letters
    # Of equal rank, the faster axis comes first. Pages of no stated meaning are slices.
    ranks = {"X": 0, "Y": 1, "Z": 2, "T": 4, "C": 5, "S": 6}
    order = sorted(range(len(letters)), key=lambda axis: (ranks.get(letters[axis], 3), -axis))
    order = [axis for axis in order if letters[axis] in "XY" or lengths[axis] > 1]
    shape = [lengths[axis] for axis in order][: len(order) - is_colour]
    further = [letters[axis] for axis in order[2 : len(shape)]]
    if not further or further[0] in "TCS":
        shape.insert(2, 1)
        further.insert(0, "Z")

    def read() -> np.ndarray:
        pixels = _tiff_pixels(series, file)
        rest = [axis for axis in range(len(letters)) if axis not in order]
        pixels = pixels.reshape(lengths).transpose([*rest, *order]).reshape(*shape, *[-1] * is_colour)
        return _as_colours(pixels) if is_colour else pixels

    pixel, spacing, step = _calibration(tiff, page)
    return Stack(tuple(shape), read, pixel, spacing, step if further[1:2] == ["T"] else None)


def _tiff_pixels(series: Any, file: Any) -> np.ndarray:
    import tifffile
    from PIL import Image

    page = series.keyframe
    if page.compression in tifffile.TIFF.DECOMPRESSORS and page.predictor in tifffile.TIFF.UNPREDICTORS:
        try:
            return series.asarray(maxworkers=1)
        except (ImportError, NotImplementedError):
            pass
    # tifffile leaves LZW, JPEG and others to imagecodecs, which is many times the size of all our readers.
    pixels = np.empty((len(series.pages), *page.shape), page.dtype)
    try:
        with Image.open(file, formats=["TIFF"]) as picture:
            for out, each in zip(pixels, series.pages, strict=True):
                picture.seek(each.index)
                out[...] = _as_stored(np.asarray(picture), page)
    except (OSError, ValueError, SyntaxError) as error:
        name = printable(getattr(page.compression, "name", page.compression))
        raise DataError(
            f"The {name} data in {series.parent.filename} is damaged, or of a kind that cannot be decoded "
            "without the package imagecodecs."
        ) from error
    return pixels


def _as_stored(decoded: np.ndarray, page: Any) -> np.ndarray:
    """Undo what Pillow does for display. Refuse what it narrows, turns, or swaps the bytes of twice."""
    is_swapped = page.parent.byteorder == ">" and page.dtype.itemsize > 1 and page.dtype != np.uint16
    is_turned = page.tags.valueof("Orientation", 1) != 1
    if decoded.dtype.itemsize < page.dtype.itemsize or is_swapped or is_turned:
        raise ValueError
    if page.photometric == 0 and page.dtype.itemsize == 1:  # white is zero
        decoded = ~decoded
    return np.moveaxis(decoded, -1, 0) if page.axes.startswith("S") else decoded


def _calibration(tiff: Any, page: Any) -> tuple[tuple[float, float] | None, float | None, float | None]:
    """A pixel's size, the slices' spacing and the time step, in mm and s, from OME, ImageJ or plain tags."""
    sizes: list[float | None]
    if tiff.is_ome and (pixels := re.search(r"<(\w+:)?Pixels\s[^>]*", tiff.ome_metadata)):
        import html

        stated = {name: html.unescape(text) for name, text in re.findall(r'(\w+)="([^"]*)"', pixels[0])}
        names = [f"PhysicalSize{letter}" for letter in "XYZ"]
        sizes = [
            _scaled(stated.get(name), MILLIMETRES.get(stated.get(f"{name}Unit", "um"))) for name in names
        ]
        step = _scaled(stated.get("TimeIncrement"), SECONDS.get(stated.get("TimeIncrementUnit", "s")))
    else:
        stated = tiff.imagej_metadata or {}
        unit = MILLIMETRES.get(str(stated.get("unit")).replace("\\u00B5", "u"))
        counts = [page.tags.valueof(f"{letter}Resolution", (0, 0)) for letter in "XY"]
        plain = _RESOLUTION_UNITS.get(page.tags.valueof("ResolutionUnit"), "")
        if unit is None and (plain != "inch" or round(counts[0][0] / (counts[0][1] or 1)) not in _PRINTERS):
            unit = MILLIMETRES.get(plain)
        sizes = [_scaled(count[1] / count[0], unit) if count[0] else None for count in counts]
        sizes.append(_scaled(stated.get("spacing", 1 if "unit" in stated else None), unit))
        step = _scaled(stated.get("finterval"), SECONDS.get(stated.get("tunit", "s")))
    return (sizes[0], sizes[1]) if sizes[0] and sizes[1] else None, sizes[2], step


def _scaled(number: Any, unit: float | None) -> float | None:
    value = abs(float(number)) * unit if number and unit else 0.0
    return value if 0 < value < math.inf else None
