"""The pictures, judged by the pixels that are really drawn."""

import json
from dataclasses import asdict

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor

from tdviewer.data.synthetic import Synthetic
from tdviewer.gui.document.opening import open_dataset
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.style.theme import LIGHT, UNKNOWN

Key = Qt.Key


def nearest_letters(pane):
    """For each plane, the two orientation letters nearest to the bright pixels."""
    image = pane.grab().toImage()
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), image.width(), 4)
    found = []
    for tile in pane.tiles():
        rows, columns = np.nonzero(pixels[..., :3].min(axis=2) > 250)
        seen = tile.image & tile.window
        inside = (
            (seen.left() < columns) & (columns < seen.right()) & (seen.top() < rows) & (rows < seen.bottom())
        )
        spot = QPointF(columns[inside].mean(), rows[inside].mean())
        places = pane.letter_places(tile)
        ordered = sorted(places, key=lambda letter: np.hypot(*(places[letter] - spot).toTuple()))
        found.append(set(ordered[:2]))
    return found


def test_left_is_on_the_side_marked_l_however_the_file_is_stored(user, write_scan):
    marked = np.zeros((20, 20, 20))
    marked[2:6, 14:18, 14:18] = 1  # to the left, in front, on top
    pane = user.window.viewer.panes[0]
    user.key(Key.Key_X)
    for order in ("RAS", "LAS", "PIL"):
        user.open(write_scan(marked, f"{order}.nii", order))
        user.state.view.move_cursor({0: 3, 1: 15, 2: 15})
        user.click("plane-all")
        for radiological in (False, True):
            assert nearest_letters(pane) == [{"L", "A"}, {"L", "S"}, {"A", "S"}]
            places = pane.letter_places(pane.tiles()[0])
            assert (places["L"].x() > places["R"].x()) == radiological
            assert places["A"].y() < places["P"].y()
            user.key(Key.Key_R)


def test_a_scan_that_states_no_orientation_gets_no_letters(user, tmp_path, head):
    nibabel.save(nibabel.Nifti1Image(head, None), tmp_path / "bare.nii")
    user.open(tmp_path / "bare.nii")
    pane = user.window.viewer.panes[0]
    assert pane.letter_places(pane.tiles()[0]) == {}
    assert user.reads("plane-axial") == "x–y"
    assert "orientation" in user.reads("data-notes")


def test_crosshair_wheel_aspect_and_readout(user, write_scan, head):
    user.open(write_scan(head, voxel=(1.0, 1.0, 3.0)))
    first, _, third = user.window.viewer.panes[:3]
    user.click("plane-coronal")
    tile = third.tiles()[0]
    assert tile.image.height() / tile.image.width() == pytest.approx(60 / 28)
    point = tile.pixel((5, 16, 7))
    user.click(third, point)
    user.wheel(third, point, 2)
    assert user.find("slice-box-2").value() == 18
    assert user.reads("readout").startswith(
        f"voxel (5, 18, 7)   -5.0, -2.0, -9.0 mm   {head[5, 18, 7]:.4g} → "
    )
    user.key(Key.Key_Up)
    assert user.reads("readout").startswith("voxel (5, 18, 8)")
    user.move(first, first.tiles()[0].pixel((20, 18, 3)))
    assert user.reads("readout").startswith("voxel (20, 18, 3)")


def test_zoom_and_pan_are_linked_and_reset(user, write_scan, head):
    user.open(write_scan(head))
    first, second = user.window.viewer.panes[:2]
    fitted, point = second.tiles()[0].image, first.tiles()[0].pixel((8, 9, 10))
    user.wheel(first, point, 4, Qt.KeyboardModifier.ControlModifier)
    assert second.tiles()[0].image.width() == pytest.approx(fitted.width() * 1.2**4)
    assert first.tiles()[0].pixel((8, 9, 10)).toTuple() == pytest.approx(point.toTuple())
    before = second.tiles()[0].image
    user.drag(first, QPointF(150, 150), QPointF(130, 180), Qt.MouseButton.MiddleButton)
    assert (second.tiles()[0].image.topLeft() - before.topLeft()).toTuple() == pytest.approx((-20, 30))
    user.key(Key.Key_0)
    assert second.tiles()[0].image == fitted


def test_window_level_and_colour_maps(user, write_scan, head):
    head[0, 0, 0] = 1e6
    user.open(write_scan(head))
    voxel = (11, 13, 10)
    assert user.state.view.settings.levels[1] < 260  # the wild voxel does not set the window
    user.tab("display")
    histogram = user.find("histogram")
    user.type("window", "100")
    user.type("level", str(head[voxel] - 25))
    assert user.colour(0, voxel).red() == pytest.approx(0.75 * 255, abs=1.5)
    user.choose("colormap", "inverted")
    assert user.colour(0, voxel).red() == pytest.approx(0.25 * 255, abs=1.5)
    low, high = user.state.view.settings.levels
    user.drag(histogram, histogram.pixel(high), histogram.pixel(high + 60))
    assert user.state.view.settings.levels == pytest.approx((low, high + 60), abs=4)
    user.type("window", "-3")
    assert "above 0" in user.complaint()
    user.click("reset-levels-button")
    assert user.state.view.settings.levels == user.state.data.dataset.robust_levels()


