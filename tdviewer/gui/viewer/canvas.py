"""A picture in one or three planes, painted directly for speed."""

from __future__ import annotations

from functools import cache

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QRegion
from PySide6.QtWidgets import QWidget

from tdviewer.gui.document.planes import Plane
from tdviewer.gui.state.root import State
from tdviewer.gui.state.slice_cache import Index
from tdviewer.gui.style import text
from tdviewer.gui.style.theme import BADGES, CANVAS, CANVAS_MUTED, CANVAS_TEXT, DARK, UNKNOWN, faded
from tdviewer.gui.viewer import shape_marks
from tdviewer.gui.viewer.picture import Picture
from tdviewer.gui.viewer.slice_colours import Composite, colour_bar
from tdviewer.gui.viewer.tiles import Tile, lay_out

Align = Qt.AlignmentFlag
HEADER = 26


class Canvas(QWidget):
    """A `bare` one is for export. It has no controls, and leaves its words to the figure's caption."""

    painted = Signal()

    def __init__(self, state: State, bare: bool = False) -> None:
        super().__init__()
        self.state, self._bare = state, bare
        self.picture = Picture("")
        self.wiped: Picture | None = None  # shown to the right of the wipe line
        self.has_menu = False
        self.planes: list[Plane] = []
        self._composites: list[list[Composite]] = []  # for each picture, one a plane
        self._slices: object = None
        self._content: object = None
        self._captions: object = None
        self._look: object = None
        self._changing = QRegion()
        self._tiles: tuple[object, list[Tile]] = (None, [])
        self._title = QRectF()
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def present(self, picture: Picture, wiped: Picture | None = None) -> None:
        """Colour the slices, and repaint only if something visible has changed."""
        state, planes = self.state, self.state.view.planes()
        shown = [each for each in (picture, wiped) if each is not None and each.layers]
        slices = [(plane, plane.index(state.view.settings.cursor)) for plane in planes]
        content = ([each.layers for each in shown], slices)
        captions = [each.caption for each in (picture, wiped) if each]
        titles = [(each.title, each.badge, each.tone) for each in (picture, wiped) if each]
        look: tuple[object, ...] = (
            titles,
            self.has_menu,
            len(shown),
            planes,
            state.view.settings,
            state.theme,
        )
        look += ("" if shown else captions, [each.scale for each in shown])
        look += (
            (*state.measures.shapes.values(), state.measures.chosen) if state.measures.on_show() else (),
        )
        if content != self._content:
            before = (
                self._composites[0] if slices == self._slices and self._composites else [None] * len(slices)
            )
            self._composites = [
                [self._composite(each, *where, old) for where, old in zip(slices, before, strict=True)]
                for each in shown
            ]
        if look != self._look:
            self.update()
        else:  # a drag of the ranks changes the images and a caption, and no more is repainted
            if content != self._content:
                for tile in self.tiles():
                    self._changing += (tile.image & tile.window).toAlignedRect()
            if captions != self._captions:
                self._changing += self._footer().toAlignedRect()
            self.update(self._changing)
        self._content, self._captions, self._look, self._slices = content, captions, look, slices
        self.picture, self.planes = picture, planes
        self.wiped = wiped if len(shown) == 2 else None

    def _composite(self, picture: Picture, plane: Plane, index: Index, before: Composite | None) -> Composite:
        slices = self.state.view.slices
        return Composite(
            picture.layers,
            lambda source: plane.upright(slices.get(source, index)),
            before,
            lambda layer, make: slices.keep((layer, plane, repr(index)), make),
        )

    def tiles(self) -> list[Tile]:
        if not self.planes:
            return []
        theme, settings = self.state.theme, self.state.view.settings
        made_from = (self.planes, self.size(), theme, settings.zoom, settings.centre)
        if made_from == self._tiles[0]:
            return self._tiles[1]
        room = QRectF(self.rect()).adjusted(2, theme.px(HEADER), -2, -theme.px(22))
        margin = theme.px(14 if len(self.planes) == 1 else 12) if any(self.planes[0].letters) else 6
        self._tiles = (made_from, lay_out(self.planes, room, margin, settings.zoom, settings.centre))
        return self._tiles[1]

    def paintEvent(self, event: QPaintEvent) -> None:
        whole = not event.region().subtracted(self._changing).isEmpty()
        self._changing = QRegion()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(CANVAS))
            if self.x() > 0:
                painter.fillRect(0, 0, 1, self.height(), QColor(DARK.panel))
            if not self.picture.layers:
                painter.setFont(self.state.theme.font())
                painter.setPen(QColor(CANVAS_MUTED))
                flags = Align.AlignCenter.value | Qt.TextFlag.TextWordWrap.value
                painter.drawText(self.rect().adjusted(16, 0, -16, 0), flags, self.picture.caption)
            else:
                for index, tile in enumerate(self.tiles()):
                    self._paint_images(painter, tile, index)
                    self._paint_marks(painter, tile)
                    if whole:
                        self._paint_letters(painter, tile)
                if whole or event.rect().bottom() > self._footer().top():
                    self._paint_footer(painter)
            if whole:
                self._paint_header(painter)
        if self.picture.layers:
            self.painted.emit()

    def _paint_images(self, painter: QPainter, tile: Tile, index: int) -> None:
        painter.save()
        painter.setClipRect(tile.window)
        smooth = self.state.view.settings.smooth
        self._composites[0][index].paint(painter, tile.image, tile.window, smooth)
        if self.wiped is not None:
            x, seen = self._wipe_at(tile), tile.image & tile.window
            painter.setClipRect(QRectF(QPointF(x, seen.top()), seen.bottomRight()))
            self._composites[1][index].paint(painter, tile.image, tile.window, smooth)
            painter.setClipping(False)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(CANVAS_TEXT), 1.5))
            painter.drawLine(QLineF(x, seen.top(), x, seen.bottom()))
            if not self._bare:
                painter.setBrush(QColor(DARK.accent))
                painter.drawEllipse(QPointF(x, seen.bottom() - 16), 6, 6)
        painter.restore()

    def _paint_marks(self, painter: QPainter, tile: Tile) -> None:
        settings = self.state.view.settings
        if settings.export_crosshair if self._bare else settings.crosshair:
            paint_crosshair(painter, tile, settings.cursor, self.state.theme.line_width)
        if self.state.measures.on_show():
            shape_marks.paint(painter, self.state, tile, with_grips=not self._bare)

    def _paint_letters(self, painter: QPainter, tile: Tile) -> None:
        painter.setFont(self.state.theme.font(1.0 if len(self.planes) == 1 else 0.85, bold=True))
        painter.setPen(QColor(CANVAS_MUTED))
        for letter, middle in self.letter_places(tile).items():
            painter.drawText(QRectF(middle.x() - 20, middle.y() - 20, 40, 40), Align.AlignCenter, letter)

    def letter_places(self, tile: Tile) -> dict[str, QPointF]:
        """The middle of each orientation letter."""
        seen, half = tile.image & tile.window, (tile.window.left() - tile.frame.left()) / 2
        x, y = seen.center().x(), seen.center().y()
        places = (
            (seen.left() - half, y),
            (seen.right() + half, y),
            (x, seen.top() - half),
            (x, seen.bottom() + half),
        )
        return {
            letter: QPointF(*place)
            for letter, place in zip(tile.plane.letters, places, strict=True)
            if letter
        }

    def _paint_header(self, painter: QPainter) -> None:
        theme, picture = self.state.theme, self.picture
        height, x = theme.px(HEADER), 10.0
        title = picture.title if self.wiped is None else f"{picture.title}  |  {self.wiped.title}"
        tagged = self.wiped or picture
        painter.setFont(theme.font(1.05, bold=True))
        painter.setPen(QColor(CANVAS_TEXT))
        spare = self.width() - 14 - 16 * self.has_menu
        title = painter.fontMetrics().elidedText(title, Qt.TextElideMode.ElideRight, spare)
        self._title = QRectF(
            x, 0, painter.fontMetrics().horizontalAdvance(title) + 16 * self.has_menu, height
        )
        painter.drawText(self._title, Align.AlignVCenter, title)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if self.has_menu:
            x, y = self._title.right() - 7, height / 2 + 2
            painter.setPen(QPen(QColor(CANVAS_MUTED), 1.3))
            painter.drawPolyline([QPointF(x - 3, y - 3), QPointF(x, y), QPointF(x + 3, y - 3)])
        if tagged.badge and not self._bare:
            painter.setFont(theme.font(0.9))
            metrics, room = painter.fontMetrics(), self.width() - self._title.right() - 28
            words = tagged.badge
            if words.startswith("#") and metrics.horizontalAdvance(words) > room:
                words = words.split()[0]  # a run's number says more than scraps of its name
            words = metrics.elidedText(words, Qt.TextElideMode.ElideRight, int(room))
            if len(words) < 2:
                return
            pill = QRectF(self._title.right() + 8, 4, metrics.horizontalAdvance(words) + 14, height - 8)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(faded(BADGES[tagged.tone], 0.2))
            painter.drawRoundedRect(pill, pill.height() / 2, pill.height() / 2)
            painter.setPen(QColor(BADGES[tagged.tone]))
            painter.drawText(pill, Align.AlignCenter, words)

    def _footer(self) -> QRectF:
        return QRectF(10, self.height() - self.state.theme.px(22), self.width() - 20, self.state.theme.px(20))

    def _paint_footer(self, painter: QPainter) -> None:
        theme, picture = self.state.theme, self.wiped or self.picture
        (low, high), colormap = self.picture.layers[0].levels, self.picture.layers[0].colormap
        painter.setFont(theme.font(0.9))
        metrics = painter.fontMetrics()
        line = self._footer()
        dataset = self.state.data.dataset
        if (
            dataset is not None
            and not self._bare
            and dataset.unknown
            and picture.source is dataset.whole
            and picture.scale is None
        ):
            painter.fillRect(QRectF(line.left(), line.center().y() - 4, 9, 9), QColor(UNKNOWN))
            line.setLeft(line.left() + 14)
        ends = text.number(low, 3), ("+" if picture.scale else "") + text.number(high, 3)
        ends_width = sum(theme.width(end, 0.9) + 5 for end in ends)
        caption = "" if self._bare else picture.caption
        spare = line.width() - theme.width(caption, 0.9) - ends_width - 12
        warning = picture.tone == "outdated" and bool(picture.badge)
        painter.setPen(QColor(BADGES["outdated"] if warning else CANVAS_MUTED))
        room = line.width()
        # A caption matters more than a bar that is shown next door too.
        if spare >= 30 or picture.scale is not None or picture.fixed:
            width = min(max(spare, 30), theme.px(90))
            room -= width + ends_width + 8
            right = line.right() - theme.width(ends[1], 0.9) - 5
            bar = QRectF(right - width, line.center().y() - 3, width, 7)
            painter.drawImage(bar, colour_bar(colormap))
            painter.save()
            painter.setPen(faded(CANVAS_MUTED, 0.35))
            painter.drawRect(bar)
            painter.setPen(QColor(CANVAS_MUTED))
            to_the_right = Align.AlignRight | Align.AlignVCenter
            painter.drawText(line.adjusted(0, 0, bar.left() - 5 - line.right(), 0), to_the_right, ends[0])
            painter.drawText(line, to_the_right, ends[1])
            painter.restore()
        caption = metrics.elidedText(caption, Qt.TextElideMode.ElideRight, int(room) + 1)
        painter.drawText(line, Align.AlignVCenter, caption)

    def _wipe_at(self, tile: Tile) -> float:
        seen = tile.image & tile.window
        return seen.left() + self.state.view.settings.wipe * seen.width()


@cache
def _hair(mode: int, width: float) -> QPen:
    return QPen(faded(DARK.mode_colour(mode), 0.55), width)


def paint_crosshair(painter: QPainter, tile: Tile, voxel: tuple[int, ...], width: float) -> None:
    seen, at, gap = tile.image & tile.window, tile.pixel(voxel), 5
    painter.save()
    painter.setClipRect(seen)
    x, y = int(at.x()), int(at.y())
    painter.setPen(_hair(tile.plane.across, width))
    painter.drawLines([QLineF(x, seen.top(), x, y - gap), QLineF(x, y + gap, x, seen.bottom())])
    painter.setPen(_hair(tile.plane.down, width))
    painter.drawLines([QLineF(seen.left(), y, x - gap, y), QLineF(x + gap, y, seen.right(), y)])
    painter.restore()
