"""The panes without a mouse, and as an exported picture."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from tdviewer.gui.export.panes import PanesFigure

Key, Modifier = Qt.Key, Qt.KeyboardModifier


def test_the_keys_do_all_that_the_mouse_does_on_a_pane(user, write_scan, head):
    user.open(write_scan(head))
    first, second = user.window.viewer.panes[:2]
    before, grey = second.tiles()[0].image, user.colour(0, (11, 13, 10)).red()
    user.key(Key.Key_Down, Modifier.ControlModifier)
    assert user.colour(0, (11, 13, 10)).red() < grey
    user.key(Key.Key_Right, Modifier.ShiftModifier)
    assert (second.tiles()[0].image.topLeft() - before.topLeft()).toTuple() == pytest.approx((15, 0))
    user.key(Key.Key_Tab)
    user.key(Key.Key_V)
    for key in (Key.Key_Down, Key.Key_Return):
        QTest.keyClick(QApplication.activePopupWidget(), key)
    user.focus()
    user.key(Key.Key_Return)
    assert second.picture.title == "Residual" and not first.isVisible()
    user.key(Key.Key_E)
    assert first.isVisible()
    user.key(Key.Key_W)
    assert first.hasFocus()
    of_model = user.colour(0, (16, 13, 10))
    user.key(Key.Key_BracketRight)
    assert user.state.view.settings.wipe == pytest.approx(0.55)
    assert user.colour(0, (16, 13, 10)) == of_model

    user.tab("damage")
    user.type("brush-radius", "1")
    user.find("paint-hole").setFocus()
    for key in (Key.Key_Space, Key.Key_Return, *[Key.Key_Left] * 5, Key.Key_Return):
        user.key(key)
    user.settle()
    assert np.flatnonzero(np.isnan(user.state.data.array[:, 16, 10])).tolist() == list(range(8, 16))


def test_exported_panes_hold_no_controls_and_say_whose_picture_it_is(user, write_scan, head, tmp_path):
    user.open(write_scan(head))
    viewer = user.window.viewer
    image = QImage(str(user.save("export-panes", tmp_path / "panes.png")))
    pixels = np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3]
    second = pixels[:, 2 * viewer.panes[1].x() + 4 : 2 * viewer.panes[2].x()]
    title = 2 * (user.state.theme.width("Reconstruction", 1.05) * 1.2 + 10)
    assert not second[:52, round(title) :].any()  # no arrow and no badge
    middle = np.array(second.shape[:2]) // 2
    assert not np.ptp(second[middle[0] - 150 : middle[0] + 100, 100:-100], axis=2).any()  # no crosshair
    user.state.view.change(solo=2)
    assert "Reconstruction: a preview, ranks" in PanesFigure(viewer).caption
    user.run()
    user.state.tuning.set_option("max_iter", 7)
    assert "NCTD, not the present settings" in PanesFigure(viewer).caption
    user.state.view.change(solo=0)
    assert PanesFigure(viewer).caption == ""
