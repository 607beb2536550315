"""The keyboard alone: every control is reached, shows its focus, and can be worked."""

from collections import Counter

import numpy as np
from PySide6.QtCore import QMargins, QPoint, QRect, Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QAbstractButton, QApplication, QTabBar, QWidget

from tdviewer.gui.plots.plot import Plot

Key, SHIFT = Qt.Key, Qt.KeyboardModifier.ShiftModifier


def open_series(user, write_scan, head):
    frames = head[::2, ::2, ::2, None] * (1 + 0.1 * np.sin(np.arange(12)))
    user.open(write_scan(frames + np.random.default_rng(0).normal(0, 1, frames.shape)))
    user.state.tuning.set_ranks([4, 4, 4, 2])
    user.settle()


def tab_to(user, name):
    for presses in range(1, 100):
        user.key(Key.Key_Tab)
        if QApplication.focusWidget().objectName() == name:
            return presses
    raise AssertionError(f"Tab never reaches {name}")


def brightness(window, place):
    image = window.grab(place).toImage().convertToFormat(QImage.Format.Format_Grayscale8)
    rows = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1)
    return rows[:, : image.width()].astype(int)


def tab_through(user, part):
    """Every control of `part` is a stop, and looks plainly different while it is the one."""
    window, stops = user.window, []
    controls = [
        each
        for each in part.findChildren(QWidget)
        if each.isVisible() and each.isEnabled() and each.focusPolicy() & Qt.FocusPolicy.TabFocus
        if each.focusProxy() is None and not isinstance(each.parent(), QTabBar)
    ]
    user.key(Key.Key_Tab)
    for _ in range(200):
        stop = QApplication.focusWidget()
        if stop in stops or (stops and not part.isAncestorOf(stop)):
            break
        if not part.isAncestorOf(stop):
            window.focusNextPrevChild(True)
            continue
        stops.append(stop)
        place = QRect(stop.mapTo(window, QPoint()), stop.size()) + QMargins(4, 4, 4, 4)
        assert stop.isAncestorOf(window.childAt(place.center())), f"{stop.objectName()} is out of sight"
        focused = brightness(window, place)
        user.key(Key.Key_Tab)
        assert QApplication.focusWidget() is not stop, f"{stop.objectName()} keeps Tab to itself"
        changed = np.abs(focused - brightness(window, place)) > 100
        assert changed.sum() > place.width(), f"{stop.objectName()} does not show its focus"
    groups = {stop.group() for stop in stops if isinstance(stop, QAbstractButton)} - {None}
    in_groups = [button for group in groups for button in group.buttons()]
    assert [each.objectName() for each in controls if each not in stops + in_groups] == []


def test_every_control_is_reached_and_shows_its_focus(user, write_scan, head):
    open_series(user, write_scan, head)
    window = user.window
    assert window.findChild(QWidget, "focus-ring") is None
    assert tab_to(user, "rank-1") <= 9
    user.key(Key.Key_F5)
    user.settle()
    for key, name in ((Key.Key_Tab, "rank-2"), (Key.Key_Backtab, "rank-1")):
        user.key(key)
        assert QApplication.focusWidget().objectName() == name
    tab_through(user, window)
    user.command("light-theme")
    window.toolbar.setFocus()
    tab_through(user, window.toolbar)
    user.key(Key.Key_G)
    user.settle()
    tab_through(user, user.find("lightbox"))
    user.key(Key.Key_Escape)
    tab_through(user, window.viewer)
    user.state.layers.lay("residual")
    for tabs in (window.side_tabs, window.tabs, window.drawer):
        for key in tabs.names:
            if tabs is not window.drawer or tabs.suits(key):
                page = tabs.open(key)
                user.settle()
                tabs.tabBar().setFocus()
                tab_through(user, page)
    user.click("pane-2")
    assert not user.find("focus-ring").isVisible()


def test_the_keys_point_and_click_on_a_plot(user, write_scan, head):
    open_series(user, write_scan, head)
    user.tab("time-course")
    tab_to(user, "plot-time-course")
    for key, keys in ((Key.Key_Left, SHIFT), *[(Key.Key_Right, Qt.KeyboardModifier.NoModifier)] * 3):
        user.key(key, keys)
    user.key(Key.Key_Return)
    assert user.find("slice-box-4").value() == 3

    user.tab("trade-off")
    plot = user.window.tabs.currentWidget().findChild(Plot)
    tab_to(user, plot.objectName())
    sizes = []
    for _ in range(2):
        user.key(Key.Key_Space)
        user.settle()
        sizes.append(user.state.shown.model.size)
        user.key(Key.Key_Right, SHIFT)
    assert sizes[0] < sizes[1] and user.state.shown.estimate.kind == "run"


def test_no_two_commands_share_a_key(user):
    actions = [user.window.commands.action(name) for name in user.window.commands.table]
    keys = Counter(key.toString() for action in actions for key in action.shortcuts())
    keys.update(f"Alt+{title.text()[1]}" for title in user.window.menuBar().actions())
    keys.update(["Esc", "Tab"])
    assert [key for key, count in keys.items() if count > 1] == []


def test_escape_leaves_each_mode_the_latest_first(user):
    user.open()
    window, view = user.window, user.state.view
    user.key(Key.Key_F11)
    user.focus()
    assert window.isFullScreen() and user.find("end-presentation-button").isEnabled()
    view.change(solo=1)
    user.look()
    user.key(Key.Key_Escape)
    assert window.isFullScreen() and view.settings.solo is None
    user.key(Key.Key_Escape)
    user.focus()
    assert not window.isFullScreen() and window.toolbar.isVisible()

    window.drawer.add_tool("toy", "Toy", "", QWidget, lambda: True)
    window.drawer.open("toy")
    user.key(Key.Key_F)
    user.find("rank-1").setFocus()
    user.key(Key.Key_Escape)
    assert view.settings.arrangement == "side" and window.drawer.isVisible()
    user.key(Key.Key_Escape)
    assert window.plots.isVisible() and not window.drawer.isVisible()
    window.showFullScreen()
    user.key(Key.Key_Escape)
    assert not window.isFullScreen()
