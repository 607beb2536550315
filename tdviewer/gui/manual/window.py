"""The manual's window: the contents, or what a search found, beside a page."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt, QUrl, Slot
from PySide6.QtGui import QColor, QKeySequence, QShortcut
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QSplitter

from tdviewer.errors import TdviewerError
from tdviewer.gui.manual.browser import Browser
from tdviewer.gui.manual.pages import FRONT, contents, read_page, search
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style.keys import native_keys
from tdviewer.gui.style.theme import faded
from tdviewer.gui.widgets import Follower, column, label, named, panel, quietly, row, text_button

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow

SIZE = QSize(1100, 700)
LEAST_SIZE = QSize(560, 360)  # so that a tutorial can lie beside the explorer
LIST_WIDTH = 250
_PLACE = Qt.ItemDataRole.UserRole  # an entry's page and anchor


class ManualWindow(Follower):
    """It has no parent, or it would always lie on top of the window that it explains."""

    def __init__(self, explorer: MainWindow) -> None:
        self._contents = contents()
        super().__init__(explorer.state, "manual")
        self._explorer = explorer
        self.page = named(Browser(), "manual-page")
        self.page.setAccessibleName("Page")
        self._list = named(QListWidget(), "manual-list")
        self._list.setAccessibleName("Contents")
        self._list.setWordWrap(True)
        self._list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._query = named(
            QLineEdit(placeholderText="Search"), "manual-search", native_keys("Search the manual (Ctrl+F)")
        )
        self._count = named(label(role="muted"), "manual-count")
        self._back = text_button("manual-back", "Back", native_keys("The page before (Alt+Left)"))
        self._forward = text_button("manual-forward", "Forward", native_keys("The page after (Alt+Right)"))
        self._lay_out()
        self._connect()
        self.setWindowIcon(explorer.windowIcon())
        self.setMinimumSize(LEAST_SIZE)
        self.resize(SIZE.boundedTo(explorer.screen().availableSize()))
        explorer.companions.append(self)
        self.state.notify(Topic.THEME)  # a guest's windows are styled one by one
        self._fill_list()
        self.page.go(FRONT)
        self._query.setFocus()

    def present(self) -> None:
        self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
        self.show()
        self.raise_()
        self.activateWindow()

    def refresh(self, topics: Topic) -> None:
        theme = self.state.theme
        tint = faded(theme.accent, 0.22).name(QColor.NameFormat.HexArgb)
        self.page.dress(theme)
        self._list.setStyleSheet(f"""
            QListWidget {{ background: {theme.window}; border: 1px solid {theme.border}; outline: none; }}
            QListWidget:focus {{ border-color: {theme.accent}; }}
            QListWidget::item {{ padding: 3px 4px; }}
            QListWidget::item:selected {{ background: {tint}; color: {theme.text}; }}
            QListWidget::item:disabled {{ color: {theme.muted}; }}
        """)

    def _lay_out(self) -> None:
        top = row(self._back, self._forward, None, self._count)
        side = panel(column(top, self._query, self._list, spacing=6, margins=(8, 8, 8, 8)))
        parts = QSplitter(handleWidth=1)
        parts.addWidget(side)
        parts.addWidget(self.page)
        parts.setCollapsible(1, False)
        parts.setStretchFactor(1, 1)
        parts.setSizes([LIST_WIDTH, SIZE.width() - LIST_WIDTH])
        self.setLayout(column(parts))

    def _connect(self) -> None:
        self._query.textChanged.connect(self._fill_list)
        self._query.returnPressed.connect(self._take_first)
        self._list.currentItemChanged.connect(self._open)
        self._list.itemClicked.connect(self._open)
        self._list.itemActivated.connect(self._read)
        self._back.clicked.connect(self.page.backward)
        self._forward.clicked.connect(self.page.forward)
        self.page.backwardAvailable.connect(self._back.setEnabled)
        self.page.forwardAvailable.connect(self._forward.setEnabled)
        self.page.sourceChanged.connect(self._show_place)
        self.page.failed.connect(self._explorer.report)
        self._explorer.closing.connect(self._shut_down)
        for keys, do in {
            "Alt+Left": self.page.backward,
            "Alt+Right": self.page.forward,
            "Ctrl+F": self._begin_search,
            "Esc": self._query.clear,
            "Ctrl+W": self.close,
        }.items():
            QShortcut(QKeySequence(keys), self, do)

    def _add(self, words: str, path: Path | None = None, anchor: str = "") -> None:
        """An entry of the list; with no page, a heading."""
        item = QListWidgetItem(words, self._list)
        if path is None:
            item.setFlags(Qt.ItemFlag.NoItemFlags)
            item.setFont(self.state.theme.font(0.85, bold=True))
        else:
            item.setData(_PLACE, [str(path), anchor])

    @Slot()
    def _fill_list(self) -> None:
        words = self._query.text().split()
        try:
            found = search(self._query.text())
        except TdviewerError as error:
            self._explorer.report(error)
            return
        with quietly(self._list):
            self._list.clear()
            for section in found:
                title = read_page(section.path).title
                name = title if section.level == 1 else f"{title} › {section.heading}"
                self._add(name, section.path, section.anchor)
            if not words:
                self._add("Contents", FRONT)
                for heading, pages in self._contents.items():
                    self._add(heading.upper())
                    for path, name in pages.items():
                        self._add(name, path)
        self._count.setText(f"{len(found) or 'nothing'} found" if words else "")
        self.page.mark(words)
        if not self.page.source().isEmpty():
            self._show_place(self.page.source())

    @Slot()
    def _begin_search(self) -> None:
        self._query.setFocus()
        self._query.selectAll()

    @Slot()
    def _take_first(self) -> None:
        if self._list.count():
            self._list.setCurrentRow(0)
            self._list.setFocus()

    @Slot()
    def _open(self) -> None:
        if (item := self._list.currentItem()) is not None:
            path, anchor = item.data(_PLACE)
            self.page.go(Path(path), anchor)

    @Slot()
    def _read(self) -> None:
        self.page.setFocus()

    @Slot(QUrl)
    def _show_place(self, url: QUrl) -> None:
        path = Path(url.toLocalFile())
        self.setWindowTitle(f"{read_page(path).title} – tdviewer manual")
        here = ([str(path), ""], [str(path), url.fragment()])
        places = (place for place in range(self._list.count()) if self._list.item(place).data(_PLACE) in here)
        with quietly(self._list):
            self._list.setCurrentRow(next(places, -1))

    @Slot()
    def _shut_down(self) -> None:
        self.close()
        self.deleteLater()
