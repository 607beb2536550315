"""The lightbox and its figure, judged by what is really drawn and written."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QImage

from tdviewer.data.synthetic import Synthetic
from tdviewer.gui.document.workspace.view import usable_view

Key = Qt.Key


def drawn(user):
    user.settle()
    return user.find("lightbox-slices").drawn


def colour(user, number, voxel, picture=0):
    point = drawn(user).tile(picture, number).pixel(voxel).toPoint()
    return QColor(user.find("lightbox-slices").grab().toImage().pixel(point))


def grey(user, value):
    low, high = user.state.view.settings.levels
    return pytest.approx(255 * np.clip((value - low) / (high - low), 0, 1), abs=1.5)


def words_of(svg):
    return [each.text for each in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]


@pytest.fixture
def in_air(head):
    """The lump fills slices 12 to 31 of 40."""
    scan = np.zeros((36, 40, 40), np.float32)
    scan[4:32, 4:36, 12:32] = head + 50
    return scan


def test_it_keeps_to_the_head_follows_a_drag_and_goes_to_a_slice(user, write_scan, in_air, tmp_path):
    user.open(write_scan(in_air, order="LAS", voxel=(1.0, 1.0, 2.0)))
    user.key(Key.Key_X)
    user.key(Key.Key_G)
    indices = drawn(user).sheet.indices
    assert len(indices) == 12 and 12 <= indices[0] <= 14 and 29 <= indices[-1] <= 31
    assert not user.window.viewer.panes[0].isVisible()
    for name, typed in (("count", "4"), ("first", "14"), ("last", "26")):
        user.type(f"lightbox-{name}", typed)
    assert drawn(user).sheet.labels[::2] == [("slice 14", "z = −2.0 mm"), ("slice 22", "z = 14.0 mm")]
    assert colour(user, 2, (15, 18, 22)).red() == grey(user, in_air[15, 18, 22])

    user.choose("lightbox-shows", "Reconstruction")
    user.state.tuning.set_refine(False)
    user.state.tuning.set_ranks((1, 1, 1))
    assert colour(user, 2, (15, 18, 22)).red() == grey(user, user.state.shown.model[15, 18, 22])
    assert drawn(user).sheet.caption == "Reconstruction: a preview, ranks 1×1×1."

    user.click("lightbox-slices", drawn(user).tile(0, 1).pixel((9, 20, 18)))
    assert user.reads("readout").startswith("voxel (9, 20, 18)")
    user.key(Key.Key_Right)
    assert user.reads("readout").startswith("voxel (9, 20, 22)")
    user.key(Key.Key_Return)
    assert user.window.viewer.panes[0].hasFocus()
    user.key(Key.Key_G)

    user.save("save-workspace", tmp_path / "kept.tdw")
    user.open()
    assert user.window.viewer.panes[0].isVisible()
    user.open(tmp_path / "kept.tdw")
    assert drawn(user).sheet.indices == [14, 18, 22, 26]
    assert user.find("lightbox-shows").currentText() == "Reconstruction"
    user.click("plane-coronal")
    assert drawn(user).sheet.labels[0][1].startswith("y = ")
    user.click("plane-all")
    assert len(user.window.viewer.panes[0].tiles()) == 3


def test_its_figure_has_labels_letters_bars_and_layers_but_no_crosshair(user, write_scan, in_air, tmp_path):
    user.open(write_scan(in_air))
    user.key(Key.Key_G)
    user.type("lightbox-count", "2")

    def pixels(name):
        user.click("export-lightbox-button")
        image = QImage(str(user.pick(tmp_path / name)))
        user.focus()
        assert image.width() == 2100 and round(image.dotsPerMeterX() * 0.0254) == 300
        return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[100:900, 100:2000, :3]

    assert not np.ptp(pixels("plain.png"), axis=2).any()  # nothing but greys
    user.command("export-crosshair")
    assert np.ptp(pixels("crossed.png"), axis=2).any()
    user.command("export-crosshair")
    user.state.layers.lay("residual")
    assert np.ptp(pixels("laid.png"), axis=2).any()

    user.choose("lightbox-shows", "All the panes")
    words = words_of(user.save("export-lightbox", tmp_path / "all.svg"))
    first = drawn(user).sheet.indices[0]
    assert {"L", "R", "Input", "Residual", f"slice {first}   z = −{30 - first}.0 mm"} <= set(words)
    assert "Reconstruction: a preview" in " ".join(words)
    pdf = user.save("export-lightbox", tmp_path / "all.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[0 0 504\b", pdf) and b"DCTDecode" not in pdf


def test_any_tensor_along_any_other_mode(user):
    array = user.open(Synthetic((6, 7, 4, 1, 5), (2, 2, 2, 1, 2), noise=0.1)).array
    user.key(Key.Key_G)
    drawn(user)
    user.choose("lightbox-mode", "mode 5")
    assert drawn(user).sheet.labels == [(f"mode 5: {index}", "") for index in range(5)]
    assert drawn(user).sheet.caption == "At mode 3: 2."
    assert colour(user, 4, (1, 5, 2, 0, 4)).red() == grey(user, array[1, 5, 2, 0, 4])
    user.key(Key.Key_Escape)
    assert user.window.viewer.panes[0].isVisible()
    user.open(Synthetic((6, 7), (2, 2)))
    assert not user.window.commands.action("lightbox").isEnabled()


@pytest.mark.parametrize("span", [[2, 5, 4], [2, 0, 9], [3, 0, 1], [2, 0], "all"])
def test_a_stored_range_that_does_not_fit_is_left_out(span):
    assert usable_view({"lightbox_range": span, "lightbox_count": 0, "zoom": 2}, (9, 9, 9)) == {"zoom": 2}
