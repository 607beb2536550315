"""Where a slice gets its colours: a stack of layers, composited at the size that it has on screen.

The panes, the exported pictures and GIFs, the heat maps and the lessons' drawings all come through here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QImage, QPainter, QTransform

from tdviewer.gui.state.estimate import in_units
from tdviewer.gui.style.colour_maps import CLEAR, LABELS, SHADES, SIGNED, is_linear, lookup_table

_ROWS_AT_ONCE = 32  # fresh memory for all their indices would cost more than the colouring
_OPAQUE, _SEE_THROUGH = QImage.Format.Format_RGB32, QImage.Format.Format_ARGB32_Premultiplied
Place = tuple[QRectF, QRectF, float]  # the whole slice, the part of it that is seen, and pixels a point


@dataclass(frozen=True, eq=False)
class Layer:
    """`source`, less `minus` and over `unit` if it has them, in the colours of a map. All are only sliced.

    An unknown (not finite) voxel takes the unknown colour in the bottom layer, and is clear in any other.
    """

    source: Any
    levels: tuple[float, float]  # the values at the two ends of the colour map
    colormap: str
    opacity: float = 1.0
    threshold: float | None = None  # a voxel of smaller magnitude is clear
    outline: float = 0.0  # if set, only a line this wide along the inner edge of what is not clear
    minus: Any = None
    unit: Any = None
    unless: Any = None  # where this is true, the value counts as unknown
    # An overlay has a map for each sign. Its levels are magnitudes, zero is clear, and it is never smoothed.
    negative: str | None = None

    @classmethod
    def signed(cls, source: Any, scale: float, minus: Any = None) -> Layer:
        return cls(source, (-scale, scale), SIGNED, minus=minus)

    def values(self, part_of: Callable[[Any], Any]) -> np.ndarray:
        """Of a slice or a voxel, which `part_of` takes from each source."""
        values = np.asarray(part_of(self.source))
        values = values.astype(np.result_type(values, np.float32), copy=False)
        if self.minus is not None:
            with np.errstate(invalid="ignore", over="ignore"):
                values = values - part_of(self.minus)
        if self.unit is not None:
            values = in_units(values, np.asarray(part_of(self.unit)))
        return values if self.unless is None else np.where(part_of(self.unless), np.nan, values)

    def __eq__(self, other: object) -> bool:
        """Sources count by identity: they never change, and are far too large to compare."""
        return isinstance(other, Layer) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        sources = (id(self.source), id(self.minus), id(self.unit), id(self.unless))
        return (
            *sources,
            *self.levels,
            self.colormap,
            self.negative,
            self.opacity,
            self.threshold,
            self.outline,
        )


class Composite:
    """One slice through a stack of layers, the bottom one first.

    `slice_of` gives a source's slice as a matrix with its first row at the top. A layer that stands in the
    same place in `before`, which must be of the same slice, is not coloured again. `share` may answer
    for an overlay with what it has made of the same slice for another picture.
    """

    def __init__(
        self,
        layers: Sequence[Layer],
        slice_of: Callable[[Any], np.ndarray] = np.asarray,
        before: Composite | None = None,
        share: Callable[[Layer, Callable[[], Any]], Any] = lambda layer, make: make(),
    ) -> None:
        kept = [] if before is None else before._rasters
        self._rasters: list[_Raster | _OverlayRaster] = [
            kept[place]
            if place < len(kept) and kept[place].layer == layer
            else _Raster(layer, slice_of, place == 0)
            if layer.negative is None
            else share(layer, partial(_OverlayRaster, layer, slice_of))
            for place, layer in enumerate(layers)
        ]

    def paint(self, painter: QPainter, whole: QRectF, seen: QRectF, smooth: bool) -> None:
        """`whole` is where all of the slice lies. Nothing beyond `seen` need be painted."""
        for raster in self._rasters:
            painter.setOpacity(raster.layer.opacity if raster.layer.negative is None else 1.0)
            raster.paint(painter, whole, seen, smooth)
        painter.setOpacity(1.0)


def to_image(values: np.ndarray, low: float, high: float, colormap: str) -> QImage:
    """A matrix as a single layer, a pixel an entry."""
    return _Raster(Layer(values, (low, high), colormap), np.asarray, bottom=True).unscaled


@cache
def colour_bar(colormap: str) -> QImage:
    if colormap == LABELS:
        first_few = Layer(np.arange(1, 9)[None, :], (0.0, 1.0), LABELS, negative=LABELS)
        return _OverlayRaster(first_few, np.asarray).unscaled
    return to_image(np.linspace(0, 1, SHADES)[None, :], 0.0, 1.0, colormap)


class _Raster:
    """One layer's slice in colours.

    Smoothing blends its values and then colours them. Blending colours would make some that are on no bar.
    """

    def __init__(self, layer: Layer, slice_of: Callable[[Any], np.ndarray], bottom: bool) -> None:
        self.layer = layer
        values = layer.values(slice_of)
        self._shades = _to_shades(values, *layer.levels)
        self._unknown = self._shades == SHADES if self._shades.max() == SHADES else None
        self._clear = None if bottom else self._unknown
        if layer.threshold is not None:
            faint = np.abs(values) < layer.threshold
            self._clear = faint if self._clear is None else faint | self._clear
        self._enlarged: tuple[Place, QImage] | None = None  # kept for as long as it stays in place
        self._painted_at = QRectF()

    @cached_property
    def unscaled(self) -> QImage:
        rows, columns = self._shades.shape
        image = QImage(columns, rows, _OPAQUE if self._clear is None else _SEE_THROUGH)
        lookup_table(self.layer.colormap).take(self._shades, out=_pixels_of(image), mode="wrap")
        if self._clear is not None:
            _pixels_of(image)[self._clear] = 0
        return image

    def paint(self, painter: QPainter, whole: QRectF, seen: QRectF, smooth: bool) -> None:
        blends_safely = is_linear(self.layer.colormap) and self._unknown is None and self._clear is None
        plain = not self.layer.outline and (blends_safely or not smooth)
        # Enlarging it beforehand pays only if it is painted again, as under an overlay that follows a drag.
        again, self._painted_at = whole == self._painted_at, whole
        if plain and not (again and smooth):
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
            painter.drawImage(whole, self.unscaled)
            return
        seen = QRectF((whole & seen).toRect())
        if seen.isEmpty():
            return
        place = (whole, seen, painter.deviceTransform().m11())
        if self._enlarged is None or self._enlarged[0] != place:
            enlarge = self._blended if plain else self._outlined if self.layer.outline else self._smoothed
            self._enlarged = (place, enlarge(place))
        painter.drawImage(seen, self._enlarged[1])

    def _blended(self, place: Place) -> QImage:
        return _enlarged(self.unscaled.convertToFormat(_SEE_THROUGH), place, smooth=True)

    def _smoothed(self, place: Place) -> QImage:
        shades, unknown, colormap = self._shades, self._unknown, self.layer.colormap
        if unknown is not None:  # it must not tint its neighbours
            shades = np.where(unknown, np.uint8(0 if is_linear(colormap) else SHADES // 2), shades)
        image = _stretched(shades, place, smooth=True)
        pixels, table = _pixels_of(image), lookup_table(colormap)
        for top in range(0, len(pixels), _ROWS_AT_ONCE):
            rows = pixels[top : top + _ROWS_AT_ONCE]
            table.take(np.bitwise_and(rows, 0xFF, out=rows), out=rows, mode="wrap")
        if unknown is not None:
            pixels[_enlarged_marks(unknown, place)] = table[SHADES]
        if self._clear is not None:
            pixels[_enlarged_marks(self._clear, place)] = 0
            image.reinterpretAsFormat(_SEE_THROUGH)
        return image

    def _outlined(self, place: Place) -> QImage:
        """In the colour at the top of the map."""
        marks = np.ones_like(self._shades) if self._clear is None else ~self._clear
        inside = _enlarged_marks(marks, place)
        line = inside & _edges(inside, self.layer.outline * place[2])
        image = QImage(inside.shape[1], inside.shape[0], _SEE_THROUGH)
        np.multiply(line, lookup_table(self.layer.colormap)[SHADES - 1], out=_pixels_of(image))
        return image


class _OverlayRaster:
    """An overlay's slice in colours. Each voxel stays a square, so that no blob grows past its threshold."""

    def __init__(self, layer: Layer, slice_of: Callable[[Any], np.ndarray]) -> None:
        self.layer = layer
        values = layer.values(slice_of)
        sizes = np.abs(values)
        if layer.colormap == LABELS:
            with np.errstate(invalid="ignore"):
                shades = np.where(sizes < np.inf, (np.rint(values) - 1) % SHADES, SHADES).astype(np.uint8)
        else:
            shades = _to_shades(sizes, *layer.levels)
        limits = np.finfo(sizes.dtype)
        faint = sizes < min(max(layer.threshold or 0.0, float(limits.tiny)), float(limits.max))
        tables = (values < 0).view(np.uint8) | faint.view(np.uint8) * 2  # the last two are clear
        self.unscaled = QImage(sizes.shape[1], sizes.shape[0], _SEE_THROUGH)
        colours = _overlay_table(layer.colormap, layer.negative, layer.opacity)
        colours.take(tables * np.uint16(SHADES + 1) + shades, out=_pixels_of(self.unscaled), mode="wrap")
        self._enlarged: tuple[Place, QImage] | None = None

    def paint(self, painter: QPainter, whole: QRectF, seen: QRectF, smooth: bool) -> None:
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, False)
        if not self.layer.outline:
            painter.drawImage(whole, self.unscaled)
        elif not (seen := QRectF((whole & seen).toRect())).isEmpty():
            place = (whole, seen, painter.deviceTransform().m11())
            if self._enlarged is None or self._enlarged[0] != place:
                self._enlarged = (place, self._outlined(place))
            painter.drawImage(seen, self._enlarged[1])

    def _outlined(self, place: Place) -> QImage:
        image = _enlarged(self.unscaled, place, smooth=False)
        pixels = _pixels_of(image)
        areas = pixels if self.layer.colormap == LABELS else pixels > 0
        pixels *= _edges(areas, self.layer.outline * place[2])
        return image


