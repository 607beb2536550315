"""Denoise in the window: the slice on show first, the strength's preview, and a run like the others."""

import contextlib
import csv
import itertools
import shlex
import threading
import time

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication
from scipy.ndimage import gaussian_filter

import tdviewer as td
from tdviewer.cli.main import main
from tdviewer.data.damage import Noise
from tdviewer.denoising.denoiser import Denoiser
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.features.region import take_region
from tdviewer.gui.state.patchwork import Patchwork
from tdviewer.gui.style import text
from tdviewer.gui.style.colour_maps import SHADES, SIGNED, lookup_table
from tdviewer.gui.style.theme import BLOCK

SIGMA = 8.0
VOXEL = (9, 20, 10)


def distance(estimate, reference):
    return float(np.linalg.norm(estimate - reference) / np.linalg.norm(reference))


def colour_of(value, low, high, colormap):
    return QColor(int(lookup_table(colormap)[round((value - low) / (high - low) * (SHADES - 1))]))


@pytest.fixture
def user(new_user, monkeypatch):
    """The scores need not wait for a rest here."""
    monkeypatch.setattr("tdviewer.gui.state.shown.MEASURE_AFTER_MS", 0)
    return new_user()


@pytest.fixture
def noisy(user, write_scan, head):
    user.state.data.open(Recipe.file(write_scan(head)), (Noise("gaussian", SIGMA, 1),))
    user.settle()
    user.state.view.change(cursor=VOXEL, crosshair=False, levels=(0.0, 254.0))
    return user.state.data.array


@pytest.fixture
def hold(monkeypatch):
    """Keeps a whole run at no progress, and slices from being done, for as long as a test wants."""

    class Hold:
        run, parts = True, threading.Event()

    iterate, part = Denoiser.__iter__, Denoiser.part

    def held_run(denoiser):
        def waiting():
            while Hold.run:
                time.sleep(0.005)
                yield 0.01

        return itertools.chain(waiting(), iterate(denoiser))

    def held_part(denoiser, box, stop):
        while not (Hold.parts.wait(0.005) or stop()):
            pass
        return part(denoiser, box, stop=stop)

    monkeypatch.setattr(Denoiser, "__iter__", held_run)
    monkeypatch.setattr(Denoiser, "part", held_part)
    return Hold


def denoise(user):
    user.click("denoise-button")
    user.settle()
    return user.state.runs.selected[0].result


def picture(user, pane=1):
    user.look()
    return user.window.viewer.panes[pane].picture


def click_run(user, number, keys=Qt.KeyboardModifier.NoModifier):
    table = user.tab("runs").table
    (row,) = (row for row in range(table.rowCount()) if table.item(row, 0).text() == str(number))
    user.click(table.viewport(), table.visualItemRect(table.item(row, 1)).center(), keys)
    user.settle()
    return [table.item(row, across) for across in range(table.columnCount())]


def test_the_slice_on_show_comes_first_and_one_that_is_not_done_says_so(user, noisy, hold):
    user.key(Qt.Key.Key_F9)
    user.until(lambda: user.reads("progress-line") == "Denoising: this slice first…")
    assert [picture(user, pane).badge for pane in (1, 2)] == ["not done yet"] * 2
    assert user.colour(1, VOXEL).red() < 0.6 * noisy[VOXEL]
    assert user.reads("readout").endswith("→ …")
    assert "error" not in user.reads("scores")
    assert user.find("progress-bar").isVisible()
    for name in ("denoise", "back-to-ranks", "save-reconstruction", "save-residual", "save-noise-map"):
        assert not user.window.commands.action(name).isEnabled()

    user.key(Qt.Key.Key_F8)  # Stop ends even this slice, and the next one is previewed
    user.settle()
    assert (picture(user).badge, user.find("stop-button").isEnabled()) == ("not done yet", False)
    hold.parts.set()
    user.key(Qt.Key.Key_PageUp)
    user.settle()
    assert user.reads("progress-line") == "Preview of this slice. Press Denoise for all."
    user.key(Qt.Key.Key_PageDown)
    user.click("denoise-button")
    user.until(lambda: user.reads("progress-line") == "Denoising: 1 %")
    assert picture(user).badge == "Denoising"
    shown = {VOXEL: user.colour(1, VOXEL).red()}
    hold.parts.clear()
    user.wheel(user.window.viewer.panes[0], user.window.viewer.panes[0].tiles()[0].pixel(VOXEL), 3)
    assert picture(user).badge == "not done yet"
    user.key(Qt.Key.Key_PageUp)  # before that slice is done
    hold.parts.set()
    user.until(lambda: picture(user).badge == "Denoising")
    shown[9, 20, 14] = user.colour(1, (9, 20, 14)).red()

    user.click("stop-button")
    user.settle()
    assert user.reads("progress-line") == "Stopped at 1 %. Press Denoise to go on."
    assert (picture(user).badge, user.state.runs.kept) == ("Denoise preview", [])
    hold.run = False
    clean = denoise(user).data
    assert np.allclose(clean, td.denoise(noisy).data, atol=1e-3)
    assert shown == {voxel: pytest.approx(clean[voxel], abs=0.51) for voxel in shown}
    assert picture(user).badge == "#1 Denoise"
    assert not user.find("progress-bar").isVisible()


