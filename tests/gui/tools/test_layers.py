"""Layers over the anatomy, judged by the pixels that are shown."""

import json

import nibabel
import numpy as np
import pytest
from nibabel.processing import resample_from_to
from PIL import Image
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from tdviewer.data.storage.archive import read_archive, write_archive
from tdviewer.data.synthetic import Synthetic
from tdviewer.gui.export.animation import BAND, MARGIN, PANE
from tests.data.formats.dicom.kinds import twin

Key = Qt.Key


def add(user, title):
    """Through the Add button's menu."""
    menu = user.find("add-layer-menu")
    menu.popup(QPoint())
    (entry,) = [each for each in menu.actions() if each.text() == title]
    QTest.mouseClick(menu, Qt.MouseButton.LeftButton, pos=menu.actionGeometry(entry).center())
    user.focus()
    user.settle()


def add_file(user, path):
    user.save("add-layer-file", path)
    if not user.dialogs():
        user.focus()
    user.settle()


def listed(user):
    rows = user.find("layer-list")
    return [rows.item(place).text() for place in range(rows.count())]


def rgb(user, voxel, pane=0):
    return user.colour(pane, voxel).getRgb()[:3]


def is_grey(colour):
    return max(colour) == min(colour)


def red_to_yellow(value, low, high):
    share = np.clip((value - low) / (high - low), 0, 1)
    return (1 - share) * np.array([0xE0, 0x10, 0x10]) + share * np.array([0xFF, 0xFF, 0x30])


def draw_plainly(user, top):
    """Opaque, from zero to `top`, so that a pixel tells its value."""
    user.state.view.change(crosshair=False)
    user.state.layers.change(user.state.layers.chosen, opacity=1.0, threshold=0.0, top=top)


def shown_slice(user):
    """The Input pane's pixel for each voxel of its axial slice."""
    user.look()
    pane = user.window.viewer.panes[0]
    image, tile = pane.grab().toImage(), pane.tiles()[0]
    places = (tile.pixel(voxel) for voxel in np.ndindex(tile.plane.columns, tile.plane.rows))
    pixels = [image.pixelColor(int(place.x()), int(place.y())).getRgb()[:3] for place in places]
    return np.reshape(pixels, (tile.plane.columns, tile.plane.rows, 3))


def save(path, values, affine):
    nibabel.save(nibabel.Nifti1Image(np.asarray(values, np.float32), affine), path)
    return path


def test_the_residual_lies_over_the_anatomy_and_follows_a_drag(user, write_scan, head):
    user.open(write_scan(head))
    user.state.view.change(crosshair=False)
    user.state.tuning.set_refine(False)
    user.key(Key.Key_O)
    assert user.find("add-layer-button").hasFocus() and user.find("legend").height() == 0
    add(user, "Residual")
    user.state.layers.lay("residual")
    user.type("layer-threshold", "4")
    user.type("layer-top", "20")
    assert listed(user) == ["Residual"]
    assert user.reads("legend") == "Residual −20 −4 4 20 input − reconstruction"

    plot = user.find("spectrum-1")
    user.press(plot, plot.pixel(user.state.shown.model.ranks[0]))
    user.move(plot, plot.pixel(2))
    residual = (head - user.state.shown.model.to_tensor())[:, :, 10]
    red, _, blue = np.moveaxis(shown_slice(user), 2, 0)
    assert (residual >= 4).any() and (residual <= -4).any()
    assert ((red > blue) == (residual >= 4)).all() and ((blue > red) == (residual <= -4)).all()
    user.release(plot, plot.pixel(2))
    assert [len(pane.picture.layers) for pane in user.window.viewer.panes[:3]] == [2, 2, 1]
    assert float(user.reads("readout").split("Residual:")[1]) == pytest.approx(residual[14, 16], rel=1e-3)

    high, low = ((*np.unravel_index(at, residual.shape), 10) for at in (residual.argmax(), residual.argmin()))
    user.choose("layer-negative", "none")
    assert is_grey(rgb(user, low))
    QTest.keyClick(user.find("layer-opacity"), Key.Key_End)
    assert rgb(user, high, 1) == pytest.approx(red_to_yellow(residual.max(), 4, 20), abs=2)
    QTest.keyClick(user.find("layer-threshold-slider"), Key.Key_Home)
    assert user.reads("layer-threshold") == "0"
    for typed, cause in (("25", "less than the maximum"), ("-1", "0 or more"), ("nan", "The threshold")):
        user.type("layer-threshold", typed)
        assert cause in user.complaint() and user.reads("layer-threshold") == "0"

    user.run()
    user.state.tuning.set_option("max_iter", 7)
    assert "not the present settings" in user.reads("legend")
    user.state.layers.lay("sparse")
    assert user.reads("legend").startswith("Sparse part Tick “Separate spikes”")


