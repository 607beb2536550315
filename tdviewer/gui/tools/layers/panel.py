"""The short list of layers, at the top of the Display tab."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QAction, QDragEnterEvent, QDropEvent, QKeyEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QMenu

from tdviewer.gui.state.root import State
from tdviewer.gui.state.tools.layer_row import REGION
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.tools.layers.settings import LayerSettings
from tdviewer.gui.viewer.contents import layers_laid, offers
from tdviewer.gui.viewer.picture import Laid
from tdviewer.gui.widgets import Follower, column, label, menu_button, named, quietly, row, text_button

ANATOMY = ("input", "reconstruction", "truth")  # these lie under the layers
KEY = Qt.ItemDataRole.UserRole
REMOVING = (Qt.Key.Key_Delete, Qt.Key.Key_Backspace)


class Rows(QListWidget):
    """The top layer comes first."""

    removed = Signal()
    dropped = Signal(int)  # how many rows up the current one was dragged

    def event(self, event: QEvent) -> bool:
        own_key = isinstance(event, QKeyEvent) and event.key() in (Qt.Key.Key_Space, *REMOVING)
        if own_key and event.type() == QEvent.Type.ShortcutOverride:
            event.accept()
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in REMOVING:
            self.removed.emit()
        else:
            super().keyPressEvent(event)

    def dropEvent(self, event: QDropEvent) -> None:
        item, before = self.currentItem(), self.currentRow()
        with quietly(self):
            super().dropEvent(event)
        self.dropped.emit(before - self.row(item))


class LayerPanel(Follower):
    topics = (
        Topic.DATA | Topic.ESTIMATE | Topic.VIEW | Topic.LAYERS | Topic.SERIES | Topic.SETTINGS | Topic.RUNS
    )

    def __init__(self, state: State, action: Callable[[str], QAction]) -> None:
        super().__init__(state, "layers")
        self._from_file = action("add-layer-file")
        self._menu = named(QMenu(self), "add-layer-menu")
        self._menu.aboutToShow.connect(self._fill_menu)
        self._add = menu_button(action("add-layer"), self._menu)
        self._up = text_button("layer-up", "↑", "Draw the chosen layer over the one above it")
        self._down = text_button("layer-down", "↓", "Draw the chosen layer under the one below it")
        self._remove = text_button("layer-remove", "✕", "Take the chosen layer off the list (Delete)")
        for button, name in ((self._up, "Up"), (self._down, "Down"), (self._remove, "Remove")):
            button.setAccessibleName(name)
        self._hint = label("Draw the residual, a component or a file over the anatomy.", "muted", wrap=True)
        tip = "The top layer comes first. Untick one to hide it (Space), or drag it to another place."
        self.rows = named(Rows(), "layer-list", tip)
        self.rows.setAccessibleName("Layers")
        self.rows.setDragDropMode(QListWidget.DragDropMode.InternalMove)
        self.rows.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.rows.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.rows.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.settings = LayerSettings(state)
        self._listed: object = None
        heading = row(
            label("Layers", "heading"), None, self._up, self._down, self._remove, self._add, spacing=3
        )
        self.setLayout(column(heading, self._hint, self.rows, self.settings, margins=(12, 8, 10, 0)))
        self.setAcceptDrops(True)
        self._up.clicked.connect(partial(self._move, 1))
        self._down.clicked.connect(partial(self._move, -1))
        self.rows.dropped.connect(self._move)
        self._remove.clicked.connect(self._remove_chosen)
        self.rows.removed.connect(self._remove_chosen)
        self.rows.currentItemChanged.connect(self._chosen)
        self.rows.itemChanged.connect(self._ticked)

    def take_focus(self) -> None:
        (self.rows if self.state.layers.stack else self._add).setFocus(Qt.FocusReason.ShortcutFocusReason)

    def refresh(self, topics: Topic) -> None:
        chosen, laid = self.state.layers.chosen, layers_laid(self.state, hidden_too=True)[::-1]
        listed = ([(each.overlay.key, each.title, each.overlay.visible) for each in laid], chosen)
        if listed != self._listed or topics & Topic.THEME:
            self._listed = listed
            self._list(laid, chosen)
        for each in laid:
            if each.overlay.key == chosen:
                self.settings.present(each)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        for url in event.mimeData().urls():
            if url.isLocalFile():
                self.state.layers.add_file(url.toLocalFile())

    def _list(self, laid: list[Laid], chosen: str) -> None:
        rows, had_focus = self.rows, self.isAncestorOf(self.window().focusWidget() or self.window())
        with quietly(rows):
            while rows.count() > len(laid):
                rows.takeItem(len(laid))
            for place, each in enumerate(laid):
                item = rows.item(place) or QListWidgetItem(rows)
                item.setText(each.title)
                item.setData(KEY, each.overlay.key)
                item.setCheckState(Qt.CheckState.Checked if each.overlay.visible else Qt.CheckState.Unchecked)
                if each.overlay.key == chosen:
                    rows.setCurrentRow(place)
        rows.setFixedHeight(len(laid) * max(rows.sizeHintForRow(0), 0) + 2 * rows.frameWidth())
        if had_focus and not laid:
            self._add.setFocus()
        for part in (rows, self.settings, self._up, self._down, self._remove):
            part.setVisible(bool(laid))
        for button, end in ((self._up, 0), (self._down, len(laid) - 1)):
            if button.hasFocus() and rows.currentRow() == end:
                rows.setFocus()
            button.setEnabled(rows.currentRow() != end)
        self._hint.setVisible(not laid)

    def _fill_menu(self) -> None:
        self._menu.clear()
        offered = {key: title for key, title in offers(self.state).items() if key not in ANATOMY}
        if self.state.shown.region is not None:
            offered[REGION] = "Region"
        for key, title in offered.items():
            entry = self._menu.addAction(title, partial(self.state.layers.lay, key))
            entry.setEnabled(not self.state.layers.shows(key))
        self._menu.addSeparator()
        self._menu.addAction(self._from_file)

    def _chosen(self, item: QListWidgetItem | None) -> None:
        if item is not None:
            self.state.layers.choose(item.data(KEY))

    def _ticked(self, item: QListWidgetItem) -> None:
        self.state.layers.change(item.data(KEY), visible=item.checkState() == Qt.CheckState.Checked)

    def _move(self, steps: int) -> None:
        self.state.layers.move(self.state.layers.chosen, steps)

    def _remove_chosen(self) -> None:
        self.state.layers.remove(self.state.layers.chosen)
