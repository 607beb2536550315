"""Where Tab goes, and the ring that shows it. No control needs code of its own for either."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from PySide6.QtCore import QEvent, QMargins, QObject, QPoint, QRect, QRectF, Qt, Slot
from PySide6.QtGui import QPainter, QPaintEvent, QPen, QRegion
from PySide6.QtWidgets import QAbstractButton, QApplication, QLayout, QScrollArea, QTabBar, QWidget

BY_KEYBOARD = "by-keyboard"  # a property of a window, from a Tab until the mouse next moves the focus
TABBED = Qt.WidgetAttribute.WA_KeyboardFocusChange
MOVES = (QEvent.Type.Move, QEvent.Type.Resize, QEvent.Type.Show, QEvent.Type.Hide)
LARGE = 60  # pixels of height. A control as high as this is flush with its neighbours, so it is ringed within


def tab_stops(regions: Sequence[QWidget]) -> list[QWidget]:
    """The controls on show, region by region, as they are laid out. Qt's own order is that of making."""
    return list(dict.fromkeys(stop for region in regions for stop in _stops(region)))


def move_focus(regions: Sequence[QWidget], focused: QWidget | None, forward: bool) -> bool:
    """Go to the next stop, also from a control that is not one, or has just been disabled."""
    every = list(dict.fromkeys(widget for region in regions for widget in _family(region)))
    if not forward:
        every.reverse()
    start = every.index(focused) + 1 if focused in every else 0
    stops = set(tab_stops(regions))
    target = next((widget for widget in every[start:] + every[:start] if widget in stops), None)
    if target is not None:
        target.setFocus(Qt.FocusReason.TabFocusReason if forward else Qt.FocusReason.BacktabFocusReason)
        for area in _lineage(target):
            if isinstance(area, QScrollArea):
                area.ensureWidgetVisible(target, 0, 8)
    return target is not None


def _stops(region: QWidget) -> Iterator[QWidget]:
    for widget in _family(region):
        if not widget.isVisible() or not widget.isEnabled() or widget.focusProxy() is not None:
            continue
        group = widget.group() if isinstance(widget, QAbstractButton) else None
        if group is not None and group.exclusive():  # one stop; the arrows move within it
            usable = [button for button in group.buttons() if button.isVisible() and button.isEnabled()]
            if widget is max(usable, key=QAbstractButton.isChecked):
                yield widget
        elif widget.focusPolicy() & Qt.FocusPolicy.TabFocus:
            yield widget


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
    """Rings the focus in any window of the application that is being worked by keyboard."""

    def __init__(self, application: QApplication) -> None:
        super().__init__(application)
        application.focusChanged.connect(self._moved)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in MOVES and (focused := QApplication.focusWidget()) is not None:
            self._place(focused.window(), focused)
        return False

    @Slot(QWidget, QWidget)
    def _moved(self, old: QWidget | None, new: QWidget | None) -> None:
        if old is not None:
            for widget in _lineage(old):
                widget.removeEventFilter(self)
            self._place(old.window(), None)
        if new is None or new.window().windowType() == Qt.WindowType.Popup:
            return
        if QApplication.mouseButtons() != Qt.MouseButton.NoButton:
            new.window().setProperty(BY_KEYBOARD, False)
            new.window().setAttribute(TABBED, False)
        elif new.window().testAttribute(TABBED):
            new.window().setProperty(BY_KEYBOARD, True)
        if new.window().property(BY_KEYBOARD):
            if self._ring(new.window()) is None:
                FocusRing(new.window())
            for widget in _lineage(new):
                widget.installEventFilter(self)
            self._place(new.window(), new)

    def _place(self, window: QWidget, control: QWidget | None) -> None:
        if (ring := self._ring(window)) is not None:
            ring.surround(control, 0 if control is None or control.height() >= LARGE else 3, 5)

    @staticmethod
    def _ring(window: QWidget) -> FocusRing | None:
        return window.findChild(FocusRing, options=Qt.FindChildOption.FindDirectChildrenOnly)


def _lineage(widget: QWidget | None) -> Iterator[QWidget]:
    while widget is not None:
        yield widget
        widget = None if widget.isWindow() else widget.parentWidget()
