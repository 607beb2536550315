"""A sheet laid out and painted, the same on screen and on paper. Any thread may call it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QImage, QPainter

from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.gui.style import text
from tdviewer.gui.style.theme import CANVAS, CANVAS_MUTED, CANVAS_TEXT, Theme
from tdviewer.gui.viewer import legend
from tdviewer.gui.viewer.slice_colours import Composite, colour_bar
from tdviewer.gui.viewer.tiles import Tile

if TYPE_CHECKING:
    from tdviewer.gui.state.slice_cache import Index
    from tdviewer.gui.tools.lightbox.sheet import Sheet
    from tdviewer.gui.viewer.picture import Laid, Picture

Align = Qt.AlignmentFlag
GAP, SIDE, LINE, BAR, MARGIN = 2, 16, 14, 110, 10
TYPE = 0.9  # the scale of its words
GAP_COST = 0.5  # an empty place in the last row is worth this much of a cell's area


@dataclass(frozen=True)
class Grid:
    """The slices run in bands. A band has a row for each picture, and then their labels."""

    columns: int
    cell: QSize
    labels: list[list[str]]  # the lines under each slice
    area: QRectF  # of the cells and labels, without the letters at its sides
    band: float

    def place(self, picture: int, number: int) -> QRectF:
        band, column = divmod(number, self.columns)
        down = band * self.band + picture * (self.cell.height() + GAP)
        return QRectF(self.area.topLeft() + QPointF(column * (self.cell.width() + GAP), down), self.cell)


@dataclass(frozen=True, eq=False)
class Drawn:
    sheet: Sheet
    grid: Grid
    ratio: float  # pixels to a point
    images: list[list[QImage]]  # by picture, and then by slice

    def tile(self, picture: int, number: int) -> Tile:
        return _tile(self.sheet, self.grid.place(picture, number))


def fit(sheet: Sheet, room: QRectF, theme: Theme, columns: int | None = None) -> Grid:
    """The grid with the largest cells, in the middle of the room."""
    count, rows, aspect = len(sheet.voxels), len(sheet.pictures), sheet.plane.height / sheet.plane.width
    room = room.adjusted(theme.px(SIDE + LINE * (rows > 1)), GAP, -theme.px(SIDE), 0)
    metrics = QFontMetricsF(theme.font(TYPE))

    def grid(columns: int, labels: list[list[str]]) -> Grid:
        bands, below = math.ceil(count / columns), theme.px(LINE) * len(labels[0]) + 2 * GAP
        tallest = (room.height() / bands - below) / rows - GAP
        width = max(min(room.width() / columns - GAP, tallest / aspect), 1)
        cell = QSize(int(width), max(round(int(width) * aspect), 1))
        band = rows * (cell.height() + GAP) + below
        area = QRectF(0, 0, columns * (cell.width() + GAP) - GAP, bands * band)
        area.moveTopLeft(QPointF((room.center() - area.center()).toPoint()))
        return Grid(columns, cell, labels, area, band)

    def worth(grid: Grid) -> float:
        return grid.cell.width() ** 2 * (count - GAP_COST * (-count % grid.columns))

    tried = range(1, count + 1) if columns is None else [columns]
    for labels in _wordings(sheet):
        best = max((grid(each, labels) for each in tried), key=worth)
        if (
            max(metrics.horizontalAdvance(line) for lines in labels for line in lines) + 4
            <= best.cell.width()
        ):
            break
    return best


def _wordings(sheet: Sheet) -> Iterator[list[list[str]]]:
    """The labels, for ever narrower cells."""
    labels = [list(filter(None, label)) for label in sheet.labels]
    yield [["   ".join(lines)] for lines in labels]
    yield labels
    for kept in (2, 1):
        yield [
            [str(index), *(re.sub("^[xyz] = ", "", line) for line in lines[1:kept])]
            for index, lines in zip(sheet.indices, labels, strict=True)
        ]


def render(sheet: Sheet, grid: Grid, ratio: float, before: Drawn | None = None) -> Drawn:
    """Colour the slices, but for those of a picture that `before` has just as they are wanted."""
    kept: list[tuple[Picture, list[QImage]]] = []
    if before is not None and _cut(before.sheet, before.grid, before.ratio) == _cut(sheet, grid, ratio):
        kept = list(zip(before.sheet.pictures, before.images, strict=True))
    images = [next((row for old, row in kept if old.layers == new.layers), []) for new in sheet.pictures]
    wanted = [(picture, row) for picture, row in zip(sheet.pictures, images, strict=True) if not row]
    tile = _tile(sheet, QRectF(QPointF(), grid.cell))
    for index in sheet.slices:
        stop_if_asked()
        slice_of = _slicer(sheet, index)
        for picture, row in wanted:
            image = QImage(grid.cell * ratio, QImage.Format.Format_RGB32)
            image.fill(QColor(CANVAS))
            with QPainter(image) as painter:
                painter.scale(ratio, ratio)
                Composite(picture.layers, slice_of).paint(painter, tile.image, tile.window, sheet.smooth)
            row.append(image)
    return Drawn(sheet, grid, ratio, images)


def _cut(sheet: Sheet, grid: Grid, ratio: float) -> object:
    return sheet.plane, sheet.slices, sheet.zoom, sheet.centre, sheet.smooth, grid.cell, ratio


def _slicer(sheet: Sheet, index: Index) -> Callable[[Any], np.ndarray]:
    """It builds a model's slice once for the reconstruction and the residual."""
    built: dict[int, np.ndarray] = {}

    def slice_of(source: Any) -> np.ndarray:
        if id(source) not in built:
            built[id(source)] = sheet.plane.upright(np.asarray(source[index]))
        return built[id(source)]

    return slice_of