def test_the_list_orders_hides_and_removes_and_a_workspace_keeps_it(user, write_scan, head, tmp_path):
    atlas = np.zeros(head.shape)
    atlas[2:10], atlas[10:18] = 3, 1004
    user.open(write_scan(head))
    user.state.view.change(crosshair=False)
    add_file(user, write_scan(atlas, "atlas.nii", "PIL"))
    assert user.reads("legend") == "atlas reordered from PIL" and user.reads("readout").endswith(
        "atlas: 1004"
    )
    QTest.keyClick(user.find("layer-opacity"), Key.Key_End)
    first, second, none = (rgb(user, (x, 5, 10)) for x in (5, 14, 22))
    assert np.linalg.norm(np.subtract(first, second)) > 100 and is_grey(none)
    user.tick("layer-outline")
    assert is_grey(rgb(user, (14, 5, 10)))
    user.tick("layer-outline")
    add_file(
        user,
        save(tmp_path / "map.nii", np.full((9, 9, 9), 2.5), np.diag([-8.0, -8, -8, 1]) + np.eye(4, k=3) * 30),
    )
    draw_plainly(user, 2.5)
    yellow = (0xFF, 0xFF, 0x30)
    user.choose("layer-positive", "red-yellow")
    assert listed(user) == ["map", "atlas"] and rgb(user, (5, 5, 10)) == yellow
    user.click("layer-down")
    assert listed(user) == ["atlas", "map"] and rgb(user, (5, 5, 10)) == first
    user.key(Key.Key_O)
    user.key(Key.Key_Up)
    user.key(Key.Key_Space)
    assert rgb(user, (5, 5, 10)) == yellow and "atlas" not in user.reads("readout") + user.reads("legend")

    user.state.layers.lay("component")
    before = shown_slice(user)
    workspace = user.save("save-workspace", tmp_path / "work.tdw")
    for name in ("atlas.nii", "map.nii"):
        (tmp_path / name).unlink()
    user.open(Synthetic((8, 9, 7), (2, 2, 2)))
    assert listed(user) == []
    user.open(workspace)
    assert listed(user) == ["Component", "atlas", "map"] and (shown_slice(user) == before).all()
    user.focus()
    user.key(Key.Key_O)
    user.key(Key.Key_Delete)
    assert listed(user) == ["atlas", "map"]

    arrays = read_archive(workspace)
    info = json.loads(str(arrays["info"]))
    info["tools"]["layers"]["stack"][0]["file"]["matrix"] = np.zeros((4, 4)).tolist()
    write_archive(workspace, arrays | {"info": json.dumps(info)})
    user.open(workspace)
    assert "“layers” is damaged" in user.complaint() and listed(user) == []


