"""Zooming, panning and enlarging a spectrum."""

import pytest
from PySide6.QtCore import Qt

Key, CONTROL = Qt.Key, Qt.KeyboardModifier.ControlModifier


def ends(plot):
    return plot.x_scale.low, plot.x_scale.high


def test_a_spectrum_zooms_pans_and_fills_the_window_and_its_line_still_drags(user, tmp_path):
    user.open()
    user.state.tuning.set_refine(False)
    plot, whole = user.find("spectrum-2"), ends(user.find("spectrum-2"))
    under_the_mouse = plot.pixel(8)
    user.wheel(plot.viewport(), under_the_mouse, 3, CONTROL)
    low, high = ends(plot)
    assert high - low < 12 and plot.pixel(8).x() == pytest.approx(under_the_mouse.x(), abs=6)
    user.drag(plot, plot.pixel(10), plot.pixel(8), Qt.MouseButton.MiddleButton)
    assert ends(plot) == pytest.approx((low + 2, high + 2), abs=0.1)
    assert user.reads("rank-2") == "5"
    user.drag(plot, plot.pixel(10), plot.pixel(12))
    assert user.reads("rank-2") == "12"
    user.key(Key.Key_Right, Qt.KeyboardModifier.ShiftModifier)
    assert ends(plot)[0] < 22 < ends(plot)[1]
    before = ends(plot)
    user.key(Key.Key_Left, CONTROL)
    assert ends(plot)[0] < before[0] and user.reads("rank-2") == "22"
    user.key(Key.Key_0)
    assert ends(plot) == whole and not user.find("spectra-whole").isVisible()

    user.key(Key.Key_Return)
    large = user.find("enlarged-spectrum-2")
    assert large.hasFocus() and large.width() > 1300 and large.height() > 550
    user.key(Key.Key_Plus)
    assert ends(large) == ends(plot) != whole and user.state.view.settings.zoom == 1
    user.drag(large, large.pixel(22), large.pixel(17))
    assert user.reads("enlarged-spectrum-title-2").endswith("rank 17")
    user.key(Key.Key_Escape)
    assert not large.isVisible() and plot.hasFocus()
    user.click("enlarge-spectrum")
    assert large.isVisible()
    user.command("sweep")
    assert not large.isVisible()
    user.click("close-drawer")

    zoomed, path = ends(plot), user.save("save-workspace", tmp_path / "work.tdw")
    user.click("spectra-whole")
    assert ends(plot) == whole
    user.open(path)
    assert ends(plot) == zoomed
