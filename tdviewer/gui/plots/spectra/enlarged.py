"""One spectrum over the whole window. It covers the rest and hides nothing, so no layout is disturbed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QEvent, QObject, Qt, Slot
from PySide6.QtWidgets import QApplication, QHBoxLayout, QWidget

from tdviewer.gui.focus import move_focus
from tdviewer.gui.plots.spectra.mode import ModeSpectrum
from tdviewer.gui.plots.spectra.side_by_side import Spectra
from tdviewer.gui.plots.spectra.zooming import ZOOM_STEP
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.widgets import fitted_combo_box, row, show_items, text_button


class EnlargedSpectrum(Spectra):
    """It lies over `covered`, and gives way when `small` goes, or something under it takes the focus."""

    topics = Spectra.topics | Topic.LESSON
    prefix = "enlarged-"

    def __init__(self, small: Spectra, covered: QWidget) -> None:
        self._small, self._covered, self._mode = small, covered, 0
        super().__init__(small.state)
        self.setParent(covered.parentWidget())
        self.setProperty("role", "panel")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.hide()
        self._opened_on: object = None
        for watched in (small, covered):
            watched.installEventFilter(self)
        self.enlarging.connect(self.shut)
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._focus_moved)

    def open(self, mode: int) -> None:
        self._opened_on = None
        self.setGeometry(self._covered.geometry())
        self._turn_to(mode)
        self.show()
        self.raise_()
        self._opened_on = self._source()
        self.modes[mode].plot.setFocus()

    @Slot()
    def shut(self) -> None:
        if not self.isHidden():
            self._opened_on = None
            if self.isAncestorOf(self.window().focusWidget()) and self._mode < len(self._small.modes):
                self._small.modes[self._mode].plot.setFocus()
            self.hide()

    def refresh(self, topics: Topic) -> None:
        dataset = self.state.data.dataset
        if dataset is None or (
            self._opened_on and (self._opened_on != self._source() or topics & Topic.LESSON)
        ):
            self.shut()
            return
        show_items(self._which, dataset.mode_names, self._mode)
        super().refresh(topics)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if watched is self._covered and event.type() in (QEvent.Type.Resize, QEvent.Type.Move):
            self.setGeometry(self._covered.geometry())
        elif watched is self._small and event.type() == QEvent.Type.Hide and not event.spontaneous():
            self.shut()
        return super().eventFilter(watched, event)

    def focusNextPrevChild(self, forward: bool) -> bool:
        return move_focus([self], self.window().focusWidget(), forward)

    def _on_show(self) -> Sequence[ModeSpectrum]:
        return self.modes[self._mode : self._mode + 1]

    def _controls(self) -> QHBoxLayout:
        self._which = fitted_combo_box("enlarged-mode", "The mode whose spectrum this is")
        self._which.currentIndexChanged.connect(self._turn_to)
        closer = text_button("enlarged-zoom-in", "+", "Zoom in on the rank line (+, or Ctrl and the wheel)")
        further = text_button("enlarged-zoom-out", "−", "Zoom out (−). To pan, drag with Shift.")
        for button, factor in ((closer, ZOOM_STEP), (further, 1 / ZOOM_STEP)):
            button.clicked.connect(partial(self._zoom, factor))
        back = text_button("enlarged-back", "Back", "Back to the pictures (Esc)")
        back.clicked.connect(self.shut)
        return row(self._which, further, closer, back)

    def _zoom(self, factor: float) -> None:
        self.modes[self._mode].zoom(factor)

    def _turn_to(self, mode: int) -> None:
        self._mode = mode
        self.refresh(Topic.VIEW)

    def _source(self) -> object:
        dataset = self.state.data.dataset
        return dataset and (id(dataset.original), dataset.shape)

    @Slot(QWidget, QWidget)
    def _focus_moved(self, old: QWidget | None, new: QWidget | None) -> None:
        if self._opened_on and new is not None and self._covered.isAncestorOf(new):
            self.shut()
