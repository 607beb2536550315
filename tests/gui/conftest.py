"""A real window, and a user who works it with the mouse and the keys."""

import gc
from dataclasses import replace

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, QPointF, QSettings, Qt
from PySide6.QtGui import QColor, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox, QWidget

from tdviewer.data.synthetic import Synthetic
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.features import FEATURES
from tdviewer.gui.features.opening import open_recipe
from tdviewer.gui.window import MainWindow
from tdviewer.solvers.catalogue import METHODS

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
SMALL = Synthetic((30, 36, 24), (4, 5, 3), noise=0.1)


class User:
    """Events go in at the top of the window, so a control that is hidden or covered does not get them."""

    def __init__(self, qtbot, preferences):
        self.qtbot = qtbot
        self.window = MainWindow(FEATURES, preferences)
        self.state = self.window.state
        self.window.resize(1366, 768)
        self.window.show()
        self.window.wake()
        self.focus()

    def focus(self):
        self.window.activateWindow()
        assert QTest.qWaitForWindowActive(self.window)

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=30_000)
        self.look()

    def look(self):
        """Let the window draw what it knows now, without waiting for work under way."""
        self.state.flush()
        QApplication.processEvents()

    def settle(self):
        self.until(lambda: self.state.idle)
        self.until(lambda: self.state.idle)

    def open(self, what=SMALL):
        open_recipe(self.window, Recipe(synthetic=what) if isinstance(what, Synthetic) else Recipe.file(what))
        self.settle()
        return self.state.data.dataset

    def find(self, name):
        widget = self.window.findChild(QWidget, name)
        assert widget is not None, f"there is no {name}"
        return widget

    def reads(self, name):
        self.look()
        return self.find(name).text()

    def _at(self, widget, point):
        widget = self.find(widget) if isinstance(widget, str) else widget
        assert widget.isVisible()
        point = QPointF(widget.rect().center() if point is None else point)
        return widget.window().windowHandle(), widget.mapTo(widget.window(), point).toPoint()

    def press(self, widget, point=None, button=LEFT, keys=PLAIN):
        handle, place = self._at(widget, point)
        QTest.mousePress(handle, button, keys, place)
        self.look()

    def move(self, widget, point):
        QTest.mouseMove(*self._at(widget, point))
        self.look()

    def release(self, widget, point=None, button=LEFT, keys=PLAIN):
        handle, place = self._at(widget, point)
        QTest.mouseRelease(handle, button, keys, place)
        self.look()

    def click(self, widget, point=None, keys=PLAIN):
        handle, place = self._at(widget, point)
        QTest.mouseClick(handle, LEFT, keys, place)
        self.look()

    def tick(self, name):
        self.click(name, QPoint(6, self.find(name).height() // 2))

    def drag(self, widget, start, end, button=LEFT):
        self.press(widget, start, button)
        self.move(widget, end)
        self.release(widget, end, button)

    def wheel(self, widget, point, notches, keys=PLAIN):
        turn, where = QPoint(0, 120 * notches), widget.mapToGlobal(point)
        phase = Qt.ScrollPhase.NoScrollPhase
        QApplication.sendEvent(
            widget, QWheelEvent(point, where, QPoint(), turn, Qt.MouseButton.NoButton, keys, phase, False)
        )
        self.look()

    def key(self, key, keys=PLAIN):
        QTest.keyClick(self.window.windowHandle(), key, keys)
        self.look()

    def type(self, name, words, enter=True):
        field = self.find(name)
        assert field.isVisible() and field.isEnabled()
        field.setFocus()
        field.selectAll()
        QTest.keyClick(field, Qt.Key.Key_Delete)
        QTest.keyClicks(field, words)
        if enter:
            QTest.keyClick(field, Qt.Key.Key_Return)
        self.look()

    def choose(self, name, words):
        box = self.find(name)
        wanted = box.findText(words)
        assert wanted >= 0
        while box.currentIndex() != wanted:
            QTest.keyClick(box, Qt.Key.Key_Down if wanted > box.currentIndex() else Qt.Key.Key_Up)
        self.look()

    def turn_to(self, key):
        tabs = self.window.tabs if key in self.window.tabs.names else self.window.side_tabs
        self.click(tabs.tabBar(), tabs.tabBar().tabRect(tabs.names.index(key)).center())
        return tabs.page(key)

    def tab(self, key):
        page = self.turn_to(key)
        self.settle()
        return page

    def colour(self, pane, voxel, plane=0):
        """The pixel that a pane really shows for a voxel."""
        self.look()
        pane = self.window.viewer.panes[pane]
        return QColor(pane.grab().toImage().pixel(pane.tiles()[plane].pixel(voxel).toPoint()))

    def command(self, name):
        action = self.window.commands.action(name)
        self.look()
        assert action.isEnabled(), name
        action.trigger()
        self.look()

    def pick(self, path):
        """Type a path into the file dialog that is open, and agree to it."""
        (dialog,) = [each for each in self.window.findChildren(QFileDialog) if each.isVisible()]
        field = dialog.findChild(QWidget, "fileNameEdit")
        field.setText(str(path))
        dialog.accept()
        self.until(lambda: self.state.idle or not self.window.isVisible())
        return path

    def save(self, command, path):
        self.command(command)
        return self.pick(path)

    def answer(self, name):
        """Press a button of the question that is open, and return the question."""
        self.settle()
        (box,) = self.dialogs()
        words = box.text()
        box.findChild(QWidget, name).click()
        self.settle()
        return words

    def run(self):
        self.command("run")
        self.settle()
        return self.state.runs.selected[0].result

    def complaint(self):
        """The words of the one error dialog, which is then dismissed."""
        self.settle()
        (box,) = self.dialogs()
        words = box.text()
        assert box.textFormat() == Qt.TextFormat.PlainText
        box.accept()
        self.focus()
        return words

    def dialogs(self):
        return [box for box in self.window.findChildren(QMessageBox) if box.isVisible()]


@pytest.fixture
def new_user(qtbot, tmp_path):
    """Starts a window. The windows of one test share their preferences. An unread error fails the test."""
    users = []

    def start():
        users.append(User(qtbot, QSettings(str(tmp_path / "preferences.ini"), QSettings.Format.IniFormat)))
        return users[-1]

    yield start
    unread = [box.text() for user in users for box in user.dialogs()]
    for user in users:
        user.window.guards.clear()
        user.window.close()
        user.window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    users.clear()
    gc.collect(1)
    assert not unread
    assert not [widget for widget in QApplication.topLevelWidgets() if widget.isVisible()]


@pytest.fixture
def user(new_user):
    return new_user()


@pytest.fixture
def make_endless(monkeypatch):
    """Makes a user's runs go on until told otherwise. Even `tol=0` converges, at rounding, in a blink."""

    def never_converging(solve):
        return lambda problem: (replace(step, converged=False) for step in solve(problem))

    def make(user):
        for name, method in METHODS.items():
            monkeypatch.setitem(METHODS, name, replace(method, solve=never_converging(method.solve)))
        for name, value in (("schedule", "jacobi"), ("tol", 0.0), ("max_iter", 10**6)):
            user.state.tuning.set_option(name, value)
        user.look()

    return make


@pytest.fixture
def write_scan(tmp_path):
    """Saves an array whose axes run right, front and up, in any storage order."""

    def write(array, name="scan.nii", order="RAS", voxel=(1.0, 1.0, 1.0)):
        affine = np.diag([*voxel, 1.0])
        affine[:3, 3] = (-10, -20, -30)
        image = nibabel.Nifti1Image(np.asarray(array, np.float32), affine)
        turn = nibabel.orientations.ornt_transform(*map(nibabel.orientations.axcodes2ornt, ("RAS", order)))
        nibabel.save(image.as_reoriented(turn), tmp_path / name)
        return tmp_path / name

    return write


@pytest.fixture
def head():
    """A smooth, slightly noisy lump that no small model fits exactly."""
    x, y, z = np.ogrid[-1:1:28j, -1:1:32j, -1:1:20j]
    radius = np.sqrt((x + 0.2 * y) ** 2 + (y - 0.3 * z) ** 2 + z**2)
    noise = np.random.default_rng(0).normal(0, 1, radius.shape)
    return (100 * np.exp(-2 * radius**2) * (1.5 + np.cos(9 * radius)) + noise).astype(np.float32)
