"""Where Tab goes, and the ring that shows it. No control needs code of its own for either."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from PySide6.QtCore import QEvent, QMargins, QObject, QPoint, QRect, QRectF, Qt, Slot
from PySide6.QtGui import QPainter, QPaintEvent, QPen, QRegion
from PySide6.QtWidgets import QAbstractButton, QApplication, QLayout, QScrollArea, QTabBar, QWidget
from shiboken6 import isValid

from tdviewer.gui.style.dressing import is_ours

BY_KEYBOARD = "by-keyboard"  # a property of a window, from a Tab until the mouse next moves the focus
TABBED = Qt.WidgetAttribute.WA_KeyboardFocusChange
MOVES = (QEvent.Type.Move, QEvent.Type.Resize, QEvent.Type.Show, QEvent.Type.Hide)
LARGE = 60  # pixels of height. A control as high as this is flush with its neighbours, so it is ringed within


def move_focus(regions: Sequence[QWidget], focused: QWidget | None, forward: bool) -> bool:
    """Go to the next control, region by region and as they are laid out. Qt's own order is that of making."""
    every = list(dict.fromkeys(widget for region in regions for widget in _family(region)))
    if not forward:
        every.reverse()
    start = every.index(focused) + 1 if focused in every else 0
    target = next(filter(_is_stop, every[start:] + every[:start]), None)
    if target is not None:
        target.setFocus(Qt.FocusReason.TabFocusReason if forward else Qt.FocusReason.BacktabFocusReason)
        for area in _lineage(target):
            if isinstance(area, QScrollArea):
                area.ensureWidgetVisible(target, 0, 8)
    return target is not None


def _is_stop(widget: QWidget) -> bool:
    if not widget.isVisible() or not widget.isEnabled() or widget.focusProxy() is not None:
        return False
    group = widget.group() if isinstance(widget, QAbstractButton) else None
    if group is not None and group.exclusive():  # one stop; the arrows move within it
        usable = [button for button in group.buttons() if button.isVisible() and button.isEnabled()]
        return widget is max(usable, key=QAbstractButton.isChecked)
    return bool(widget.focusPolicy() & Qt.FocusPolicy.TabFocus)


def _family(widget: QWidget) -> Iterator[QWidget]:
    yield widget
    if widget.isVisible() and not isinstance(widget, QTabBar):  # its arrow keys do what its buttons do
        children = [each for each in widget.children() if isinstance(each, QWidget) and not each.isWindow()]
        children.sort(key=lambda child: (child.y(), child.x()))
        for child in dict.fromkeys([*_laid_out(widget.layout(), children), *children]):
            yield from _family(child)


def _laid_out(layout: QLayout | None, children: list[QWidget]) -> Iterator[QWidget]:
    """Without `itemAt`, whose Python wrappers outlive the items that Qt deletes."""
    if layout is not None:
        inner = [each for each in layout.children() if isinstance(each, QLayout)]
        parts: list[QWidget | QLayout] = [*children, *inner]
        places = {layout.indexOf(part): part for part in parts}
        for part in (places[place] for place in sorted(places) if place >= 0):
            yield from _laid_out(part, children) if isinstance(part, QLayout) else [part]


class Ring(QWidget):
    """A frame that lies over a window, round one of its controls. A subclass paints it."""

    def __init__(self, window: QWidget, name: str) -> None:
        super().__init__(window)
        self.setObjectName(name)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    def surround(self, control: QWidget | None, gap: int, thickness: int) -> None:
        window = self.window()
        seen = window.rect() if control is not None and control.isVisible() else QRect()
        while control is not None:  # a scrolling panel may show only a part of it
            seen &= QRect(control.mapTo(window, QPoint()), control.size())
            control = None if control is window else control.parentWidget()
        if not seen.isEmpty():
            place = (seen + QMargins(gap, gap, gap, gap)) & window.rect()
            if place != self.geometry():
                self.setGeometry(place)
                inside = self.rect() - QMargins(thickness, thickness, thickness, thickness)
                self.setMask(QRegion(self.rect()).subtracted(QRegion(inside)))  # spares it a drag's repaints
            self.raise_()
        self.setVisible(not seen.isEmpty())


class FocusRing(Ring):
    """In two tones, so that it shows on a black picture, a white panel and a blue button alike."""

    def __init__(self, window: QWidget) -> None:
        super().__init__(window, "focus-ring")

    def paintEvent(self, event: QPaintEvent) -> None:
        palette = self.palette()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for colour, width, inset in ((palette.window(), 1, 2.5), (palette.windowText(), 2, 1.0)):
                painter.setPen(QPen(colour, width))
                painter.drawRoundedRect(QRectF(self.rect()).adjusted(inset, inset, -inset, -inset), 4, 4)


class FocusWatcher(QObject):
    """Rings the focus in any of our windows that is being worked by keyboard."""

    def __init__(self, application: QApplication) -> None:
        super().__init__(application)
        self._ring: FocusRing | None = None
        self._watched: list[QWidget] = []  # the ringed control and its ancestors
        application.focusChanged.connect(self._moved)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in MOVES:
            self._place()
        return False

    @Slot()
    def _moved(self) -> None:
        for widget in filter(isValid, self._watched):
            widget.removeEventFilter(self)
        self._watched = []
        self._place()
        control = QApplication.focusWidget()
        # The focus also moves while a window is being deleted, when its children must not be searched.
        if control is None or not control.window().isVisible() or not is_ours(control):
            return
        window = control.window()
        if QApplication.mouseButtons() != Qt.MouseButton.NoButton:
            window.setProperty(BY_KEYBOARD, False)
            window.setAttribute(TABBED, False)
        elif window.testAttribute(TABBED) and window.windowType() != Qt.WindowType.Popup:
            window.setProperty(BY_KEYBOARD, True)
        if window.property(BY_KEYBOARD):
            own = window.findChild(FocusRing, options=Qt.FindChildOption.FindDirectChildrenOnly)
            self._ring, self._watched = own or FocusRing(window), list(_lineage(control))
            for widget in self._watched:
                widget.installEventFilter(self)
            self._place()

    def _place(self) -> None:
        if self._ring is None or not isValid(self._ring):
            return
        if self._watched and all(map(isValid, self._watched)):
            control = self._watched[0]
            self._ring.surround(control, 0 if control.height() >= LARGE else 3, 5)
        else:
            self._ring.hide()


def _lineage(widget: QWidget | None) -> Iterator[QWidget]:
    while widget is not None:
        yield widget
        widget = None if widget.isWindow() else widget.parentWidget()
