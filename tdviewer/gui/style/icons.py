"""Icons drawn on a 16 by 16 grid, so that they are sharp at any size and take the theme's colour."""

from __future__ import annotations

from functools import cache

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPen, QPixmap, QPolygonF

from tdviewer.gui.style.theme import DARK, faded

Shape = tuple[float, ...]  # x, y, x, y, ...
CUBE_FACES: tuple[Shape, ...] = (
    (8, 1.2, 14.2, 4.4, 8, 7.6, 1.8, 4.4),
    (1.4, 5.2, 7.6, 8.4, 7.6, 15, 1.4, 11.8),
    (14.6, 5.2, 8.4, 8.4, 8.4, 15, 14.6, 11.8),
)
FILLED: dict[str, tuple[Shape, ...]] = {
    "run": ((4, 2.5, 13.5, 8, 4, 13.5),),
    "denoise": (
        (6.5, 3.5, 8, 8, 12.5, 9.5, 8, 11, 6.5, 15.5, 5, 11, 0.5, 9.5, 5, 8),
        (12, 0.5, 12.9, 3.1, 15.5, 4, 12.9, 4.9, 12, 7.5, 11.1, 4.9, 8.5, 4, 11.1, 3.1),
    ),
    "pause": ((3.5, 3, 6.5, 3, 6.5, 13, 3.5, 13), (9.5, 3, 12.5, 3, 12.5, 13, 9.5, 13)),
    "step": ((3, 3, 10, 8, 3, 13), (11, 3, 13, 3, 13, 13, 11, 13)),
    "stop": ((3.5, 3.5, 12.5, 3.5, 12.5, 12.5, 3.5, 12.5),),
}
OUTLINED: dict[str, tuple[Shape, ...]] = {
    "open": ((1.5, 13, 1.5, 3, 6, 3, 7.5, 5, 14.5, 5, 14.5, 13, 1.5, 13),),
    "samples": (
        (8, 2, 14.5, 5.5, 8, 9, 1.5, 5.5, 8, 2),
        (1.5, 8.3, 8, 11.8, 14.5, 8.3),
        (1.5, 11, 8, 14.5, 14.5, 11),
    ),
    "synthetic": (
        (8, 1.5, 14, 4.7, 14, 11.3, 8, 14.5, 2, 11.3, 2, 4.7, 8, 1.5),
        (2, 4.7, 8, 8, 14, 4.7),
        (8, 8, 8, 14.5),
    ),
    "undo": (
        (5.5, 3, 2.5, 6, 5.5, 9),
        (2.5, 6, 10.5, 6, 12.6, 7, 13.5, 9.3, 12.6, 11.7, 10.5, 12.7, 6, 12.7),
    ),
    "redo": (
        (10.5, 3, 13.5, 6, 10.5, 9),
        (13.5, 6, 5.5, 6, 3.4, 7, 2.5, 9.3, 3.4, 11.7, 5.5, 12.7, 10, 12.7),
    ),
    "back": ((7, 3, 2.5, 8, 7, 13), (2.5, 8, 13.5, 8)),
    "forward": ((9, 3, 13.5, 8, 9, 13), (2.5, 8, 13.5, 8)),
    "up": ((3, 7, 8, 2.5, 13, 7), (8, 2.5, 8, 13.5)),
    "enlarge": ((9, 2.5, 13.5, 2.5, 13.5, 7), (13.5, 2.5, 2.5, 13.5), (2.5, 9, 2.5, 13.5, 7, 13.5)),
    "fit": ((2, 6, 2, 2, 6, 2), (10, 2, 14, 2, 14, 6), (14, 10, 14, 14, 10, 14), (6, 14, 2, 14, 2, 10)),
}


@cache
def icon(name: str, colour: str, disabled: str) -> QIcon:
    result = QIcon()
    for mode, ink in ((QIcon.Mode.Normal, QColor(colour)), (QIcon.Mode.Disabled, faded(disabled, 0.5))):
        filled = [(shape, ink) for shape in FILLED.get(name, ())]
        result.addPixmap(_draw(48, filled, OUTLINED.get(name, ()), ink), mode)
    return result


def logo(size: int = 128) -> QPixmap:
    """A cube with a face in each mode's colour."""
    faces = [(face, QColor(DARK.mode_colour(2 - side))) for side, face in enumerate(CUBE_FACES)]
    return _draw(size, faces, (), QColor())


def _draw(size: int, filled: list[tuple[Shape, QColor]], outlined: tuple[Shape, ...], ink: QColor) -> QPixmap:
    pixmap = QPixmap(size, size)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(size / 16, size / 16)
        painter.setPen(Qt.PenStyle.NoPen)
        for shape, colour in filled:
            painter.setBrush(colour)
            painter.drawPolygon(_polygon(shape))
        painter.setPen(QPen(ink, 1.3, c=Qt.PenCapStyle.RoundCap, j=Qt.PenJoinStyle.RoundJoin))
        for shape in outlined:
            painter.drawPolyline(_polygon(shape))
    return pixmap


def _polygon(shape: Shape) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in zip(shape[::2], shape[1::2], strict=True)])
