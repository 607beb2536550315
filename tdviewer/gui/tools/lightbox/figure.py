"""The lightbox as a figure for print. The slices are pixels, and the words stay words."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QMarginsF, QRectF, QSize, QSizeF
from PySide6.QtGui import QColor, QFont, QFontInfo, QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter
from PySide6.QtSvg import QSvgGenerator

from tdviewer.data.storage.atomic import replacing
from tdviewer.gui.style.theme import CANVAS, LIGHT, Theme
from tdviewer.gui.tools.lightbox.drawing import GAP, Drawn, Key, fit, paint_slices, render
from tdviewer.gui.tools.lightbox.sheet import Sheet
from tdviewer.gui.viewer.canvas import paint_crosshair

PER_INCH = 100  # of the units that it is laid out in, which makes its type 8 points
WIDTH = 7 * PER_INCH  # two columns of a journal
BEST_HEIGHT, MOST_HEIGHT = 6.5 * PER_INCH, 8 * PER_INCH
SHARPNESS = 3  # for 300 pixels an inch


class _Paper(Theme):
    def font(self, scale: float = 1.0, bold: bool = False) -> QFont:
        """One of its own, since the window's belong to its thread. Unhinted, as it is drawn enlarged."""
        like = super().font(scale, bold)
        font = QFont(like.family())
        font.setBold(bold)
        font.setPixelSize(like.pixelSize())
        font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
        return font


PAPER = _Paper(**vars(LIGHT))


def save_sheet(sheet: Sheet, crosshair: bool, path: Path) -> None:
    """The suffix decides among PDF, SVG and PNG."""
    columns = fit(sheet, QRectF(0, 0, WIDTH, BEST_HEIGHT), PAPER).columns
    grid = fit(sheet, QRectF(0, 0, WIDTH, MOST_HEIGHT), PAPER, columns)
    grid = replace(grid, area=grid.area.translated(0, 2 * GAP - grid.area.top()))
    drawn, key = render(sheet, grid, SHARPNESS), Key(sheet, WIDTH, PAPER, wrapped=True)
    size = QSize(WIDTH, math.ceil(grid.area.bottom() + GAP + key.height))

    def paint(device: QPaintDevice, scale: float) -> None:
        with QPainter(device) as painter:
            painter.setRenderHint(QPainter.RenderHint.LosslessImageRendering)  # or a PDF gets JPEGs
            painter.scale(scale, scale)
            painter.fillRect(0, 0, size.width(), size.height(), QColor(PAPER.panel))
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
        family = f'font-family="{QFontInfo(PAPER.font()).family()}, sans-serif"'.encode()
        written = re.sub(rb'font-family="[^"]*"(?=[^<>]*>)', lambda _: family, written)
    with replacing(path) as temporary:
        temporary.write_bytes(written)


def _paint(painter: QPainter, drawn: Drawn, key: Key, crosshair: bool) -> None:
    below = drawn.grid.area.bottom()
    painter.fillRect(QRectF(0, 0, WIDTH, below), QColor(CANVAS))
    paint_slices(painter, drawn, PAPER)
    for picture in range(len(drawn.images)) if crosshair else ():
        for number, voxel in enumerate(drawn.sheet.voxels):
            paint_crosshair(painter, drawn.tile(picture, number), voxel, PAPER.line_width)
    key.paint(painter, below + GAP, PAPER.text, PAPER.text)