@lru_cache(maxsize=32)
def _overlay_table(positive: str, negative: str, opacity: float) -> np.ndarray:
    """The opacity is in the colours, which Qt blends sooner than it applies a painter's own."""
    tables = np.stack([lookup_table(name) for name in (positive, negative, CLEAR, CLEAR)])
    tables[:, SHADES] = 0
    return np.rint(tables.view(np.uint8) * opacity).astype(np.uint8).view(np.uint32).ravel()


def _edges(areas: np.ndarray, width: float) -> np.ndarray:
    """True within `width` pixels of another value."""
    edges, reach = np.zeros(areas.shape, bool), max(1, round(width))
    for marks, each in ((edges, areas), (edges.T, areas.T)):
        differs = each[reach:] != each[:-reach]
        marks[reach:] |= differs
        marks[:-reach] |= differs
    return edges


def _to_shades(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Each entry's place in a lookup table."""
    ordinary = 1e-18 < high - low < 1e18 and abs(low) < 1e4 * (high - low)  # or float32 would not do
    with np.errstate(over="ignore", invalid="ignore"):
        shades = np.subtract(values, low, dtype=values.dtype if ordinary else np.float64)
        all_known = np.isfinite(shades.sum())
        shades *= (SHADES - 1) / (high - low)
        shades += 0.5
        indices = shades.clip(0, SHADES - 1, out=shades).astype(np.uint8)
    if not all_known:
        indices[~np.isfinite(values)] = SHADES
    return np.ascontiguousarray(indices)


def _enlarged_marks(marks: np.ndarray, place: Place) -> np.ndarray:
    image = _stretched(marks, place, smooth=False)
    return (_pixels_of(image) & 0xFF) > 0


def _stretched(levels: np.ndarray, place: Place, smooth: bool) -> QImage:
    """Whole numbers up to 255, resampled by Qt as the blue of an image."""
    source = QImage(levels.shape[1], levels.shape[0], _OPAQUE)
    np.bitwise_or(levels, np.uint32(0xFF000000), out=_pixels_of(source))
    return _enlarged(source, place, smooth)


def _enlarged(source: QImage, place: Place, smooth: bool) -> QImage:
    whole, seen, ratio = place
    image = QImage((seen.size() * ratio).toSize(), source.format())
    if source.hasAlphaChannel():
        image.fill(0)
    else:
        whole = whole | seen  # `seen` was rounded, and may reach half a pixel further
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
        painter.setTransform(QTransform(ratio, 0, 0, ratio, -ratio * seen.left(), -ratio * seen.top()))
        painter.drawImage(whole, source)
    return image


def _pixels_of(image: QImage) -> np.ndarray:
    """A 32-bit image's own memory."""
    return np.frombuffer(image.bits(), np.uint32).reshape(image.height(), image.width())