def test_a_rank_or_other_data_takes_the_place_of_a_run_under_way(user, noisy, hold, head):
    hold.parts.set()
    user.click("denoise-button")
    user.until(lambda: picture(user).badge == "Denoising")
    user.turn_to("model")
    user.type("rank-1", "3")
    user.settle()
    assert [run.label for run in user.state.runs.kept] == [picture(user).badge] == ["#1 NCTD"]
    assert user.find("spectra").isVisible() and user.window.tabs.current == "convergence"
    hold.parts.clear()
    user.click("denoise-button")
    user.until(lambda: picture(user).badge == "not done yet")
    user.command("restore-data")
    user.settle()
    assert np.array_equal(user.state.data.array, head)
    assert picture(user).badge == "Preview"


def test_strength_previews_on_the_slice_and_the_rest_is_marked_as_outdated(user, noisy, hold):
    hold.run = False
    hold.parts.set()
    denoise(user)
    user.tick("denoise-rician")
    assert picture(user).caption == "strength 1, not the present settings"
    assert user.reads("verdict-line").startswith("#1 Denoise, not the present settings")
    assert user.reads("progress-line") == "The settings have changed. Press Denoise."
    user.tick("denoise-rician")
    assert picture(user).caption == "strength 1"

    hold.parts.clear()
    slider = user.find("denoise-slider")
    user.drag(slider, slider.rect().center(), QPoint(slider.width() - 1, slider.height() // 2))
    user.until(lambda: user.reads("progress-line") == "Preview: this slice…")
    assert (picture(user).caption, user.reads("denoise-strength")) == (
        "strength 1, not the present settings",
        "4",
    )
    hold.parts.set()
    user.settle()
    assert (picture(user).badge, picture(user).caption) == ("Denoise preview", "strength 4")
    assert user.colour(1, VOXEL).red() == pytest.approx(td.denoise(noisy, strength=4).data[VOXEL], abs=0.51)
    assert "times" not in user.reads("verdict-line")
    assert len(user.state.runs.kept) == 1

    user.type("denoise-strength", "-2")
    assert "strength" in user.complaint().lower()
    assert user.reads("denoise-strength") == "4"
    click_run(user, 1)
    assert (user.reads("denoise-strength"), picture(user).caption) == ("1", "strength 1")
    user.type("denoise-strength", "2")
    user.type("denoise-strength", "1")
    user.settle()
    assert picture(user).badge == "#1 Denoise" and "times" in user.reads("verdict-line")


def test_it_is_a_run_like_the_others(user, noisy, head, tmp_path):
    model = user.run()
    result = denoise(user)
    off_input, off_truth = distance(result.data, noisy), distance(result.data, head)
    assert f"vs truth:  error {text.percent(off_truth)}" in user.reads("scores")
    assert user.reads("verdict-line").split() == str(result.verdict).split()
    cells = [item.text() for item in click_run(user, 2)]
    assert cells[:5] == ["2", "Denoise", "strength 1", "–", text.percent(off_input)]
    assert cells[5:7] == [f"{result.residual_ratio:.2f}", text.percent(off_truth)]
    with user.save("export-runs", tmp_path / "runs.csv").open(encoding="utf-8-sig") as file:
        first, second = csv.DictReader(file)
    assert (first["method"], second["method"], second["ranks"]) == ("nctd", "denoise", "")
    assert float(second["truth_error"]) == pytest.approx(off_truth, rel=1e-4)

    click_run(user, 1, Qt.KeyboardModifier.ControlModifier)
    assert [picture(user, pane).title for pane in range(4)] == [
        "Input",
        "#2 Denoise",
        "#1 NCTD",
        "Difference",
    ]
    assert user.colour(1, VOXEL).red() == round(result.data[VOXEL])
    assert user.colour(2, VOXEL).red() == round(float(model.model[VOXEL]))

    user.command("restore-data")
    user.settle()
    table = user.find("runs-table")
    assert "before the data was changed" in table.item(0, 0).toolTip()
    assert "before the data" not in click_run(user, 2)[0].toolTip()
    assert np.array_equal(user.state.data.array, noisy)

    user.command("copy-python")
    names = {}
    exec(QApplication.clipboard().text(), names)
    assert np.allclose(names["result"].data, result.data, atol=1e-3)


def test_the_noise_map_the_residual_in_its_units_and_the_histogram(user, noisy):
    result = denoise(user)
    scaled = (noisy - result.data) / result.noise_map
    user.click("last-pane-noise")
    low, high = picture(user, 2).layers[0].levels
    assert low == 0 and SIGMA < high < 2 * SIGMA
    assert user.colour(2, VOXEL) == colour_of(result.noise_map[VOXEL], low, high, "viridis")
    user.click("last-pane-residual-over-noise")
    assert user.colour(2, VOXEL) == colour_of(scaled[VOXEL], -4, 4, SIGNED)

    assert user.window.tabs.current == "residual"
    plot = user.find("plot-residual-histogram")
    (centres, counts), (_, bell) = plot.drawn["counts"], plot.drawn["gaussian"]
    assert plot.x_scale.title == "residual ÷ noise"
    assert np.sqrt(np.average(centres**2, weights=counts)) == pytest.approx(result.residual_ratio, rel=0.05)
    assert np.sqrt(np.average(centres**2, weights=bell)) == pytest.approx(1, rel=1e-3)

    user.run()
    assert picture(user, 2).caption == "Press Denoise, which maps the noise."


def test_a_click_shows_that_blocks_spectrum_and_outlines_it(user, noisy, tmp_path):
    user.state.view.change(crosshair=True)
    denoise(user)
    assert not user.find("spectra").isVisible()
    pane, voxel = user.window.viewer.panes[0], (18, 11, 10)
    user.click(pane, pane.tiles()[0].pixel(voxel))
    user.settle()
    block, drawn = Denoiser(noisy, DenoiseOptions()).block_at(voxel), user.find("plot-block").drawn
    places, values = drawn["entries"]
    assert values == pytest.approx(block.values[places - 1], rel=1e-3, abs=1e-3)
    assert drawn["kept"][1] == pytest.approx(block.kept[drawn["kept"][0] - 1], rel=1e-3)
    kept = np.count_nonzero(block.kept > block.values / 2)
    assert f"(18, 11, 10):  {kept} of {len(block.values)} entries kept" in user.reads("block-title")
    table = np.loadtxt(user.save("export-spectra-table", tmp_path / "block.csv"), delimiter=",", skiprows=1)
    assert table[:, 2] == pytest.approx(block.kept, rel=1e-3, abs=1e-3)

    image = pane.grab().toImage()
    pixels = np.frombuffer(image.constBits(), np.uint32).reshape(image.height(), image.width())
    rows, columns = np.nonzero(pixels == QColor(BLOCK).rgba())
    corners = [QPoint(columns.min() + 2, rows.max() - 2), QPoint(columns.max() - 2, rows.min() + 2)]
    across, up = block.box[:2]
    assert [pane.tiles()[0].voxel(corner) for corner in corners] == [
        {0: across.start, 1: up.start},
        {0: across.stop - 1, 1: up.stop - 1},
    ]
    user.click("back-to-ranks-button")
    assert user.find("spectra").isVisible() and not user.find("block").isVisible()
    assert len(picture(user).layers) == 1


def test_a_series_with_a_region_and_unknown_voxels_is_saved_and_copied(user, write_scan, head, tmp_path):
    series = head[::2, ::2, ::2, None] + np.random.default_rng(2).normal(40, SIGMA, (14, 16, 10, 6))
    series[7, 8, 5, 0] = np.nan
    inside = np.zeros(series.shape[:3])
    inside[1:13, 2:15] = 1
    scan, mask = write_scan(series, order="LPI"), write_scan(inside, "mask.nii")
    scan.with_suffix(".bval").write_text("0 1 1 1 1 1")
    user.open(scan)
    take_region(user.state, str(mask))
    user.tab("denoise")
    user.type("denoise-strength", "1.5")
    user.tick("denoise-rician")
    result = denoise(user)
    assert np.argwhere(np.isnan(result.data)).tolist() == [[7, 8, 5, 0]]
    assert np.array_equal(
        user.tab("time-course").plot.drawn["denoised"][1], result.data[7, 8, 5], equal_nan=True
    )
    residual = user.state.data.array - result.data
    for name, expected in (
        ("reconstruction", result.data),
        ("residual", residual),
        ("noise-map", result.noise_map),
    ):
        path = user.save(f"save-{name}", tmp_path / f"{name}.nii")
        assert np.array_equal(td.load(path).data, expected, equal_nan=True)
        assert np.allclose(nibabel.load(path).affine, nibabel.load(scan).affine)
    assert sorted(path.stem for path in tmp_path.glob("*.bval")) == ["reconstruction", "scan"]
    user.command("copy-command")
    words = shlex.split(QApplication.clipboard().text())
    assert words == [
        *("tdviewer", "denoise", str(scan), "-o", "denoised.nii.gz"),
        *("--region", str(mask), "--strength", "1.5", "--rician"),
    ]
    with contextlib.chdir(tmp_path):
        assert main(words[1:]) == 0
    assert np.allclose(td.load(tmp_path / "denoised.nii.gz").data, result.data, atol=1e-3, equal_nan=True)


def test_a_single_slice_with_a_region_and_then_a_mask(user, write_scan, head):
    inside = head[:, :, 10:11] > 20
    user.open(write_scan(head[:, :, 10:11]))
    take_region(user.state, str(write_scan(inside, "mask.nii")))
    user.settle()
    assert np.array_equal(user.run().to_tensor() != 0, inside)
    assert np.array_equal(denoise(user).data != 0, inside)

    user.command("load-mask")
    user.pick(write_scan(np.random.default_rng(4).random(inside.shape) > 0.1, "known.nii"))
    result, names = denoise(user), {}
    user.command("copy-python")
    exec(QApplication.clipboard().text(), names)
    assert np.isnan(result.data).any()
    assert np.allclose(names["result"].data, result.data, atol=1e-3, equal_nan=True)
    user.command("copy-command")
    assert "Use Copy as Python" in user.complaint()


def test_a_second_run_doubts_the_noise_as_the_first_did(user, write_scan):
    smooth = gaussian_filter(np.random.default_rng(3).normal(100, SIGMA, (20, 20, 20)), 1.0)
    user.open(write_scan(smooth))
    first, second = denoise(user), denoise(user)
    assert first is not second and first.removal == second.removal
    assert "Doubtful" in user.reads("verdict-line")


def test_data_that_is_refused_gets_one_message_and_the_run_on_show_stays(user, write_scan):
    user.open(write_scan(np.arange(8).reshape(2, 2, 2)))
    user.run()
    user.click("denoise-button")
    assert "block" in user.complaint()
    assert picture(user).badge == "#1 NCTD"
    assert user.find("denoise-button").isEnabled()


@pytest.mark.parametrize(
    "index", [np.s_[:, :, 3, 1], np.s_[2, :, :, 0], np.s_[3, 2, 4, :], np.s_[4, 1, 2, 1]]
)
def test_a_patchwork_is_sliced_like_the_array_that_it_stands_for(index):
    random = np.random.default_rng(0)
    ground = random.random((5, 6, 7, 2))
    whole, patches = ground.copy(), []
    for box in (np.s_[0:5, 0:6, 2:4], np.s_[2:4, 1:5, 0:7]):
        patches.append((box, random.random(whole[box].shape)))
        whole[box] = patches[-1][1]
    assert np.array_equal(Patchwork(ground, patches)[index], whole[index])
    assert np.array_equal(Patchwork(ground, patches).to_tensor(), whole)
