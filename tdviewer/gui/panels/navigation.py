"""The bar under the pictures: which plane, which slice, and how the panes are arranged."""

from __future__ import annotations

from functools import partial

from PySide6.QtGui import QAction, QResizeEvent
from PySide6.QtWidgets import QWidget

from tdviewer.gui.document.planes import is_oriented, is_spatial
from tdviewer.gui.document.time_axis import TIME, TimeAxis
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.state.view import LIGHTBOX
from tdviewer.gui.widgets import (
    Follower,
    Segments,
    action_button,
    clear,
    column,
    fitted_combo_box,
    grid,
    label,
    named,
    quietly,
    row,
    show_items,
    show_number,
    slider,
    spin_box,
)

PLANES = {
    "axial": ("Axial", "Slices across the body, seen from above"),
    "coronal": ("Coronal", "Slices from ear to ear"),
    "sagittal": ("Sagittal", "Slices from front to back, seen from the side"),
    "all": ("All three", "The three planes through the crosshair"),
}
UNORIENTED = {"axial": "x–y", "coronal": "x–z", "sagittal": "y–z", "all": "All three"}
ARRANGEMENTS = {
    "side": ("Side by side", "A pane for each picture. Double-click one to enlarge it."),
    "wipe": ("Wipe", "The input on the left of a line that you drag, the reconstruction on its right"),
    "flicker": ("Flicker", "The input and the reconstruction in turn, so that differences jump out"),
}
SLIDERS_IN_A_ROW = 3


class ModeSlider(QWidget):
    """The crosshair's index along one mode."""

    def __init__(self, state: State, mode: int, name: str, length: int, play: QAction | None) -> None:
        super().__init__()
        tip = f"Position along {name}, counted from 0"
        self.slider = slider(f"slice-{mode + 1}", tip, length - 1)
        self.box = spin_box(f"slice-box-{mode + 1}", tip, 0, length - 1)
        self.slider.setMinimumWidth(36)
        self.box.setFixedWidth(state.theme.px(28 + 8 * max(len(str(length)), 3)))
        title = label(name)
        title.setStyleSheet(f"color: {state.theme.mode_colour(mode)}")
        parts = [title, self.slider, self.box]
        self._frames = (mode == TIME and TimeAxis.of(state.data.dataset)) or TimeAxis(length)
        self._detail = named(
            label(), f"slice-detail-{mode + 1}", "This frame's time, or its b-value in s/mm²"
        )
        if widest := max(map(self._frames.detail, range(length)), key=len):
            self._detail.setFixedWidth(state.theme.width(widest) + 3)
            parts.append(self._detail)
        self.setLayout(row(*parts, *([action_button(play, icon_only=True)] if play else []), spacing=5))
        for control in (self.slider, self.box):
            control.valueChanged.connect(partial(self._move, state, mode))

    @staticmethod
    def _move(state: State, mode: int, index: int) -> None:
        state.view.move_cursor({mode: index})

    def show_index(self, index: int) -> None:
        with quietly(self.slider):
            self.slider.setValue(index)
        show_number(self.box, index)
        self._detail.setText(self._frames.detail(index))


class Navigation(Follower):
    topics = Topic.DATA | Topic.VIEW

    def __init__(self, state: State, play: QAction, fit: QAction) -> None:
        super().__init__(state, "navigation")
        self._play = play
        self._sliders: dict[int, ModeSlider] = {}
        self._planes = Segments("plane", PLANES)
        self._down = fitted_combo_box("mode-down", "The mode that runs down the picture")
        self._across = fitted_combo_box("mode-across", "The mode that runs across the picture")
        self._modes = QWidget()
        self._modes.setLayout(
            row(label("Rows", "muted"), self._down, label("Columns", "muted"), self._across)
        )
        self._arrangement = Segments("arrangement", ARRANGEMENTS | {LIGHTBOX: ("Lightbox", "Many slices")})
        fit_button = action_button(fit, icon_only=True)
        fit_button.setProperty("role", "segment")
        self._ends = (self._planes, self._modes, self._arrangement, fit_button)
        self._between, self._below = grid(14, 2), grid(14, 2)
        self._placed: tuple[bool, int] | None = None
        bar = row(self._planes, self._modes, 8, self._between, 8, self._arrangement, fit_button)
        bar.setStretchFactor(self._between, 1)
        self.setLayout(column(bar, self._below, spacing=2, margins=(6, 3, 6, 3)))
        self._planes.chosen.connect(lambda plane: state.view.change(plane=plane))
        self._arrangement.chosen.connect(lambda arrangement: state.view.change(arrangement=arrangement))
        self._down.activated.connect(lambda mode: state.view.show_modes(down=mode))
        self._across.activated.connect(lambda mode: state.view.show_modes(across=mode))

    def refresh(self, topics: Topic) -> None:
        dataset, view = self.state.data.dataset, self.state.view
        self.setEnabled(dataset is not None)
        spatial = dataset is None or is_spatial(dataset)
        self._planes.setVisible(spatial)
        self._modes.setVisible(not spatial)
        self._planes.show_choice(view.settings.plane)
        self._arrangement.show_choice(view.settings.arrangement)
        self._arrangement.buttons[LIGHTBOX].setVisible(view.settings.arrangement == LIGHTBOX)
        if dataset is None:
            return
        for key, button in self._planes.buttons.items():
            button.setText(PLANES[key][0] if is_oriented(dataset) else UNORIENTED[key])
        show_items(self._down, dataset.mode_names, view.settings.modes[0])
        show_items(self._across, dataset.mode_names, view.settings.modes[1])
        planes = view.planes()
        fixed = {
            mode
            for plane in planes
            for mode in range(dataset.order)
            if mode not in (plane.across, plane.down)
        }
        modes = [mode for mode in sorted(fixed) if dataset.shape[mode] > 1]
        if modes != list(self._sliders) or topics & (Topic.DATA | Topic.THEME):
            clear(self._between)
            clear(self._below)
            self._sliders, self._placed = {}, None
            for mode in modes:
                play = self._play if mode == 3 and view.has_time else None
                name, length = dataset.mode_names[mode], dataset.shape[mode]
                self._sliders[mode] = ModeSlider(self.state, mode, name, length, play)
            self._between.addWidget(QWidget(), 0, 0)  # holds the ends apart when no slider does
        self._place_sliders()
        for mode, control in self._sliders.items():
            control.show_index(view.settings.cursor[mode])

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._place_sliders()

    def _place_sliders(self) -> None:
        """Between the buttons if they fit there, else on lines of their own, so that none is clipped."""
        sliders = list(self._sliders.values())
        widest = max((control.minimumSizeHint().width() + 14 for control in sliders), default=1)
        ends = sum(end.sizeHint().width() + 12 for end in self._ends if not end.isHidden())
        in_a_row = 2 if len(sliders) == 4 else SLIDERS_IN_A_ROW
        fits = min(len(sliders), in_a_row) * widest <= self.width() - ends + 14
        placed = (fits, in_a_row if fits else max(1, self.width() // widest))
        if placed != self._placed:
            self._placed = placed
            for place, control in enumerate(sliders):
                self._between.removeWidget(control)
                self._below.removeWidget(control)
                (self._between if fits else self._below).addWidget(control, *divmod(place, placed[1]))
                control.raise_()
