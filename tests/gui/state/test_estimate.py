"""What is on show need not be a Tucker model: here it is a plain array, with a named map beside it."""

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QMenu

from tdviewer.gui.features.region import take_region
from tdviewer.gui.state.estimate import Dense, Estimate, NamedMap
from tdviewer.gui.style import text
from tdviewer.gui.style.colour_maps import SHADES, SIGNED, lookup_table
from tdviewer.tensor.estimate.residual_ratio import Removal

NOT_A_MODEL = "This needs a Tucker model, and Smoothed is not one."
VOXEL = (9, 20, 10, 0)


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def signed_colour(value, scale):
    return QColor(int(lookup_table(SIGNED)[round((value + scale) / (2 * scale) * (SHADES - 1))]))


@pytest.fixture
def clean(head):
    return head[..., None] * np.linspace(1, 0.5, 6, dtype=np.float32)


@pytest.fixture
def noisy(clean):
    return clean + np.random.default_rng(1).normal(0, 4, clean.shape).astype(np.float32)


@pytest.fixture
def spread(clean):
    return np.broadcast_to(np.arange(28, dtype=np.float32)[:, None, None, None], clean.shape)


@pytest.fixture
def show(user, write_scan, clean, noisy, spread):
    user.open(write_scan(noisy))
    user.state.view.change(cursor=VOXEL, crosshair=False, levels=(0.0, 254.0), residual_scale=20.0)

    def put_on_show():
        maps = {"spread": NamedMap("Spread", Dense(spread), "of the noise")}
        error = rms(noisy - clean) / rms(noisy)
        user.state.shown.show(Estimate("run", "Smoothed", Dense(clean), error, Removal(4.0, 1.0), maps=maps))
        user.settle()

    return put_on_show


def test_the_panes_and_the_lines_show_a_plain_array(user, show, clean, noisy):
    show()
    assert user.colour(0, VOXEL).red() == round(noisy[VOXEL])
    assert user.colour(1, VOXEL).red() == round(clean[VOXEL])
    assert user.colour(2, VOXEL) == signed_colour(noisy[VOXEL] - clean[VOXEL], 20)
    picture = user.window.viewer.panes[1].picture
    assert (picture.badge, picture.caption) == ("Smoothed", "")
    assert user.reads("readout").endswith(f"{text.number(noisy[VOXEL])} → {text.number(clean[VOXEL])}")
    scores = user.reads("scores")
    assert f"error {text.percent(rms(noisy - clean) / rms(noisy))}" in scores
    assert " dB" in scores
    assert "smaller" not in scores
    assert user.reads("progress-line") == "Smoothed"
    assert user.reads("verdict-line").strip() == "What was removed is about the noise (1.00 times)."


def test_a_panes_menu_offers_the_named_map_and_no_component(user, show, spread):
    user.state.view.show_component((0, None, None, None))
    show()
    pane = user.window.viewer.panes[2]
    assert (pane.picture.layers, pane.picture.caption) == ((), NOT_A_MODEL)
    user.click(pane, QPoint(20, 12))
    menu = user.window.findChild(QMenu, "content-menu")
    offered = {action.text(): action for action in menu.actions()}
    maps = ("Mean", "Standard deviation", "Temporal SNR")
    of_a_series = [f"{name} {side}" for name in maps for side in ("before", "after")]
    assert list(offered) == ["Input", "Reconstruction", "Residual", *of_a_series, "Spread"]
    offered["Spread"].trigger()
    menu.close()
    assert user.colour(2, VOXEL) == signed_colour(spread[VOXEL], 20)
    assert (pane.picture.title, pane.picture.caption) == ("Spread", "of the noise")


def test_every_tab_works_or_says_that_it_needs_a_model(user, show, clean, noisy):
    user.tab("trade-off")
    user.tab("factors")  # one page is built before, and the others while they are withheld
    show()
    of_models = ["convergence", "factors", "core"]
    assert set(user.window.tabs.names) == {*of_models, "trade-off", "runs", "residual", "time-course"}
    for key in of_models:
        assert not user.tab(key).isVisible()
        assert user.find(f"{key}-notice").isVisible()
        assert user.reads(f"{key}-notice") == NOT_A_MODEL
    assert set(user.tab("trade-off").plot.drawn) >= {"frontier"}
    assert "choice" not in user.find("plot-trade-off").drawn
    assert user.tab("runs").hint.text() == "No runs yet."
    by_slice = np.sqrt(np.mean(np.square(noisy - clean), axis=(0, 1, 3)))
    assert user.tab("residual").slices.drawn["errors"][1] == pytest.approx(by_slice, rel=1e-4)
    assert np.array_equal(user.tab("time-course").plot.drawn["reconstruction"][1], clean[VOXEL[:3]])
    assert {"input", "estimate"} & set(user.find("spectrum-1").drawn) == {"input"}
    for key in user.window.side_tabs.names:
        assert user.tab(key).isVisible()

    user.tab("core")
    user.run()
    for key in of_models:
        assert user.tab(key).isVisible()
        assert not user.find(f"{key}-notice").isVisible()
    assert "core" in user.find("plot-core-map").drawn


def test_its_volumes_are_saved_but_no_model(user, show, clean, noisy, tmp_path):
    show()
    for name, expected in (("reconstruction", clean), ("residual", noisy - clean)):
        saved = nibabel.load(user.save(f"save-{name}", tmp_path / f"{name}.nii"))
        assert np.array_equal(saved.get_fdata(dtype=np.float32), expected)
    assert not user.window.commands.action("save-model").isEnabled()


def test_it_is_scored_inside_the_region_only(user, show, write_scan, clean, noisy):
    inside = np.zeros(clean.shape[:3], bool)
    inside[8:20, 10:24, 5:15] = True
    take_region(user.state, str(write_scan(inside, "mask.nii")))
    user.settle()
    show()
    missed = rms((noisy - clean)[inside])
    assert user.state.shown.scores.against_input.relative_error == pytest.approx(
        missed / rms(noisy[inside]), 1e-4
    )
    assert f"RMS error {text.number(missed, 3)} " in user.tab("residual").legend.text()
