"""The row of linked panes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtWidgets import QMenu, QWidget

from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.state.view import LIGHTBOX
from tdviewer.gui.viewer.contents import offers, picture_of, pictures
from tdviewer.gui.viewer.legend import Legend
from tdviewer.gui.viewer.pane import Pane, Tool
from tdviewer.gui.viewer.picture import Picture
from tdviewer.gui.widgets import Follower, column, row

MOST_PANES = 4


class Viewer(Follower):
    topics = (
        Topic.DATA
        | Topic.ANALYSIS
        | Topic.ESTIMATE
        | Topic.BLOCK
        | Topic.VIEW
        | Topic.LAYERS
        | Topic.MEASURES
        | Topic.SERIES
        | Topic.SETTINGS
        | Topic.RUNS
        | Topic.MESSAGE
    )
    painted = Signal()

    def __init__(self, state: State) -> None:
        super().__init__(state, "viewer")
        self.panes = [Pane(state, f"pane-{number + 1}") for number in range(MOST_PANES)]
        self.legend = Legend(state)
        self.build_lightbox: Callable[[], QWidget] = QWidget
        self._lightbox: QWidget | None = None
        self._last_focused = self.panes[0]
        self._column = column(row(*self.panes, spacing=0), self.legend, spacing=0)
        self.setLayout(self._column)
        for number, pane in enumerate(self.panes):
            pane.menu_asked.connect(partial(self._offer_contents, number))
            pane.enlarged.connect(partial(self._toggle_solo, number))
            pane.focused.connect(partial(setattr, self, "_last_focused", pane))
            pane.painted.connect(self.painted)

    @property
    def pane(self) -> Pane:
        """The one that the keys are for: the last to have had the focus, if it is still on show."""
        return next(
            (pane for pane in (self._last_focused, *self.panes) if not pane.isHidden()), self.panes[0]
        )

    def take_focus(self) -> None:
        self.state.flush()
        self._focus()

    def set_tool(self, tool: Tool | None) -> None:
        """Give the left button of every pane to a tool, or with None back to the crosshair."""
        for pane in self.panes:
            pane.take(tool)
        if tool is not None:
            self.state.measures.draw_next("")
            self.state.view.leave_lightbox()
            self.take_focus()

    def refresh(self, topics: Topic) -> None:
        self.state.view.slices.next_repaint()
        focused = self.window().focusWidget()
        many = self.state.view.settings.arrangement == LIGHTBOX
        shown = {} if many else self._arrange()
        self.legend.present(max((each.legend for each, _ in shown.values()), key=len, default=()))
        choosable = self.state.view.settings.arrangement == "side" and len(self.state.runs.selected) < 2
        for number, pane in enumerate(self.panes):
            pane.has_menu = choosable and self.state.data.dataset is not None
            if number in shown or not pane.isHidden():
                pane.present(*shown.get(number, (Picture(""), None)))
                pane.setVisible(number in shown)
        if many and self._lightbox is None:
            self._lightbox = self.build_lightbox()
            self._column.addWidget(self._lightbox)
        if self._lightbox is not None:
            self._lightbox.setVisible(many)
        if focused is not None and self.isAncestorOf(focused) and not focused.isVisibleTo(self):
            self._focus()

    def _focus(self) -> None:
        (self.pane if self._lightbox is None or self._lightbox.isHidden() else self._lightbox).setFocus()

    def _arrange(self) -> dict[int, tuple[Picture, Picture | None]]:
        state, settings = self.state, self.state.view.settings
        if state.data.dataset is None:
            invitation = "Open a scan, drop one here, or choose from Samples."
            return {0: (Picture("", caption=state.data.loading or invitation), None)}
        if settings.arrangement == "side":
            every = pictures(state)
            alone = settings.solo if settings.solo is not None and settings.solo < len(every) else None
            return {number: (each, None) for number, each in enumerate(every) if alone in (None, number)}
        if len(state.runs.selected) == 2:
            first, second = pictures(state)[1:3]
        else:
            first, second = (picture_of(state, name) for name in ("input", "reconstruction"))
        if not (first.layers and second.layers):
            return {0: (first if first.layers else second, None)}
        if settings.arrangement == "wipe":
            return {0: (first, second)}
        return {0: (second if state.view.flicker_shows_second else first, None)}

    def _offer_contents(self, number: int, where: QPoint) -> None:
        menu = QMenu(self)
        menu.setObjectName("content-menu")
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for key, title in offers(self.state).items():
            action = menu.addAction(title, partial(self.state.view.set_pane, number, key))
            action.setCheckable(True)
            action.setChecked(key == self.state.view.settings.panes[number])
            if action.isChecked():
                menu.setActiveAction(action)
        menu.popup(where)

    def _toggle_solo(self, number: int) -> None:
        view = self.state.view
        if view.settings.arrangement == "side":
            view.change(solo=number if view.settings.solo is None else None)