def test_residual_colours_wipe_and_flicker(user, write_scan, head):
    user.open(write_scan(head))
    user.key(Key.Key_X)
    user.state.tuning.set_refine(False)
    user.state.tuning.set_ranks((1, 1, 1))
    user.state.view.set_levels(0, 300)
    residual = (head - user.state.shown.estimate.model.to_tensor())[:, :, 10]
    above, below = (
        (*np.unravel_index(pick(residual), residual.shape), 10) for pick in (np.argmax, np.argmin)
    )
    assert user.colour(2, above).red() > user.colour(2, above).blue()
    assert user.colour(2, below).red() < user.colour(2, below).blue()
    of_input, of_model = user.colour(0, above), user.colour(1, above)
    assert of_input != of_model
    user.click("arrangement-wipe")
    pane = user.window.viewer.panes[0]
    image = pane.tiles()[0].image
    user.drag(pane, image.center(), QPointF(image.right() - 2, 200))
    assert user.colour(0, above) == of_input
    user.drag(pane, QPointF(image.right() - 2, 200), QPointF(image.left() + 2, 200))
    assert user.colour(0, above) == of_model
    user.click("arrangement-flicker")
    for title, colour in (("Input", of_input), ("Reconstruction", of_model)):
        user.until(
            lambda title=title, colour=colour: (user.colour(0, above), pane.picture.title) == (colour, title)
        )


def test_a_series_has_a_time_slider_play_and_a_time_course(user, write_scan, head):
    series = head[..., None] * (1 + 0.1 * np.sin(np.arange(9)))
    user.open(write_scan(series))
    plot = user.tab("time-course").plot
    assert plot.drawn["input"][1] == pytest.approx(series[14, 16, 10])
    rebuilt = user.state.shown.estimate.model.to_tensor()
    assert plot.drawn["reconstruction"][1] == pytest.approx(rebuilt[14, 16, 10], rel=1e-4)
    user.click(plot, plot.pixel(8))
    assert user.find("slice-4").value() == 8
    user.click("play-button")
    user.until(lambda: user.find("slice-4").value() < 8)
    json.dumps(asdict(user.state.view.settings))


def test_other_tensors_get_two_modes_and_a_slider_for_each_other(user):
    array = user.open(Synthetic((6, 7, 8, 1, 5), (2, 2, 2, 1, 2), noise=0.1)).array
    user.key(Key.Key_X)
    user.choose("mode-across", "mode 5")
    user.type("slice-box-3", "1")
    pane = user.window.viewer.panes[0]
    (tile,) = pane.tiles()
    assert pane.letter_places(tile) == {}
    assert not user.find("plane-axial").isVisible()
    assert tile.pixel((0, 0, 0, 0, 0)).y() < tile.pixel((5, 0, 0, 0, 0)).y()
    low, high = user.state.view.settings.levels
    grey = 255 * np.clip((array[4, 3, 1, 0, 2] - low) / (high - low), 0, 1)
    assert user.colour(0, (4, 3, 1, 0, 2)).red() == pytest.approx(grey, abs=1.5)


def test_a_repaint_straight_after_data_of_fewer_modes_arrives_shows_that_data(user):
    user.open()
    user.choose("mode-across", "mode 3")
    user.state.data.adopt(open_dataset(Recipe(synthetic=Synthetic((5, 4), (2, 2)))))
    user.window.repaint()
    plane = user.window.viewer.panes[0].tiles()[0].plane
    assert (plane.rows, plane.columns) == (5, 4)


def test_unknown_voxels_are_coloured_counted_and_owned_up_to(user, write_scan, head):
    head[3:6, 4:8, 10] = np.nan
    user.open(write_scan(head))
    assert user.colour(0, (4, 5, 10)) == user.colour(2, (4, 5, 10)) == QColor(UNKNOWN)
    assert user.colour(1, (4, 5, 10)) != QColor(UNKNOWN)
    assert "12 unknown" in user.reads("data-notes")
    assert "filled in" in user.reads("spectra-legend")
    assert "filled-in" in user.window.viewer.panes[1].picture.caption


def test_theme_layout_and_recent_files_are_remembered(new_user, write_scan, head):
    first, path = new_user(), write_scan(head, "R&D 脑.nii")
    first.open(path)
    first.key(Key.Key_L, Qt.KeyboardModifier.ControlModifier)
    first.window.columns.setSizes([330, 1035])
    first.window.close()
    second = new_user()
    assert second.window.sidebar.grab().toImage().pixelColor(2, 2) == QColor(LIGHT.panel)
    assert second.window.sidebar.width() == pytest.approx(330, abs=3)
    recent = second.window.commands.menu("File/Recent")
    recent.aboutToShow.emit()
    recent.actions()[0].trigger()
    second.settle()
    assert second.reads("data-name") == path.name
