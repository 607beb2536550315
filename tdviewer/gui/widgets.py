"""The few widgets that every panel and view is made from."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from PySide6.QtCore import QObject, QSignalBlocker, QSize, Qt, QTimer, Signal, Slot
from PySide6.QtGui import QAction, QColor, QPainter, QPaintEvent, QShowEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QButtonGroup,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMenu,
    QScrollArea,
    QSizePolicy,
    QSlider,
    QSpinBox,
    QTabWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import EVERYTHING, NOTHING, Topic
from tdviewer.gui.style import text

W = TypeVar("W", bound=QWidget)
Part = QWidget | QLayout | int | None  # an int is a gap in pixels, None a stretch


class Follower(QWidget):
    """A widget that redraws when its `topics` change. While hidden it does no work, and catches up after."""

    topics = NOTHING

    def __init__(self, state: State, name: str) -> None:
        super().__init__()
        self.state = state
        self._missed, self._wanted = EVERYTHING.value, (self.topics | Topic.THEME).value  # ints are quicker
        self.setObjectName(name)
        state.changed.connect(self._follow)

    def refresh(self, topics: Topic) -> None:
        """Bring the widget up to date. `topics` holds all that changed since the last time."""
        raise NotImplementedError

    def showEvent(self, event: QShowEvent) -> None:
        self._missed |= self.state.announcing.value  # it may be shown by a view that has heard before it
        self._catch_up()

    @Slot(object)
    def _follow(self, topics: Topic) -> None:
        self._missed |= topics.value
        if self._missed & self._wanted and self.isVisible():
            self._catch_up()

    def _catch_up(self) -> None:
        if self._missed & self._wanted:
            missed, self._missed = self._missed, 0
            self.refresh(Topic(missed))


class Line(QWidget):
    """One line of plain text in coloured runs. Unlike a label it elides, and never disturbs the layout."""

    def __init__(
        self, state: State, name: str, scale: float = 1.0, right: bool = False, on_panel: bool = True
    ) -> None:
        super().__init__()
        self._state, self._scale, self._right, self._on_panel = state, scale, right, on_panel
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)  # spares the styled panels behind it
        self._runs: Sequence[tuple[str, str]] = ()
        self.setObjectName(name)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def text(self) -> str:
        return "".join(words for words, _ in self._runs)

    def show_runs(self, *runs: tuple[str, str]) -> None:
        """Show these (words, colour) pairs one after another."""
        if runs != self._runs:
            self._runs = runs
            self.update()

    def natural_width(self) -> int:
        return sum(self._state.theme.width(words, self._scale) for words, _ in self._runs)

    def sizeHint(self) -> QSize:
        return QSize(40, self._state.theme.px(17 * self._scale))

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, room = self._state.theme, self.width()
        with QPainter(self) as painter:
            painter.fillRect(event.rect(), QColor(theme.panel if self._on_panel else theme.window))
            painter.setFont(theme.font(self._scale))
            metrics = painter.fontMetrics()
            x = max(0, room - self.natural_width()) if self._right else 0
            top = (self.height() - metrics.height()) // 2
            for words, colour in self._runs:
                laid_out, width = theme.typeset(words, self._scale)
                painter.setPen(QColor(colour))
                if x + width > room:
                    elided = metrics.elidedText(words, Qt.TextElideMode.ElideRight, room - x)
                    painter.drawText(x, top + metrics.ascent(), elided)
                    break
                painter.drawStaticText(x, top, laid_out)
                x += width


class Segments(QWidget):
    """A row of buttons of which one is down. Each is named `<name>-<key>`."""

    chosen = Signal(str)

    def __init__(self, name: str, choices: Mapping[str, tuple[str, str]]) -> None:
        super().__init__()
        self.setObjectName(name)
        self._keys = list(choices)
        self._group = QButtonGroup(self)
        self.buttons: dict[str, QToolButton] = {}
        for index, (key, (words, tip)) in enumerate(choices.items()):
            button = self.buttons[key] = toggle(f"{name}-{key}", words, tip, "segment")
            self._group.addButton(button, index)
        self.setLayout(row(*self.buttons.values(), spacing=1))
        self._group.idClicked.connect(self._clicked)

    def show_choice(self, key: str) -> None:
        self.buttons[key].setChecked(True)

    @Slot(int)
    def _clicked(self, index: int) -> None:
        self.chosen.emit(self._keys[index])


class LazyTabs(QTabWidget):
    """Tabs whose pages are built when they are first shown, and not before `wake`."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setObjectName(name)
        self._builders: dict[str, Callable[[], QWidget]] = {}
        self._holders: dict[str, QWidget] = {}
        self._pages: dict[str, QWidget] = {}
        self._notices: dict[str, QLabel] = {}
        self._awake = False
        self.currentChanged.connect(self._build_current)

    @property
    def current(self) -> str:
        return next((key for key, holder in self._holders.items() if holder is self.currentWidget()), "")

    def add(self, key: str, title: str, tip: str, build: Callable[[], QWidget]) -> None:
        notice = self._notices[key] = named(label(role="muted", wrap=True), f"{key}-notice")
        notice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        holder = self._holders[key] = panel(column(notice))
        notice.hide()
        self._builders[key] = build
        self.setTabToolTip(self.addTab(holder, title), text.tooltip(tip))

    def offer(self, key: str, offered: bool) -> None:
        self.setTabVisible(self.indexOf(self._holders[key]), offered)

    def withhold(self, key: str, reason: str) -> None:
        """Show these words in place of a tab's page; with none, the page again."""
        notice = self._notices[key]
        if reason != notice.text():
            notice.setText(reason)
            notice.setVisible(bool(reason))
            if key in self._pages:
                self._pages[key].setVisible(not reason)

    def withheld(self, key: str) -> bool:
        return bool(self._notices[key].text())

    def open(self, key: str) -> QWidget:
        """Turn to a tab, and return its page."""
        self.setCurrentWidget(self._holders[key])
        return self.page(key)

    def page(self, key: str) -> QWidget:
        if key not in self._pages:
            page = self._pages[key] = self._builders[key]()
            layout = self._holders[key].layout()
            assert layout is not None
            layout.addWidget(page)
            page.setVisible(not self._notices[key].text())
        return self._pages[key]

    @property
    def names(self) -> list[str]:
        return list(self._holders)

    def wake(self) -> None:
        self._awake = True
        self._build_current()

    @Slot()
    def _build_current(self) -> None:
        if self._awake and self.current:
            self.page(self.current)


