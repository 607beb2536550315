"""Spoiling data in the Damage tab, and watching a run mend it."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication

from tdviewer.cli.main import main
from tdviewer.data.damage import Hide
from tdviewer.data.synthetic import Synthetic
from tdviewer.gui.session import EXAMPLE
from tdviewer.gui.style.theme import UNKNOWN
from tdviewer.gui.viewer.contents import offers
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.options import Options

TINY = Synthetic((14, 16, 12), (2, 3, 2), noise=0.02)


def press(user, name):
    user.click(name)
    user.settle()
    return user.state.data.array


def test_hidden_voxels_have_their_colour_fill_in_and_come_back_with_undo(user):
    clean = user.open().truth
    user.state.tuning.begin_with(replace(EXAMPLE, values={"ranks": (3, 3, 2)}))
    user.state.view.change(crosshair=False)
    user.tab("damage")
    user.type("hide-share", "40")
    first = np.isnan(press(user, "hide-voxels"))
    assert first.mean() == pytest.approx(0.4, abs=0.01)
    assert user.state.tuning.options == Options(ranks=(6, 6, 4))  # the opening example is left behind
    assert "filled-in" in user.reads("data-notes")
    assert "filled in" in user.reads("spectra-legend")
    assert "filled-in" in user.window.viewer.panes[1].picture.caption
    voxel = (*np.argwhere(first[:, :, 12])[40], 12)
    assert user.colour(0, voxel) == QColor(UNKNOWN)

    user.click("step-button")
    user.until(lambda: user.state.runs.history and "held-out" in user.reads("progress-line"))
    result = user.run()
    missed = np.linalg.norm((result.to_tensor() - clean)[first]) / np.linalg.norm(clean[first])
    drawn = user.find("plot-errors").drawn
    assert missed < 0.05
    assert drawn["hidden_error"][1][-1] == pytest.approx(missed, rel=0.02)
    assert "tuning" in drawn
    assert user.colour(1, voxel) != QColor(UNKNOWN)

    user.type("damage-seed", "7")
    assert (np.isnan(press(user, "hide-voxels")) != first).any()
    assert np.array_equal(np.isnan(press(user, "undo-damage-button")), first)
    assert np.isfinite(press(user, "undo-damage-button")).all()


def test_a_painted_hole_follows_the_mouse_and_is_round_in_millimetres(user, write_scan, head):
    user.open(write_scan(head, order="LPI", voxel=(1, 1, 2)))
    user.state.view.change(crosshair=False)
    user.tab("damage")
    user.type("brush-radius", "4")
    user.click("paint-hole")
    pane = user.window.viewer.panes[0]
    start, end = (pane.tiles()[0].pixel((x, 10, 10)) for x in (6, 20))
    user.press(pane, start)
    user.move(pane, end)
    assert user.colour(0, (13, 10, 10)) == QColor(UNKNOWN)  # before it is cut
    user.release(pane, end)
    user.settle()
    places = np.argwhere(np.isnan(user.state.data.array))
    assert (places.min(0).tolist(), places.max(0).tolist()) == ([2, 6, 8], [24, 14, 12])
    assert np.isnan(user.state.data.array[2:25, 10, 10]).all()
    user.key(Qt.Key.Key_Escape)
    user.click(pane, start)
    assert user.state.view.settings.cursor == (6, 10, 10)
    assert len(user.state.data.steps) == 1


def test_spikes_are_set_aside_shown_and_saved(user, tmp_path):
    before = user.open(TINY).array
    user.tab("damage")
    user.type("spike-size", "300")
    spikes = press(user, "add-spikes") - before
    assert user.state.tuning.options.robust
    user.state.tuning.set_option("ranks", TINY.ranks)
    user.command("show-plots")  # hidden, they need no drawing
    user.run()
    user.click("show-sparse")
    assert user.window.viewer.panes[2].picture.title == "Sparse part"
    saved = np.load(user.save("save-sparse", tmp_path / "sparse.npy"))
    assert np.linalg.norm(saved - spikes) < 0.05 * np.linalg.norm(spikes)
    press(user, "undo-damage-button")
    assert not user.state.tuning.options.robust


def test_a_masked_run_is_repeated_by_its_copies(user, write_scan, tmp_path, capsys):
    scan = write_scan(TINY.build().data)
    known = np.random.default_rng(0).random(TINY.shape) < 0.8
    user.open(scan)
    user.command("load-mask")
    user.pick(write_scan(known[1:], "short.nii"))
    assert "13x16x12" in user.complaint()
    user.command("load-mask")
    user.pick(write_scan(known, "mask.nii", order="LPS"))
    assert np.array_equal(np.isfinite(user.state.data.array), known)
    user.state.data.set_steps((*user.state.data.steps, Hide(0.1, 3)))
    user.settle()
    result, copied = user.run(), {}
    user.command("copy-python")
    exec(QApplication.clipboard().text(), copied)
    assert np.array_equal(copied["result"].mask, result.mask)
    assert np.allclose(copied["result"].to_tensor(), result.to_tensor(), atol=1e-3)
    user.command("copy-command")
    assert main([*shlex.split(QApplication.clipboard().text())[1:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["relative_error"] == pytest.approx(result.relative_error, 1e-3)


def test_damage_that_leaves_nothing_known_is_refused(user):
    dataset = user.open(TINY)
    user.state.data.set_steps((Hide(1.0),))
    assert "no entry known" in user.complaint()
    assert user.state.data.dataset is dataset
    assert not user.state.data.can_undo


def test_all_six_methods_are_compared_and_mixtures_parts_add_up(user):
    user.open(TINY)
    user.state.data.set_steps((Hide(0.2),))
    user.settle()
    user.state.tuning.set_option("max_iter", 12)
    user.choose("method", "Mixture")
    user.command("show-plots")
    user.command("compare-methods")
    user.click("methods-dialog-ok")
    user.settle()
    assert {run.result.method for run in user.state.runs.kept} == set(METHODS)
    offered = [name for name in offers(user.state) if name.startswith("part")]
    assert offered == ["part-1", "part-2", "part-3"]
    user.state.view.change(panes=tuple(offered))
    user.look()
    total = sum(pane.picture.source[:, :, 5] for pane in user.window.viewer.panes[:3])
    assert np.allclose(total, user.state.shown.estimate.model[:, :, 5], atol=1e-3)