def test_other_grids_land_where_nibabel_puts_them(user, write_scan, head, tmp_path):
    scan = write_scan(head, order="AIL", voxel=(1.0, 1.5, 2.0))
    grid = nibabel.as_closest_canonical(nibabel.load(scan))
    user.open(scan)
    coarse = nibabel.affines.from_matvec(np.diag([-3.0, 4.1, 5]), (12.2, -14.3, -28.4))
    turn = nibabel.eulerangles.euler2mat(0.4, -0.2, 0.3)
    oblique = nibabel.affines.from_matvec(turn @ np.diag([2.0, 2, 3])[:, [1, 2, 0]], (-4.1, -12.3, -22.2))
    values = np.random.default_rng(1).uniform(1, 10, (7, 9, 8))
    for affine in (coarse, oblique):
        path = save(tmp_path / "map.nii", values, affine)
        add_file(user, path)
        draw_plainly(user, 10.0)
        for order, word in ((1, "linear"), (0, "nearest")):
            expected = resample_from_to(nibabel.load(path), grid, order, cval=np.nan).get_fdata()[:, :, 10]
            inside, pixels = np.isfinite(expected), shown_slice(user)
            assert inside.sum() > 100 and is_grey(pixels[0, 0])
            assert np.abs(pixels[inside] - red_to_yellow(expected[inside][:, None], 0, 10)).max() < 2
            assert "resampled from" in user.reads("legend") and word in user.reads("legend")
            user.tick("layer-blend")
            user.settle()
        user.click("layer-remove")

    values[3, 4, 4] = np.nan  # a gap takes its own voxel's room, and no more
    add_file(user, save(tmp_path / "gap.nii", values, coarse))
    nearest = resample_from_to(nibabel.load(tmp_path / "gap.nii"), grid, 0, cval=-1).get_fdata()[:, :, 10]
    pixels = shown_slice(user)
    assert np.isnan(nearest).any()
    assert ((np.ptp(pixels, axis=2) == 0) == np.isnan(nearest))[nearest != -1].all()


def test_a_series_follows_the_frame_or_says_which_it_shows(user, write_scan, head):
    series = np.stack([head, head[::-1], head[:, ::-1]], axis=3)[::2, ::2, ::2]
    user.open(write_scan(series, voxel=(2, 2, 2)))
    for voxel, shape in (((2, 2, 2), (14, 16, 10)), ((4, 4, 4), (8, 9, 6))):
        add_file(user, write_scan(np.ones((*shape, 1)) * [1.5, 2.5, 3.5], "own.nii", voxel=voxel))
        user.state.view.move_cursor({3: 0})
        user.key(Key.Key_Period)
        user.settle()
        assert "own: 2.5" in user.reads("readout") and not user.find("layer-frame").isVisible()
        assert "frame" in user.reads("legend")
        user.click("layer-remove")
    add_file(user, write_scan(np.ones((8, 9, 6, 1)) * [4.5, 5.5], "maps.nii", voxel=(4, 4, 4)))
    user.type("layer-frame", "1")
    user.settle()
    assert user.reads("readout").endswith("maps: 5.5") and "frame 1," in user.reads("legend")

    user.state.tuning.set_ranks((5, 5, 5, 2))
    user.settle()
    add(user, "Component")
    user.type("layer-column", "2")
    model = user.state.shown.model
    spatial = np.einsum(
        "abc,a,b,c", model.core[..., 1], *(f[n] for f, n in zip(model.factors, (7, 8, 5), strict=False))
    )
    assert float(user.reads("readout").split("Spatial map:")[1].split()[0]) == pytest.approx(
        spatial, abs=1e-3
    )
    assert "time column 2" in user.reads("legend")


def test_what_cannot_be_placed_gets_one_message_and_changes_nothing(user, write_scan, head, tmp_path):
    user.open(write_scan(head, order="LAS"))
    (tmp_path / "notes.nii").write_text("no scan")
    np.save(tmp_path / "small.npy", np.ones((3, 4, 5)))
    far = nibabel.affines.from_matvec(np.eye(3), (500, 0, 0))
    for path, cause in (
        (tmp_path / "notes.nii", "notes.nii"),
        (tmp_path / "small.npy", "cannot be resampled"),
        (save(tmp_path / "far.nii", head, far), "does not overlap"),
        (write_scan(0 * head, "empty.nii"), "nothing to show"),
    ):
        add_file(user, path)
        assert cause in user.complaint() and listed(user) == []

    marks = np.zeros(head.shape)
    marks[:5] = 1  # the first voxels stored, which in this scan are on the right
    add_file(user, save(tmp_path / "bare.nii", marks, None))
    assert "it states no orientation" in user.reads("legend")
    assert is_grey(rgb(user, (2, 5, 10))) and not is_grey(rgb(user, (25, 5, 10)))


