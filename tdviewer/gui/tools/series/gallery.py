"""The components of a series as cards. A map is worked out when its card first comes into view."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QModelIndex, QPersistentModelIndex, QRectF, QSize, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QResizeEvent
from PySide6.QtWidgets import (
    QFrame,
    QListWidget,
    QListWidgetItem,
    QStyledItemDelegate,
    QStyleOptionViewItem,
)

from tdviewer.gui.document.time_axis import TIME, TimeAxis
from tdviewer.gui.export.saver import Saver
from tdviewer.gui.state.tools.series import TIME_COMPONENT
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.tools.series.card import Card, Thumbnail
from tdviewer.gui.viewer.contents import pictures
from tdviewer.gui.viewer.series_maps import awaited, usual_panes
from tdviewer.gui.widgets import Follower, Line, column, named, row, text_button

if TYPE_CHECKING:
    from tdviewer.gui.document.planes import Plane
    from tdviewer.gui.state.root import State
    from tdviewer.gui.state.tools.series_components import ComponentMap, Components
    from tdviewer.gui.window import MainWindow

LEAST_WIDTH, HEIGHT = 300, 104  # of a card
HOW = "Click, or press Enter, to put its map on the anatomy or take it off. Space unticks it."
AnyIndex = QModelIndex | QPersistentModelIndex


class Cards(QListWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.components: Components | None = None
        self.thumbnails: dict[int, Thumbnail] = {}
        self._plane: Plane | None = None
        named(self, "component-cards", f"A card a component. {HOW}")
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setStyleSheet("QListWidget { background: transparent; }")
        self.setFlow(self.Flow.LeftToRight)
        self.setWrapping(True)
        self.setUniformItemSizes(True)
        self.setSelectionMode(self.SelectionMode.NoSelection)
        self.setVerticalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)  # or the columns would jump
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(60)
        self.setItemDelegate(_Painter(self))
        self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)

    def present(self, components: Components | None) -> None:
        plane = next(iter(self._state.view.planes()), None)
        if components is not self.components or plane != self._plane:
            self._state.jobs.cancel("series card")
            self._state.jobs.cancel("series peak")
            self.thumbnails, self._plane = {}, plane
        if components is not self.components:
            self.components = components
            self.clear()
            for index in range(len(components or ())):
                item = QListWidgetItem(f"Component {index + 1}", self)
                item.setToolTip(text.tooltip(f"{self._description(index)} {HOW}"))
            self.setCurrentRow(0)
        for index in range(self.count()):  # for a screen reader; `Card` draws the tick
            out = index in self._state.series.unticked
            self.item(index).setCheckState(Qt.CheckState.Unchecked if out else Qt.CheckState.Checked)
        self._fit()
        self.viewport().update()

    def card(self, index: int) -> Card:
        return Card(QRectF(self.visualItemRect(self.item(index))), self._state.theme)

    def paint_card(self, painter: QPainter, index: int) -> None:
        state, components, plane = self._state, self.components, self._plane
        axis, card = TimeAxis.of(state.data.dataset), self.card(index)
        if components is None or axis is None or plane is None:
            return
        if index not in self.thumbnails and not state.jobs.pending("series card"):
            work = partial(Thumbnail.of, components, index, plane)
            state.jobs.submit("series card", work, partial(self._receive, index))
        ticked = index not in state.series.unticked
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        card.paint_ground(painter, self._is_laid(index), self.hasFocus() and index == self.currentRow())
        card.paint_heading(painter, self.item(index).text(), components.shares[index], ticked)
        card.paint_map(painter, self.thumbnails.get(index), state.view.settings.levels)
        painter.setOpacity(1.0 if ticked else 0.5)
        card.paint_curves(painter, components, index, axis, state.view.settings.cursor[TIME])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        index = self.indexAt(event.position().toPoint()).row()
        if index >= 0 and event.button() == Qt.MouseButton.LeftButton:
            if self.card(index).tick.adjusted(-6, -6, 6, 6).contains(event.position()):
                self._toggle_tick(index)
            elif event.type() != QEvent.Type.MouseButtonDblClick:
                self._toggle_map(index)
            self.setCurrentRow(index)

    mouseDoubleClickEvent = mousePressEvent

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space and self.currentRow() >= 0:
            self._toggle_tick(self.currentRow())
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.currentRow() >= 0:
            self._toggle_map(self.currentRow())
        else:
            super().keyPressEvent(event)

    def keyboardSearch(self, search: str) -> None:
        """Every card starts with the same word."""

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        theme, width = self._state.theme, self.viewport().width() - 2
        size = QSize(width // max(width // theme.px(LEAST_WIDTH), 1), theme.px(HEIGHT))
        if size != self.gridSize():
            self.setGridSize(size)
            self.reset()  # it keeps the size of an item

    def _description(self, index: int) -> str:
        axis, components = TimeAxis.of(self._state.data.dataset), self.components
        assert axis is not None and components is not None
        words = f"{text.percent(components.shares[index])} of the variation. It is largest in "
        words += axis.name(int(components.courses[:, index].argmax()))
        if not axis.b_values:
            frequencies, power = components.spectrum(index, axis.step)
            unit = "Hz" if axis.step else "cycles a frame"
            words += f", and its spectrum peaks at {frequencies[power.argmax()]:.3g} {unit}"
        return f"{words}."

    def _is_laid(self, index: int) -> bool:
        return index == self._state.series.chosen and self._state.layers.shows(TIME_COMPONENT)

    def _toggle_tick(self, index: int) -> None:
        self._state.series.untick(self._state.series.unticked ^ {index})

    def _toggle_map(self, index: int) -> None:
        state = self._state
        if self._is_laid(index):
            state.layers.remove(TIME_COMPONENT)
        elif self.components is not None:
            work = partial(self.components.map, index)
            state.jobs.submit("series peak", work, partial(self._lay, index))

    def _lay(self, index: int, found: ComponentMap) -> None:
        state = self._state
        if state.series.components() is not self.components:  # it changed while this page was hidden
            return
        state.series.lay(index, found.peak)
        if not any(picture.legend for picture in pictures(state)):  # no pane has anatomy to carry it
            state.view.change(panes=usual_panes(state), solo=None)

    def _receive(self, index: int, thumbnail: Thumbnail) -> None:
        self.thumbnails[index] = thumbnail
        self.viewport().update()


class _Painter(QStyledItemDelegate):
    def __init__(self, cards: Cards) -> None:
        super().__init__(cards)
        self._cards = cards

    def sizeHint(self, option: QStyleOptionViewItem, index: AnyIndex) -> QSize:
        return self._cards.gridSize()

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: AnyIndex) -> None:
        painter.save()
        self._cards.paint_card(painter, index.row())
        painter.restore()


class Gallery(Follower):
    topics = (
        Topic.DATA
        | Topic.ESTIMATE
        | Topic.SETTINGS
        | Topic.PROGRESS
        | Topic.RUNS
        | Topic.VIEW
        | Topic.LAYERS
        | Topic.SERIES
    )

    def __init__(self, window: MainWindow) -> None:
        super().__init__(state := window.state, "components")
        self._saver = Saver(window)
        self.line, self.cards = Line(state, "components-line", 0.92), Cards(state)
        self._all = text_button("tick-all", "Tick all", "Put every component back", "segment")
        tip = "Write the time courses, a row a frame, as regressors for another program"
        self._export = text_button("export-components", "CSV…", tip, "segment")
        above = row(self.line, self._all, self._export, margins=(6, 2, 4, 0))
        self.setLayout(column(above, self.cards, spacing=1, margins=(4, 0, 4, 0)))
        self.setFocusProxy(self.cards)
        self._all.clicked.connect(lambda: state.series.untick(()))
        self._export.clicked.connect(self._save_table)

    def refresh(self, topics: Topic) -> None:
        series = self.state.series
        components = series.components()
        self.cards.present(components)
        self._all.setEnabled(bool(components and series.unticked))
        self._export.setEnabled(bool(components))
        self.line.show_runs(*self._words(components))
        self.line.setToolTip(text.tooltip(self.line.text()))

    def _words(self, components: Components | None) -> list[tuple[str, str]]:
        state, theme, estimate = self.state, self.state.theme, self.state.shown.unedited
        if components is None or estimate is None:
            return [(state.series.no_components or awaited(state), theme.text)]
        whose = estimate.label + ", not the present settings" * state.shown.outdated
        words = [(f"{whose}: {text.count(len(components), 'component')}.  ", theme.text)]
        if not components:
            return [*words, ("Nothing in this model changes from frame to frame.", theme.muted)]
        if state.series.editing:
            return [*words, ("Working…", theme.muted)]
        if out := [index for index in state.series.unticked if index < len(components)]:
            share = text.percent(components.shares[out].sum())
            said = f"{len(out)} left out of what is shown and saved: {share} of the variation."
            return [*words, (said, theme.warning), ("  The mean image stays as it was.", theme.muted)]
        order = "What changes about the mean image, strongest first. Click one to see it, or untick it."
        dataset = state.data.dataset
        if (
            dataset is not None
            and state.runs.can_start
            and components.model.ranks[TIME] < dataset.shape[TIME]
        ):
            order += f" For more, raise the {dataset.mode_names[TIME]} rank."
        return [*words, (order, theme.muted)]

    def _save_table(self) -> None:
        axis, components = TimeAxis.of(self.state.data.dataset), self.cards.components
        if axis is not None and components is not None:
            courses = {f"component_{index + 1}": each for index, each in enumerate(components.courses.T)}
            self._saver.table("components", axis.table(courses))
