"""A study's tables, one under another."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QFontMetrics, QPainter

from tdviewer.gui.studies.board import LEFT, Board
from tdviewer.gui.style.theme import faded
from tdviewer.studies.plots import Entry, Table

_HEAD = 44  # pixels for a table's title and its columns' names
_LEAST_ROW, _MOST_ROW = 17, 44
_TWO_LINES = 27


class TablesView(Board):
    tables: Sequence[Table] = ()

    def show_tables(self, tables: Sequence[Table]) -> None:
        self.tables = tables
        self.setMinimumHeight(self.state.theme.px(sum(_HEAD + _LEAST_ROW * len(t.rows) for t in tables)))
        self.update()

    def draw(self, painter: QPainter) -> None:
        px, top = self.state.theme.px, 0.0
        rows = sum(len(table.rows) for table in self.tables) or 1
        height = min((self.height() - px(_HEAD) * len(self.tables)) / rows, px(_MOST_ROW))
        for table in self.tables:
            self._draw_table(painter, table, top, height)
            top += px(_HEAD) + height * len(table.rows)

    def _draw_table(self, painter: QPainter, table: Table, top: float, height: float) -> None:
        theme, px = self.state.theme, self.state.theme.px
        left = px(24) + max(map(QFontMetrics(theme.font()).horizontalAdvance, table.rows))
        width = (self.width() - left) / len(table.columns)
        self.write(painter, QRectF(0, top + px(6), self.width(), px(18)), table.title, LEFT, bold=True)
        for column, name in enumerate(table.columns):
            self.write(painter, QRectF(left + column * width, top + px(24), width, px(18)), name, muted=True)
        top += px(_HEAD)
        painter.fillRect(QRectF(0, top - 1, self.width(), 1), QColor(theme.border))
        for row, (name, entries) in enumerate(table.rows.items()):
            band = QRectF(0, top + row * height, self.width(), height)
            if row % 2:
                painter.fillRect(band, faded(theme.muted, 0.09))
            self.write(painter, band.adjusted(px(6), 0, 0, 0), name, LEFT)
            for column, entry in enumerate(entries):
                self._draw_entry(painter, entry, QRectF(left + column * width, band.top(), width, height))

    def _draw_entry(self, painter: QPainter, entry: Entry, box: QRectF) -> None:
        px = self.state.theme.px
        stacked = bool(entry.published) and box.height() >= px(_TWO_LINES)
        ours = box.translated(0, -px(6) * stacked)
        self.write(painter, ours, entry.text or "…", muted=not entry.text, bold=entry.best)
        if stacked:
            self.write(painter, box.translated(0, px(7)), f"({entry.published})", scale=0.85, muted=True)
        if entry.cell is not None:
            self.spots.append((box, entry.cell))