@pytest.mark.parametrize("shape", [(9, 8), (6, 5, 4, 3, 2)])
def test_an_array_lies_on_a_tensor_that_is_no_scan(user, tmp_path, shape):
    values = np.random.default_rng(2).normal(size=shape)
    np.save(tmp_path / "other.npy", values)
    user.open(Synthetic(shape, (2,) * len(shape)))
    add_file(user, tmp_path / "other.npy")
    shown = float(user.reads("readout").split("other.npy:")[1])
    assert shown == pytest.approx(values[user.state.view.voxel], rel=1e-3)


def test_a_real_head_lies_on_itself_in_another_storage_order(user, real_data):
    under, over = real_data / "order_AIL.nii.gz", real_data / "order_RAS.nii.gz"
    user.open(under)
    add_file(user, over)
    grid = nibabel.as_closest_canonical(nibabel.load(under))
    expected = resample_from_to(nibabel.load(over), grid, 0).get_fdata()[:, :, user.state.view.voxel[2]]
    draw_plainly(user, expected.max())
    inside, pixels = expected > 0, shown_slice(user)
    assert np.abs(expected - expected[::-1]).max() > expected.max() / 4  # so that a mirror image would fail
    assert np.abs(pixels[inside] - red_to_yellow(expected[inside][:, None], 0, expected.max())).max() < 2


def test_a_workspace_of_dicom_names_no_layer(user, tmp_path):
    dataset = user.open(twin("one slice", tmp_path / "series")[0])
    user.state.layers.add_file(str(save(tmp_path / "Jane Roe.nii", dataset.array, dataset.geometry.affine)))
    user.settle()
    assert "Jane Roe" in user.reads("legend")
    info = str(read_archive(user.save("save-workspace", tmp_path / "work.tdw"))["info"])
    assert "file 1" in info and "Jane" not in info


def test_a_narrow_status_line_keeps_the_errors_and_the_values(user):
    user.open()
    user.state.layers.lay("residual")
    assert "SSIM" in user.reads("scores")
    user.window.resize(900, 540)
    user.settle()
    assert "vs truth:  error" in user.reads("scores") and "Residual" in user.reads("readout")
    assert all(line.natural_width() <= line.width() for line in map(user.find, ("scores", "readout")))


def test_a_gif_holds_the_layers_and_the_residual_of_each_frame(user, write_scan, head, tmp_path):
    user.open(write_scan(head))
    user.state.layers.lay("residual")
    user.state.layers.change("residual", threshold=10.0, top=30.0, opacity=1.0)
    user.command("export-gif")
    user.type("gif-first", "1", enter=False)
    user.type("gif-last", "3", enter=False)
    user.find("gif-dialog").export(str(tmp_path / "ranks.gif"))
    user.settle()
    shares = []
    with Image.open(tmp_path / "ranks.gif") as gif:
        for frame in (0, 2):
            gif.seek(frame)
            pane = np.asarray(gif.convert("RGB"), int)[BAND : BAND + PANE, : PANE + 2 * MARGIN]
            shares.append(np.count_nonzero(np.ptp(pane, axis=2) > 100) / (PANE * PANE * 28 / 32))
    for share, rank in zip(shares, (1, 3), strict=True):
        residual = head - user.state.data.analysis.hosvd.model((rank,) * 3).to_tensor()
        assert share == pytest.approx(np.mean(np.abs(residual[:, :, 10]) >= 10), abs=0.01)
    assert shares[0] > shares[1] + 0.05
