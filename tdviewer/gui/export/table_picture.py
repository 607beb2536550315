"""A table as a picture for a slide: all its rows, on white, with no controls."""

from __future__ import annotations

import html

from PySide6.QtCore import Qt
from PySide6.QtGui import QImage, QPainter, QTextDocument
from PySide6.QtWidgets import QTableView

from tdviewer.gui.style.theme import LIGHT


def table_html(table: QTableView) -> str:
    model = table.model()
    columns = [across for across in range(model.columnCount()) if not table.isColumnHidden(across)]
    rows = [[model.headerData(across, Qt.Orientation.Horizontal) for across in columns]]
    rows += [[model.index(down, across).data() for across in columns] for down in range(model.rowCount())]
    style = f"color: {LIGHT.text}; padding: 3px 9px; border-bottom: 1px solid {LIGHT.border}"
    lines = (
        "".join(f'<{tag} align="left" style="{style}">{html.escape(words or "")}</{tag}>' for words in cells)
        for tag, cells in zip(["th", *["td"] * len(rows)], rows, strict=False)
    )
    return f'<table style="border-collapse: collapse">{"".join(f"<tr>{line}</tr>" for line in lines)}</table>'


def table_picture(table: QTableView, ratio: float) -> QImage:
    document = QTextDocument(defaultFont=LIGHT.font())
    document.setHtml(table_html(table))
    image = QImage((document.size() * ratio).toSize(), QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(ratio)
    image.fill(LIGHT.panel)
    with QPainter(image) as painter:
        document.drawContents(painter)
    return image
