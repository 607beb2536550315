"""A slice, and a region's outline on it, at the size that they have on screen."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter, QTransform

from tdviewer.gui.colours import SHADES, is_linear, lookup_table, to_image
from tdviewer.gui.theme import OUTLINE, UNKNOWN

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
        self._values, self._levels, self._colormap = values, (low, high), colormap
        self._plain: QImage | None = None
        self._known = np.isfinite(values)
        self._blends_safely = is_linear(colormap) and bool(self._known.all())
        self._smooth: _Enlarged | None = None

    def paint(self, painter: QPainter, whole: QRectF, seen: QRectF, smooth: bool) -> None:
        """`whole` is where all of the matrix lies. Nothing beyond `seen` need be painted."""
        if smooth and not self._blends_safely:
            if self._smooth is None:
                self._smooth = _Enlarged(
                    partial(_blended, self._values, self._known, self._levels, self._colormap)
                )
            self._smooth.paint(painter, whole, seen)
            return
        if self._plain is None:
            self._plain = to_image(self._values, *self._levels, self._colormap)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
        painter.drawImage(whole, self._plain)


class Outline(_Enlarged):
    """A thin line along the inner edge of the marked voxels."""

    def __init__(self, marks: np.ndarray, width: float) -> None:
        super().__init__(partial(_outlined, marks, width))


def _blended(
    values: np.ndarray, known: np.ndarray, levels: tuple[float, float], colormap: str, place: Place
) -> QImage:
    all_known = known.all()
    stand_in = levels[0] if is_linear(colormap) else sum(levels) / 2
    greys = to_image(values if all_known else np.where(known, values, stand_in), *levels, "grey")
    image = _stretched(greys, place, smooth=True)
    pixels = _pixels(image)
    _by_grey(colormap).take(pixels & 0xFF, out=pixels, mode="wrap")
    if not all_known:
        pixels[~_enlarged_marks(known, place)] = QColor(UNKNOWN).rgba()
    return image


def _outlined(marks: np.ndarray, width: float, place: Place) -> QImage:
    inside, reach = _enlarged_marks(marks, place), max(1, round(width * place[2]))
    deep = inside.copy()
    for inner, each in ((deep, inside), (deep.T, inside.T)):
        inner[reach:] &= each[:-reach]
        inner[:-reach] &= each[reach:]
    image = QImage(inside.shape[1], inside.shape[0], QImage.Format.Format_ARGB32_Premultiplied)
    np.multiply(inside & ~deep, np.uint32(QColor(OUTLINE).rgba()), out=_pixels(image))
    return image


def _enlarged_marks(marks: np.ndarray, place: Place) -> np.ndarray:
    image = _stretched(to_image(marks.astype(np.float32), 0.0, 1.0, "grey"), place, smooth=False)
    return (_pixels(image) & 0xFF) > 0


def _stretched(source: QImage, place: Place, smooth: bool) -> QImage:
    whole, seen, ratio = place
    image = QImage((seen.size() * ratio).toSize(), QImage.Format.Format_RGB32)
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
        painter.setTransform(QTransform.fromScale(ratio, ratio).translate(-seen.left(), -seen.top()))
        painter.drawImage(whole | seen, source)  # `seen` was rounded, and may reach half a pixel further
    return image


def _pixels(image: QImage) -> np.ndarray:
    return np.frombuffer(image.bits(), np.uint32).reshape(image.height(), image.width())


@cache
def _by_grey(colormap: str) -> np.ndarray:
    """A colour map's pixel for each level of the grey map."""
    return lookup_table(colormap)[np.rint(np.linspace(0, SHADES - 1, 256)).astype(int)]