def named(widget: W, name: str, tip: str = "") -> W:
    """Give a control the stable name that tests and lessons find it by, and its tooltip."""
    widget.setObjectName(name)
    widget.setToolTip(text.tooltip(tip))
    widget.setAccessibleDescription(tip)
    return widget


def label(words: str = "", role: str = "", wrap: bool = False) -> QLabel:
    """A label that never takes its words for markup."""
    result = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    result.setText(words.upper() if role == "heading" else words)
    result.setProperty("role", role)
    if wrap:  # or one long word would widen the panel
        result.setMinimumWidth(1)
    return result


def action_button(action: QAction, icon_only: bool = False) -> QToolButton:
    button = QToolButton()
    button.setDefaultAction(action)
    button.setObjectName(f"{action.objectName()}-button")
    button.setProperty("role", action.property("role"))
    style = Qt.ToolButtonStyle
    button.setToolButtonStyle(style.ToolButtonIconOnly if icon_only else style.ToolButtonTextBesideIcon)
    return button


def menu_button(action: QAction, menu: QMenu) -> QToolButton:
    button = action_button(action)
    button.setMenu(menu)
    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    return button


def text_button(name: str, words: str, tip: str, role: str = "") -> QToolButton:
    button = named(QToolButton(), name, tip)
    button.setText(words)
    button.setProperty("role", role)
    return button


