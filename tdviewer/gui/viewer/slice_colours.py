"""A slice, and a region's outline on it, at the size that they have on screen."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter, QTransform

from tdviewer.gui.style.colour_maps import SHADES, coloured, is_linear, lookup_table, pixels_of, to_shades
from tdviewer.gui.style.theme import OUTLINE

_ROWS_AT_ONCE = 32  # fresh memory for all their indices would cost more than the colouring
Place = tuple[QRectF, QRectF, float]  # the whole slice, the part of it that is seen, and pixels a point


class _Enlarged:
    """An image that is made at the screen's resolution, and kept for as long as it stays in place."""

    def __init__(self, make: Callable[[Place], QImage]) -> None:
        self._make = make
        self._kept: tuple[Place, QImage] | None = None

    def paint(self, painter: QPainter, whole: QRectF, seen: QRectF) -> None:
        seen = QRectF((whole & seen).toRect())
        if seen.isEmpty():
            return
        place = (whole, seen, painter.deviceTransform().m11())
        if self._kept is None or self._kept[0] != place:
            self._kept = (place, self._make(place))
        painter.drawImage(seen, self._kept[1])


class Raster:
    """A matrix in colours, its first row at the top.

    Smoothing blends its values and then colours them. Blending colours would make some that are on no bar.
    """

    def __init__(self, values: np.ndarray, low: float, high: float, colormap: str) -> None:
        self._shades, self._colormap = to_shades(values, low, high), colormap
        self._plain: QImage | None = None
        self._blends_safely = is_linear(colormap) and self._shades.max() < SHADES
        self._smooth = _Enlarged(partial(_blended, self._shades, colormap))

    def paint(self, painter: QPainter, whole: QRectF, seen: QRectF, smooth: bool) -> None:
        """`whole` is where all of the matrix lies. Nothing beyond `seen` need be painted."""
        if smooth and not self._blends_safely:
            self._smooth.paint(painter, whole, seen)
            return
        if self._plain is None:
            self._plain = coloured(self._shades, self._colormap)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
        painter.drawImage(whole, self._plain)


class Outline(_Enlarged):
    """A thin line along the inner edge of the marked voxels."""

    def __init__(self, marks: np.ndarray, width: float) -> None:
        super().__init__(partial(_outlined, marks, width))


def _blended(shades: np.ndarray, colormap: str, place: Place) -> QImage:
    unknown = shades == SHADES if shades.max() == SHADES else None
    if unknown is not None:  # it must not tint its neighbours
        shades = np.where(unknown, np.uint8(0 if is_linear(colormap) else SHADES // 2), shades)
    image = _stretched(shades, place, smooth=True)
    pixels, table = pixels_of(image), lookup_table(colormap)
    for top in range(0, len(pixels), _ROWS_AT_ONCE):
        rows = pixels[top : top + _ROWS_AT_ONCE]
        table.take(np.bitwise_and(rows, 0xFF, out=rows), out=rows, mode="wrap")
    if unknown is not None:
        pixels[_enlarged_marks(unknown, place)] = table[SHADES]
    return image


def _outlined(marks: np.ndarray, width: float, place: Place) -> QImage:
    inside, reach = _enlarged_marks(marks, place), max(1, round(width * place[2]))
    deep = inside.copy()
    for inner, each in ((deep, inside), (deep.T, inside.T)):
        inner[reach:] &= each[:-reach]
        inner[:-reach] &= each[reach:]
    image = QImage(inside.shape[1], inside.shape[0], QImage.Format.Format_ARGB32_Premultiplied)
    np.multiply(inside & ~deep, np.uint32(QColor(OUTLINE).rgba()), out=pixels_of(image))
    return image


def _enlarged_marks(marks: np.ndarray, place: Place) -> np.ndarray:
    image = _stretched(marks, place, smooth=False)
    return (pixels_of(image) & 0xFF) > 0


def _stretched(levels: np.ndarray, place: Place, smooth: bool) -> QImage:
    """Whole numbers up to 255, resampled by Qt as the blue of an image."""
    whole, seen, ratio = place
    source = QImage(levels.shape[1], levels.shape[0], QImage.Format.Format_RGB32)
    np.bitwise_or(levels, np.uint32(0xFF000000), out=pixels_of(source))
    image = QImage((seen.size() * ratio).toSize(), QImage.Format.Format_RGB32)
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
        painter.setTransform(QTransform(ratio, 0, 0, ratio, -ratio * seen.left(), -ratio * seen.top()))
        painter.drawImage(whole | seen, source)  # `seen` was rounded, and may reach half a pixel further
    return image
