"""The window on a small screen: all of it within reach, and legible at its least size."""

from itertools import pairwise

from PySide6.QtCore import QRect, Qt
from PySide6.QtWidgets import QScrollArea, QToolButton

from tdviewer.data.synthetic import Synthetic
from tdviewer.gui.plots.plot import Plot
from tdviewer.gui.screen_fit import fit_within
from tdviewer.gui.window import LEAST_SIZE, SIDEBAR_WIDTH


def test_a_window_and_its_frame_are_brought_within_the_screen(user):
    window = user.window
    assert window.frameGeometry() != window.geometry()
    for room in (QRect(0, 30, 1366, 738), QRect(60, 0, 900, 510)):  # less a panel; and at double scale
        window.setGeometry(700, 500, 2000, 1200)
        fit_within(window, room)
        user.look()
        assert window.frameGeometry() == room
    window.setGeometry(100, 100, 1000, 600)
    fit_within(window, QRect(0, 0, 1920, 1080))
    assert window.geometry() == QRect(100, 100, 1000, 600)


def overprinted(plot):
    theme = plot.state.theme
    for side, axis in plot._axes.items():
        length = axis.width() if side == "bottom" else axis.height()
        for (a, one), (b, two) in pairwise(axis._tickLevels[0]):
            needed = (theme.width(one, 0.85) + theme.width(two, 0.85)) / 2 if side == "bottom" else 10
            if abs(b - a) * length < needed:
                yield plot.objectName(), one, two


def test_the_least_window_can_be_read(user):
    user.open(Synthetic((64, 8, 6, 64), (3, 3, 2, 2), noise=0.1))
    user.run()
    window, line = user.window, user.find("progress-line")
    for width in (1366, 1200, 1050, LEAST_SIZE.width()):
        window.resize(width, LEAST_SIZE.height())
        user.settle()
        assert line.isVisible() and line.width() >= line.natural_width() > 0
        assert not window.toolbar.findChild(QToolButton, "qt_toolbar_ext_button").isVisible()
    for tabs in (window.tabs, window.drawer):
        for key in tabs.names:
            if tabs is window.tabs or tabs.suits(key):
                page = tabs.open(key)
                user.settle()
                assert window.size() == LEAST_SIZE and window.sidebar.width() >= SIDEBAR_WIDTH - 1, key
                assert page.minimumSizeHint().width() <= window.rows.width(), key
                plots = [plot for plot in window.findChildren(Plot) if plot.isVisible()]
                assert [clash for plot in plots for clash in overprinted(plot)] == []
    window.resize(1366, 768)
    user.look()
    assert user.find("speed").isVisible() and user.find("open-button").width() > 50


def test_the_toolbar_starts_with_its_words_and_the_shortcuts_fit(user):
    assert user.find("open-button").toolButtonStyle() == Qt.ToolButtonStyle.ToolButtonTextBesideIcon
    user.window.resize(LEAST_SIZE)
    user.command("shortcuts")
    dialog = user.find("shortcuts-dialog")
    assert dialog.findChild(QScrollArea).widget().sizeHint().width() <= dialog.width() <= LEAST_SIZE.width()
    dialog.close()