def toggle(name: str, words: str, tip: str, role: str = "") -> QToolButton:
    """A button that stays down."""
    button = text_button(name, words, tip, role)
    button.setCheckable(True)
    return button


def fitted_combo_box(name: str, tip: str) -> QComboBox:
    """One whose width follows its items, which change with the data."""
    return named(QComboBox(sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToContents), name, tip)


def slider(name: str, tip: str, high: int) -> QSlider:
    result = named(QSlider(Qt.Orientation.Horizontal), name, tip)
    result.setMaximum(high)
    return result


def grid(across: int, down: int) -> QGridLayout:
    layout = QGridLayout()
    layout.setHorizontalSpacing(across)
    layout.setVerticalSpacing(down)
    return layout


def spin_box(name: str, tip: str, low: int = 0, high: int = 0) -> QSpinBox:
    box = named(QSpinBox(minimum=low, maximum=high), name, tip)
    box.setKeyboardTracking(False)
    box.setAccelerated(True)
    return box


def show_number(box: QSpinBox, value: int, high: int | None = None) -> None:
    """Set a spin box without reporting it, and without disturbing what is being typed into it."""
    with quietly(box):
        if high is not None and high != box.maximum():
            box.setMaximum(high)
        if value != box.value():
            box.setValue(value)


def show_items(box: QComboBox, items: Sequence[str], current: int) -> None:
    with quietly(box):
        if list(items) != [box.itemText(index) for index in range(box.count())]:
            box.clear()
            box.addItems(list(items))
        box.setCurrentIndex(current)


@contextmanager
def quietly(*controls: QObject) -> Iterator[None]:
    """Change controls without their reporting it as something that the user did."""
    blockers = [QSignalBlocker(control) for control in controls]
    try:
        yield
    finally:
        for blocker in blockers:
            blocker.unblock()


def panel(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setProperty("role", "panel")
    widget.setLayout(layout)
    return widget


def scrolling(content: QWidget) -> QScrollArea:
    """A panel that scrolls when the window is too low for it."""
    area = QScrollArea(widgetResizable=True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(panel(column(content)))
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return area


def scroller_of(widget: QWidget) -> QScrollArea | None:
    area = widget.parentWidget()
    while area is not None and not isinstance(area, QScrollArea):
        area = area.parentWidget()
    return area


def scroll_into_view(widget: QWidget) -> None:
    """Scroll to a widget once the layout has made room for it."""
    if (area := scroller_of(widget)) is not None:
        QTimer.singleShot(30, widget, partial(area.ensureWidgetVisible, widget, 0, 8))


def row(*parts: Part, spacing: int = 6, margins: tuple[int, int, int, int] = (0, 0, 0, 0)) -> QHBoxLayout:
    return _fill(QHBoxLayout(), parts, spacing, margins)


def column(*parts: Part, spacing: int = 4, margins: tuple[int, int, int, int] = (0, 0, 0, 0)) -> QVBoxLayout:
    return _fill(QVBoxLayout(), parts, spacing, margins)


def clear(layout: QLayout) -> None:
    """Delete all that a layout holds."""
    while (item := layout.takeAt(0)) is not None:
        if (widget := item.widget()) is not None:
            widget.hide()
            widget.setObjectName("")
            for child in widget.findChildren(QWidget):
                child.setObjectName("")  # so that no search finds them before they are gone
            widget.deleteLater()
        elif (inner := item.layout()) is not None:
            clear(inner)
            inner.deleteLater()


def _fill(layout: QBoxLayout, parts: Sequence[Part], spacing: int, margins: tuple[int, ...]) -> Any:
    layout.setSpacing(spacing)
    layout.setContentsMargins(*margins)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, int):
            layout.addSpacing(part)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part, int(isinstance(part, Line) and isinstance(layout, QHBoxLayout)))
    return layout
