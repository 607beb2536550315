"""One page of the manual, with pictures that fit. Qt keeps the history."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from PySide6.QtCore import QRectF, QRegularExpression, Qt, QTimer, QUrl, Signal, Slot
from PySide6.QtGui import (
    QColor,
    QDesktopServices,
    QFontDatabase,
    QHideEvent,
    QImage,
    QMovie,
    QResizeEvent,
    QTextBlock,
    QTextCursor,
    QTextDocument,
)
from PySide6.QtWidgets import QTextBrowser, QTextEdit

from tdviewer.errors import TdviewerError
from tdviewer.gui.manual.pages import read_page, word_pattern
from tdviewer.gui.style.theme import Theme, faded

MARGIN = 22
TYPE_PIXELS = 14
REFIT_MS = 120
_IMAGE = QTextDocument.ResourceType.ImageResource


class Browser(QTextBrowser):
    failed = Signal(object)

    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.document().setDocumentMargin(MARGIN)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextBrowserInteraction)
        # If it came and went, the pictures would be fitted again and again.
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self._words: list[str] = []
        self._mark = QColor()
        self._place = 0  # the number of the paragraph that was on top before the page's width changed
        self._movie, self._movie_url = QMovie(self), QUrl()
        self._movie.frameChanged.connect(self._next_frame)
        self._refit = QTimer(self, singleShot=True, interval=REFIT_MS)
        self._refit.timeout.connect(self._redraw)
        self.horizontalScrollBar().rangeChanged.connect(self._overlook_rounding)
        self.anchorClicked.connect(self._follow)
        self.textChanged.connect(self._finish_layout)
        self.textChanged.connect(self._mark_words)

    def dress(self, theme: Theme) -> None:
        fixed = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).family()
        self._mark = faded(theme.highlight, 0.4)
        size = theme.px(TYPE_PIXELS)
        self.setStyleSheet(f"QTextBrowser {{ background: {theme.panel}; border: none; font-size: {size}px }}")
        self.document().setDefaultStyleSheet(f"""
            a {{ color: {theme.accent}; text-decoration: none; }}
            h2, h3 {{ margin-top: 22px; }}
            li {{ margin-bottom: 6px; }}
            code, pre {{ font-family: "{fixed}"; font-size: {theme.px(TYPE_PIXELS - 1)}px; }}
            pre {{ background: {theme.field}; white-space: pre-wrap; }}
            table {{ border-collapse: collapse; margin: 8px 0; }}
            th, td {{ border: 1px solid {theme.border}; padding: 4px 8px; }}
            th {{ background: {theme.field}; text-align: left; }}
        """)
        self._note_place()
        self._redraw()

    def go(self, path: Path, anchor: str = "") -> None:
        try:
            read_page(path)
        except TdviewerError as error:
            self.failed.emit(error)
            return
        url = QUrl.fromLocalFile(str(path))
        if anchor:
            url.setFragment(anchor)
        self.setSource(url, QTextDocument.ResourceType.HtmlResource)

    def mark(self, words: list[str]) -> None:
        """Highlight these on every page."""
        self._words = words
        self._mark_words()

    def top_block(self) -> QTextBlock:
        """The first paragraph in view. Near a table, `cursorForPosition` gives another."""
        block, top = self.document().begin(), self.verticalScrollBar().value()
        while top and block.next().isValid() and self._area(block).bottom() <= top:
            block = block.next()
        return block

    def loadResource(self, kind: int, url: QUrl | str) -> Any:
        path = self._path_of(QUrl(url))
        if path.suffix == ".md":
            self._movie.stop()
            self._refit.stop()
            return read_page(path).html()
        if path.suffix == ".gif":
            self._movie_url = QUrl(url)
            self._movie.setFileName(str(path))
            self._movie.start()
        return self._fitted(QImage(str(path)))

    def resizeEvent(self, event: QResizeEvent) -> None:
        if event.size().width() != event.oldSize().width():
            self._note_place()
            self._refit.start()
        super().resizeEvent(event)

    def hideEvent(self, event: QHideEvent) -> None:
        self._movie.stop()

    def _note_place(self) -> None:
        if not self._refit.isActive():  # or the text has moved already
            self._place = self.top_block().blockNumber()

    def _area(self, block: QTextBlock) -> QRectF:
        return self.document().documentLayout().blockBoundingRect(block)

    def _path_of(self, url: QUrl) -> Path:
        return Path(self.source().resolved(url).toLocalFile()).resolve()

    def _fitted(self, image: QImage) -> QImage:
        """Qt would draw it at its own size, or shrink it coarsely."""
        width, ratio = self.viewport().width() - 2 * MARGIN - 2, self.devicePixelRatioF()
        if image.width() > width > 0:
            image = image.scaledToWidth(int(width * ratio), Qt.TransformationMode.SmoothTransformation)
            image.setDevicePixelRatio(ratio)
        return image

    @Slot(QUrl)
    def _follow(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
        else:
            self.go(self._path_of(link), link.fragment())

    @Slot()
    def _redraw(self) -> None:
        """Lay the page out afresh, and keep the reader's place."""
        if self.source().isEmpty():
            return
        self.document().clear()  # and with it the pictures at their old size
        self.setHtml(self.loadResource(0, self.source()))
        top = self._area(self.document().findBlockByNumber(self._place)).top()
        self.verticalScrollBar().setValue(round(top) if self._place else 0)

    @Slot()
    def _finish_layout(self) -> None:
        """Qt lays a page out bit by bit, and a jump to a late heading would fall short."""
        layout = self.document().documentLayout()
        layout.documentSizeChanged.emit(layout.documentSize())

    @Slot(int, int)
    def _overlook_rounding(self, low: int, high: int) -> None:
        """A table can come out a pixel too wide."""
        if 0 < high < MARGIN:
            self.horizontalScrollBar().setMaximum(0)

    @Slot()
    def _next_frame(self) -> None:
        self.document().addResource(_IMAGE, self._movie_url, self._fitted(self._movie.currentImage()))
        self.viewport().update()

    @Slot()
    def _mark_words(self) -> None:
        marks = []
        for word in self._words:
            pattern, found = QRegularExpression(word_pattern(word)), QTextCursor(self.document())
            while not (found := self.document().find(pattern, found)).isNull():
                mark: Any = QTextEdit.ExtraSelection()
                mark.cursor = found
                mark.format.setBackground(self._mark)
                marks.append(mark)
        self.setExtraSelections(marks)
