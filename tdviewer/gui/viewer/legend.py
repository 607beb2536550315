"""What the layers' colours mean: a strip under the panes, and the same under an exported picture."""

from __future__ import annotations

import math
from collections.abc import Sequence

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent, QResizeEvent, QTransform
from PySide6.QtWidgets import QSizePolicy, QWidget

from tdviewer.gui.state.root import State
from tdviewer.gui.style import text
from tdviewer.gui.style.colour_maps import CLEAR, LABELS
from tdviewer.gui.style.theme import BADGES, CANVAS, CANVAS_MUTED, CANVAS_TEXT, Theme
from tdviewer.gui.viewer.picture import Laid
from tdviewer.gui.viewer.slice_colours import colour_bar

ROW, LEAST_CELL, BAR, MARGIN = 20, 480, 44, 10
SCALE = 0.9  # of the type, as in a pane's footer
Part = str | QImage


def height(legend: Sequence[Laid], width: float, theme: Theme) -> int:
    return math.ceil(len(legend) / _columns(legend, width, theme)) * theme.px(ROW)


def paint(
    painter: QPainter,
    legend: Sequence[Laid],
    area: QRectF,
    theme: Theme,
    ink: str = CANVAS_TEXT,
    muted: str = CANVAS_MUTED,
) -> None:
    """The top layer comes first, as in the list."""
    columns = _columns(legend, area.width(), theme)
    width, tall = area.width() / columns, theme.px(ROW)
    painter.save()
    painter.setFont(theme.font(SCALE))
    metrics = painter.fontMetrics()
    for place, laid in enumerate(reversed(legend)):
        row, column = divmod(place, columns)
        cell = QRectF(area.left() + column * width, area.top() + row * tall, width, tall)
        cell.adjust(MARGIN, 0, -MARGIN, 0)
        title = metrics.elidedText(laid.title, Qt.TextElideMode.ElideMiddle, int(0.3 * width))
        warning = BADGES["outdated"] if ink == CANVAS_TEXT else ink
        parts = [(title, ink), *((part, muted) for part in scale_of(laid))]
        for part, colour in (*parts, (f"  {laid.note}", warning if laid.warning else muted)):
            if isinstance(part, QImage):
                taken = theme.px(BAR if part.width() > 1 else 12)
                painter.drawImage(QRectF(cell.left(), cell.center().y() - 4, taken, 8), part)
            else:
                words = metrics.elidedText(part, Qt.TextElideMode.ElideRight, int(cell.width()))
                taken = metrics.horizontalAdvance(words)
                painter.setPen(QColor(colour))
                painter.drawText(cell, Qt.AlignmentFlag.AlignVCenter, words)
            cell.setLeft(cell.left() + taken + 5)
    painter.restore()


def scale_of(laid: Laid) -> list[Part]:
    """Its colour bars between their numbers, from the least value to the greatest."""
    layer = laid.layer
    if layer is None:
        return []
    if layer.colormap == LABELS:
        return [colour_bar(LABELS)]
    if laid.marks:
        return [colour_bar(layer.colormap).copy(0, 0, 1, 1)]
    low, high = (text.number(end, 3) for end in layer.levels)
    parts: list[Part] = []
    if layer.negative not in (None, CLEAR):
        bar = colour_bar(layer.negative).transformed(QTransform.fromScale(-1, 1))
        parts += [f" −{high}", bar, f"−{low}" if layer.levels[0] else low]
    if layer.colormap != CLEAR:
        parts += [f" {low}", colour_bar(layer.colormap), high]
    return parts


def _columns(legend: Sequence[Laid], width: float, theme: Theme) -> int:
    return max(1, min(len(legend), int(width // theme.px(LEAST_CELL))))


class Legend(QWidget):
    """It takes no room while there are no layers."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._legend: Sequence[Laid] = ()
        self._look: object = None
        self.setObjectName("legend")
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(0)

    def text(self) -> str:
        """A line for each layer."""
        lines = ([laid.title, *scale_of(laid), laid.note] for laid in reversed(self._legend))
        return "\n".join(" ".join(part.strip() for part in line if isinstance(part, str)) for line in lines)

    def present(self, legend: Sequence[Laid]) -> None:
        self._legend = legend
        rows = [(each.overlay, each.title, each.layer and each.layer.levels, each.note) for each in legend]
        look = (rows, self._state.theme)
        if look != self._look:
            self._look = look
            self.setToolTip(text.tooltip(self.text()))
            self.setAccessibleDescription(self.text())
            self._fit()
            self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(CANVAS))
            paint(painter, self._legend, QRectF(self.rect()), self._state.theme)

    def _fit(self) -> None:
        self.setFixedHeight(height(self._legend, self.width(), self._state.theme))