def _tile(sheet: Sheet, cell: QRectF) -> Tile:
    return Tile.centred(sheet.plane, cell, 0, cell.size() * sheet.zoom, sheet.centre)


def paint_slices(painter: QPainter, drawn: Drawn, theme: Theme) -> None:
    """With their labels and letters, for a black ground."""
    sheet, grid, line = drawn.sheet, drawn.grid, theme.px(LINE)
    for place, row in enumerate(drawn.images):
        for number, image in enumerate(row):
            painter.drawImage(grid.place(place, number), image)
    painter.setFont(theme.font(TYPE))
    painter.setPen(QColor(CANVAS_TEXT))
    for number, lines in enumerate(grid.labels):
        cell = grid.place(len(sheet.pictures) - 1, number)
        for place, words in enumerate(lines):
            below = QRectF(
                cell.left() - line, cell.bottom() + 1 + place * line, cell.width() + 2 * line, line
            )
            painter.drawText(below, Align.AlignCenter, words)
    for first in range(0, len(sheet.voxels), grid.columns):
        last = min(first + grid.columns, len(sheet.voxels)) - 1
        for place, picture in enumerate(sheet.pictures):
            title = picture.title * (len(sheet.pictures) > 1)
            _paint_sides(painter, grid.place(place, first) | grid.place(place, last), sheet, title, theme)


def _paint_sides(painter: QPainter, row: QRectF, sheet: Sheet, title: str, theme: Theme) -> None:
    side, line = theme.px(SIDE), theme.px(LINE)
    painter.setFont(theme.font(1.0, bold=True))
    painter.setPen(QColor(CANVAS_MUTED))
    for letter, left in zip(sheet.plane.letters, (row.left() - side, row.right()), strict=False):
        painter.drawText(QRectF(left, row.center().y() - side, side, 2 * side), Align.AlignCenter, letter)
    if title:
        painter.save()
        painter.setFont(theme.font(TYPE))
        painter.setPen(QColor(CANVAS_TEXT))
        painter.translate(row.left() - side - line, row.bottom())
        painter.rotate(-90)
        words = painter.fontMetrics().elidedText(title, Qt.TextElideMode.ElideRight, int(row.height()))
        painter.drawText(QRectF(0, 0, row.height(), line), Align.AlignCenter, words)
        painter.restore()


