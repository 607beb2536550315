"""A brain mask in the window."""

import json
import shlex

import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor, QImage
from PySide6.QtWidgets import QApplication
from scipy.ndimage import binary_dilation, binary_erosion

import tdviewer as td
from tdviewer.cli.main import main
from tdviewer.data.damage import Noise
from tdviewer.gui.style import text
from tdviewer.gui.style.theme import OUTLINE
from tests.phantoms import noisy, phantom, rms

CLEAN, HEAD = phantom((24, 28, 20))
DATA = noisy(CLEAN + 30, 3)


@pytest.fixture
def owner(user, write_scan):
    user.open(write_scan(DATA))
    return user


def load_region(user, path):
    user.command("region-load")
    user.pick(path)
    user.settle()


def outlined_voxels(user, number):
    user.look()
    pane = user.window.viewer.panes[number]
    image = pane.grab().toImage().convertToFormat(QImage.Format.Format_RGB32)
    pixels = np.frombuffer(image.constBits(), np.uint32).reshape(image.height(), image.width())
    places = np.argwhere(pixels == QColor(OUTLINE).rgba())
    return {tuple(pane.tiles()[0].voxel(QPointF(x + 0.5, y + 0.5)).values()) for y, x in places.tolist()}


def test_a_loaded_region_is_outlined_scored_and_saved(owner, write_scan, tmp_path):
    user = owner
    load_region(user, write_scan(HEAD, "brain.nii", order="LPS"))
    rim = HEAD[:, :, 10] & ~binary_erosion(HEAD[:, :, 10])
    for pane in range(3):
        outlined = np.zeros_like(rim)
        outlined[tuple(np.transpose(list(outlined_voxels(user, pane))))] = True
        # A pixel on the line may have its middle in the next voxel.
        assert binary_dilation(outlined)[rim].all() and binary_dilation(rim)[outlined].all()
    assert user.window.viewer.panes[0].picture.badge == ""
    assert "truth" not in user.reads("scores")
    for _ in ("the preview", "a run"):
        out = td.load(user.save("save-reconstruction", tmp_path / "out.nii")).data
        rest = td.load(user.save("save-residual", tmp_path / "rest.nii")).data
        assert not out[~HEAD].any() and not rest[~HEAD].any()
        assert np.allclose((out + rest)[HEAD], DATA[HEAD], atol=1e-3)
        assert f"error {text.percent(rms(rest[HEAD]) / rms(DATA[HEAD]))}" in user.reads("scores")
        assert f"RMS error {text.number(rms(rest[HEAD]), 3)}" in user.tab("residual").legend.text()
        (tmp_path / "out.nii").unlink()
        (tmp_path / "rest.nii").unlink()
        user.run()
    user.command("region-clear")
    user.settle()
    assert not outlined_voxels(user, 0)
    user.state.runs.select(user.state.runs.kept[:1])
    user.settle()
    assert outlined_voxels(user, 1)


@pytest.mark.parametrize("automatic", [False, True])
def test_a_region_outlives_damage_and_is_copied_and_kept(owner, automatic, write_scan, tmp_path, capsys):
    user = owner
    if automatic:
        user.command("region-foreground")
        user.settle()
    else:
        load_region(user, write_scan(HEAD, "brain.nii"))
    region = user.state.data.dataset.region
    assert region[HEAD].all() and region.mean() < 0.5
    user.state.data.set_steps((*user.state.data.steps, Noise("gaussian", 5.0)))
    user.settle()
    result, copied = user.run(), {}
    truth_error = rms((result.to_tensor() - DATA)[region]) / rms(DATA[region])
    assert f"vs truth:  error {text.percent(truth_error)}" in user.reads("scores")
    user.command("copy-python")
    exec(QApplication.clipboard().text(), copied)
    assert np.array_equal(copied["result"].region, region)
    assert np.allclose(copied["result"].to_tensor(), result.to_tensor(), atol=1e-2)
    user.command("copy-command")
    assert main([*shlex.split(QApplication.clipboard().text())[1:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["residual_ratio"] == pytest.approx(result.residual_ratio, 1e-3)

    workspace, model = (
        user.save("save-workspace", tmp_path / "a.tdw"),
        user.save("save-model", tmp_path / "a.npz"),
    )
    user.command("restore-data")
    user.settle()
    assert np.array_equal(user.state.data.dataset.region, region)
    (tmp_path / "brain.nii").unlink(missing_ok=True)
    for path in (model, workspace):
        user.open(path)
        assert np.array_equal(user.state.shown.region, region)
        assert np.array_equal(user.state.shown.estimate.model.to_tensor(), result.to_tensor())


def test_a_bad_region_gets_one_message_and_changes_nothing(owner, write_scan):
    user, dataset = owner, owner.state.data.dataset
    for path, words in (
        (write_scan(0 * HEAD, "empty.nii"), "is empty"),
        (write_scan(HEAD, "coarse.nii", voxel=(2, 2, 2)), "Resample it"),
        (write_scan(HEAD[1:], "short.nii"), "23x28x20"),
    ):
        load_region(user, path)
        assert words in user.complaint()
        assert user.state.data.dataset is dataset
    user.open()
    user.command("region-foreground")
    assert "no plain background" in user.complaint()


@pytest.mark.parametrize("answer", ["region", "unknown"])
def test_a_solid_blob_under_load_mask_is_offered_as_a_region(owner, write_scan, answer):
    owner.command("load-mask")
    owner.pick(write_scan(HEAD, "brain.nii"))
    assert "brain mask" in owner.answer(f"blob-{answer}")
    dataset = owner.state.data.dataset
    assert np.array_equal(dataset.region if answer == "region" else np.isfinite(dataset.array), HEAD)
    assert bool(dataset.unknown) == (answer == "unknown")
