"""The lightbox: its controls, over its slices."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from tdviewer.gui.document.workspace.view import MOST_SLICES
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.tools.lightbox import sheet
from tdviewer.gui.tools.lightbox.slices import Slices
from tdviewer.gui.viewer.pane_row import Viewer
from tdviewer.gui.widgets import (
    Follower,
    Line,
    action_button,
    column,
    fitted_combo_box,
    label,
    panel,
    row,
    show_items,
    show_number,
    spin_box,
    text_button,
)

if TYPE_CHECKING:
    from PySide6.QtGui import QAction, QHideEvent, QResizeEvent

    from tdviewer.gui.state.root import State

HINT = "Double-click a slice, or press Enter, to open it in the panes."


class Lightbox(Follower):
    topics = Viewer.topics

    def __init__(self, state: State, export: QAction) -> None:
        super().__init__(state, "lightbox")
        self.slices = Slices(state)
        self._shows = fitted_combo_box("lightbox-shows", "What the slices are of")
        self._shows.setMinimumWidth(70)
        self._count = spin_box("lightbox-count", "How many slices, spread evenly", 1, MOST_SLICES)
        self._mode = fitted_combo_box("lightbox-mode", "The mode that changes from one slice to the next")
        self._first = spin_box("lightbox-first", "The index of the first slice")
        self._last = spin_box("lightbox-last", "The index of the last slice")
        for box in (self._count, self._first, self._last):
            box.setMinimumWidth(44)  # or a narrow window would take the room from the side bar
        self._mode.setMinimumWidth(54)
        self._auto = text_button("lightbox-auto", "Auto", "Keep to the slices of the head, or of the region")
        self._hint = Line(state, "lightbox-hint", 0.9)
        self._span = panel(
            row(
                *(self._count, label("slices along", "muted"), self._mode),
                *(label("from", "muted"), self._first, label("to", "muted"), self._last, self._auto),
                spacing=5,
            )
        )
        bar = row(
            self._shows, self._span, self._hint, action_button(export), spacing=10, margins=(6, 3, 6, 3)
        )
        self.setLayout(column(panel(bar), self.slices, spacing=0))
        self.setFocusProxy(self.slices)
        change = state.view.change
        self._shows.activated.connect(lambda place: change(lightbox_shows=list(sheet.choices(state))[place]))
        self._count.valueChanged.connect(lambda count: change(lightbox_count=count))
        self._mode.activated.connect(lambda place: change(lightbox_mode=state.view.other_modes[place]))
        self._first.valueChanged.connect(partial(self._set_end, True))
        self._last.valueChanged.connect(partial(self._set_end, False))
        self._auto.clicked.connect(lambda: change(lightbox_range=None))

    def refresh(self, topics: Topic) -> None:
        state, dataset, mode = self.state, self.state.data.dataset, sheet.mode_along(self.state)
        if topics & Topic.DATA:
            self.slices.present("")
        self.slices.present(sheet.sheet_of(state))
        self._span.setEnabled(mode is not None)
        self._show_hint()
        if dataset is None or mode is None:
            return
        choices, modes = sheet.choices(state), state.view.other_modes
        show_items(self._shows, list(choices.values()), list(choices).index(sheet.choice(state)))
        show_items(self._mode, [dataset.mode_names[each] for each in modes], modes.index(mode))
        first, last = sheet.slice_range(state, dataset, mode)
        show_number(self._count, min(state.view.settings.lightbox_count, last - first + 1))
        show_number(self._first, first, dataset.shape[mode] - 1)
        show_number(self._last, last, dataset.shape[mode] - 1)
        self._auto.setEnabled(sheet.typed_range(state, mode) is not None)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._show_hint()

    def _show_hint(self) -> None:
        theme = self.state.theme
        self._hint.show_runs((HINT * (self._hint.width() > theme.width(HINT, 0.9)), theme.muted))

    def hideEvent(self, event: QHideEvent) -> None:
        if self.isHidden():  # its sheet holds the data, which may be closed meanwhile
            self.slices.present("")

    def _set_end(self, is_first: bool, index: int) -> None:
        """An end that passes the other takes it along."""
        first = index if is_first else min(index, self._first.value())
        last = max(index, self._last.value()) if is_first else index
        self.state.view.change(lightbox_range=(sheet.mode_along(self.state), first, last))
