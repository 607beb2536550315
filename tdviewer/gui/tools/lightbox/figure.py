"""The lightbox as a figure for print. The slices are pixels, and the words stay words."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QMarginsF, QRectF, QSize, QSizeF
from PySide6.QtGui import QColor, QFontInfo, QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter
from PySide6.QtSvg import QSvgGenerator

from tdviewer.data.storage.atomic import replacing
from tdviewer.gui.style.theme import CANVAS, LIGHT
from tdviewer.gui.tools.lightbox.drawing import GAP, Drawn, Key, fit, paint_slices, render
from tdviewer.gui.tools.lightbox.sheet import Sheet
from tdviewer.gui.viewer.canvas import paint_crosshair

PER_INCH = 100  # of the units that it is laid out in, which makes its type 8 points
WIDTH = 7 * PER_INCH  # two columns of a journal
BEST_HEIGHT, MOST_HEIGHT = 6.5 * PER_INCH, 8 * PER_INCH
SHARPNESS = 3  # for 300 pixels an inch


def save_sheet(sheet: Sheet, crosshair: bool, path: Path) -> None:
    """The suffix decides among PDF, SVG and PNG."""
    columns = fit(sheet, QRectF(0, 0, WIDTH, BEST_HEIGHT), LIGHT).columns
    grid = fit(sheet, QRectF(0, 0, WIDTH, MOST_HEIGHT), LIGHT, columns)
    grid = replace(grid, area=grid.area.translated(0, 2 * GAP - grid.area.top()))
    drawn, key = render(sheet, grid, SHARPNESS), Key(sheet, WIDTH, LIGHT, wrapped=True)
    size = QSize(WIDTH, math.ceil(grid.area.bottom() + GAP + key.height))

    def paint(device: QPaintDevice, scale: float) -> None:
        with QPainter(device) as painter:
            painter.setRenderHint(QPainter.RenderHint.LosslessImageRendering)  # or a PDF gets JPEGs
            painter.scale(scale, scale)
            painter.fillRect(0, 0, size.width(), size.height(), QColor(LIGHT.panel))
            _paint(painter, drawn, key, crosshair)

    buffer, kind = QBuffer(), path.suffix.lower()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    if kind == ".pdf":
        pdf = QPdfWriter(buffer)
        pdf.setCreator("tdviewer")
        pdf.setResolution(PER_INCH * SHARPNESS)
        exactly = QPageSize.SizeMatchPolicy.ExactMatch
        pdf.setPageSize(QPageSize(QSizeF(size) / PER_INCH, QPageSize.Unit.Inch, "", exactly))
        pdf.setPageMargins(QMarginsF())
        paint(pdf, SHARPNESS)
    elif kind == ".svg":
        svg = QSvgGenerator()
        svg.setOutputDevice(buffer)
        svg.setTitle("Lightbox")
        svg.setDescription(sheet.caption)
        svg.setResolution(PER_INCH)
        svg.setSize(size)
        svg.setViewBox(QRectF(0, 0, size.width(), size.height()))
        paint(svg, 1)
    else:
        image = QImage(size * SHARPNESS, QImage.Format.Format_RGB32)
        paint(image, SHARPNESS)
        image.setDotsPerMeterX(round(PER_INCH * SHARPNESS / 0.0254))
        image.setDotsPerMeterY(image.dotsPerMeterX())
        image.save(buffer, "PNG")  # type: ignore[call-overload]
    written = bytes(buffer.data().data())
    if kind == ".svg":  # Qt writes its own name for the system's font, which no other program knows
        family = f'font-family="{QFontInfo(LIGHT.font()).family()}, sans-serif"'.encode()
        written = re.sub(rb'font-family="[^"]*"(?=[^<>]*>)', lambda _: family, written)
    with replacing(path) as temporary:
        temporary.write_bytes(written)


def _paint(painter: QPainter, drawn: Drawn, key: Key, crosshair: bool) -> None:
    below = drawn.grid.area.bottom()
    painter.fillRect(QRectF(0, 0, WIDTH, below), QColor(CANVAS))
    paint_slices(painter, drawn, LIGHT)
    for picture in range(len(drawn.images)) if crosshair else ():
        for number, voxel in enumerate(drawn.sheet.voxels):
            paint_crosshair(painter, drawn.tile(picture, number), voxel, LIGHT.line_width)
    key.paint(painter, below + GAP, LIGHT.text, LIGHT.text)