@dataclass(frozen=True)
class Key:
    """What stands under the slices: a colour bar for each scale, the layers' legend, and the caption."""

    sheet: Sheet
    width: float
    theme: Theme
    wrapped: bool  # or else the caption keeps to one line, so that no drag moves the slices

    @property
    def height(self) -> float:
        return self._bars()[-1][0].y() + self._row + self._legend_height + self._caption_height

    def paint(self, painter: QPainter, top: float, ink: str, muted: str) -> None:
        painter.setFont(self.theme.font(TYPE))
        metrics = QFontMetricsF(self.theme.font(TYPE))
        for corner, (title, low, colormap, high) in self._bars():
            line = QRectF(corner.x(), top + corner.y(), self.width, self._row)
            for words, colour in ((title, ink), (low, muted), ("", muted), (high, muted)):
                painter.setPen(QColor(colour))
                if words:
                    painter.drawText(line, Align.AlignVCenter, words)
                else:
                    bar = QRectF(line.left(), line.center().y() - 4, self.theme.px(BAR), 8)
                    painter.drawImage(bar, colour_bar(colormap))
                    painter.setPen(QColor(CANVAS_MUTED))
                    painter.drawRect(bar)
                line.setLeft(line.left() + (metrics.horizontalAdvance(words) or self.theme.px(BAR)) + 6)
        top = line.bottom()
        legend.paint(
            painter, self._laid, QRectF(0, top, self.width, self._legend_height), self.theme, ink, muted
        )
        room = QRectF(MARGIN, top + self._legend_height + 2, self.width - 2 * MARGIN, self._caption_height)
        words = self.sheet.caption
        if not self.wrapped:
            words = metrics.elidedText(words, Qt.TextElideMode.ElideRight, room.width())
        painter.setPen(QColor(ink))
        painter.drawText(room, Qt.TextFlag.TextWordWrap.value * self.wrapped, words)

    @property
    def _row(self) -> int:
        return self.theme.px(legend.ROW)

    @property
    def _laid(self) -> tuple[Laid, ...]:
        return max((picture.legend for picture in self.sheet.pictures), key=len)

    @property
    def _legend_height(self) -> int:
        return legend.height(self._laid, self.width, self.theme)

    @property
    def _caption_height(self) -> float:
        if not (self.sheet.caption and self.wrapped):
            return self._row * bool(self.sheet.caption)
        room, metrics = QRectF(0, 0, self.width - 2 * MARGIN, 0), QFontMetricsF(self.theme.font(TYPE))
        return metrics.boundingRect(room, Qt.TextFlag.TextWordWrap.value, self.sheet.caption).height() + 8

    def _bars(self) -> list[tuple[QPointF, tuple[str, str, str, str]]]:
        """Where each begins, with its title, its least value, its colours and its greatest value."""
        titles: dict[tuple[str, str, str], list[str]] = {}
        for picture in self.sheet.pictures:
            low, high = (text.number(end, 3).replace("-", "−", end < 0) for end in picture.layers[0].levels)
            scale = (low, picture.layers[0].colormap, "+" * bool(picture.scale) + high)
            titles.setdefault(scale, []).append(picture.title)
        bars: list[tuple[QPointF, tuple[str, str, str, str]]] = []
        x, y, metrics = float(MARGIN), 0, QFontMetricsF(self.theme.font(TYPE))
        for (low, colormap, high), names in titles.items():
            title = f"{', '.join(names)} "
            wide = metrics.horizontalAdvance(title + low + high) + self.theme.px(BAR) + 18
            if bars and x + wide > self.width:
                x, y = MARGIN, y + self._row
            bars.append((QPointF(x, y), (title, low, colormap, high)))
            x += wide + 3 * MARGIN
        return bars
