"""The maps, the frames and the components of a series, against plain NumPy."""

import csv

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

import tdviewer as td
from tdviewer.gui.document.dataset import prepare
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.document.workspace.sections import Section
from tdviewer.gui.state.estimate import Dense
from tdviewer.gui.state.tools.series_components import find_components
from tdviewer.gui.state.tools.series_figures import Voxels, carpet, series_maps
from tdviewer.gui.tools.series.frames import noisiest
from tdviewer.tensor.region import confined, over_frames
from tdviewer.tensor.tucker import Tucker

Key, SHIFT = Qt.Key, Qt.KeyboardModifier.ShiftModifier
FRAMES, STEP, BAD, ACTIVE = 20, 2.0, 13, (4, 8, 2)


@pytest.fixture
def series():
    """A masked lump with a spot that swings at 0.1 Hz, another that drifts, and one noisy frame."""
    x, y, z, t = np.ogrid[:14, :14, :8, :FRAMES]
    inside = ((x - 6.5) / 5.5) ** 2 + ((y - 6.5) / 5.5) ** 2 + ((z - 3.5) / 3.6) ** 2 < 1

    def spot(at):
        return np.exp(-((x - at[0]) ** 2 + (y - at[1]) ** 2 + (z - at[2]) ** 2) / 3)

    signal = 500 + 150 * spot(ACTIVE) * np.sin(2 * np.pi * 0.1 * STEP * t) + 8 * spot((9, 5, 5)) * t
    noise = np.random.default_rng(0).normal(0, 2, signal.shape) * np.where(t == BAD, 2, 1)
    return (inside * (signal + noise)).astype(np.float32)


@pytest.fixture
def scan(series, tmp_path):
    image = nibabel.Nifti1Image(series, np.diag([3.0, 3.0, 4.0, 1.0]))
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = STEP
    nibabel.save(image, tmp_path / "bold.nii")
    return tmp_path / "bold.nii"


def snr(series):
    return series.mean(axis=-1, dtype=float) / series.std(axis=-1, ddof=1, dtype=float)


def principal(series):
    """The change about the mean, and its SVD over time."""
    change = np.moveaxis(series - series.mean(axis=3, keepdims=True, dtype=float), 3, -1)
    _, values, courses = np.linalg.svd(change.reshape(-1, change.shape[-1]), full_matrices=False)
    return change, values, courses


def without(series, indices):
    change, _, courses = principal(series)
    return series - np.moveaxis(change @ courses[indices].T @ courses[indices], -1, 3)


def test_maps_before_and_after_equal_numpy_on_one_scale(user, scan, series, tmp_path):
    user.open(scan)
    user.key(Key.Key_T, SHIFT)
    user.settle()
    inside, rebuilt = series.any(axis=3), user.state.shown.model.to_tensor()
    before, after = (pane.picture for pane in user.window.viewer.panes[:2])
    assert (before.title, after.title) == ("Temporal SNR before", "Temporal SNR after")
    assert before.layers[0].levels == after.layers[0].levels
    for picture, values in ((before, series), (after, rebuilt)):
        assert picture.source[..., 5][inside] == pytest.approx(snr(values[inside]), rel=1e-3)
    assert before.caption == f"foreground median {np.median(snr(series[inside])):.3g}"
    assert f"inflated by a time rank of {user.state.shown.model.ranks[3]} in 20" in after.caption
    here = user.state.view.settings.cursor[:3]
    assert user.reads("readout").endswith(f"SNR: {snr(series[here]):.0f} → {snr(rebuilt[here]):.0f}")
    saved = td.load(user.save("save-map-before", tmp_path / "snr.nii"))
    assert saved.data[inside] == pytest.approx(snr(series[inside]), rel=1e-5)

    user.command("maps-deviation")
    user.command("denoise")
    user.settle()
    after, clean = user.window.viewer.panes[1].picture, user.state.shown.estimate.denoised.data
    assert after.badge == "#1 Denoise"
    assert after.source[..., 0] == pytest.approx(clean.std(axis=3, ddof=1, dtype=float), abs=1e-4)
    user.command("maps-deviation")
    assert user.window.viewer.panes[0].picture.title == "Input"
    user.focus()
    user.key(Key.Key_C, SHIFT)
    assert "needs a Tucker model" in user.reads("components-line")
    user.open()
    assert user.window.drawer.tool == ""
    assert not any(user.window.commands.action(name).isEnabled() for name in ("frames", "maps-mean"))
    listed = [action.text() for action in user.window.commands.menu("Tools").actions() if action.isVisible()]
    assert "&Measure" in listed and not any("Carpet" in words or "Maps" in words for words in listed)


def test_the_noisiest_frame_is_found_by_button_click_and_keys(user, scan, series, tmp_path):
    user.open(scan)
    user.state.tuning.set_ranks((10, 10, 8, 3))
    user.key(Key.Key_F, SHIFT)
    user.settle()
    inside, plot = series.any(axis=3), user.find("plot-frame-errors")
    errors = np.sqrt(np.mean((series - user.state.shown.model.to_tensor())[inside] ** 2, axis=0))
    assert plot.x_scale.title == "time (s)"
    assert plot.drawn["errors"][0] == pytest.approx(STEP * np.arange(FRAMES))
    assert plot.drawn["errors"][1] == pytest.approx(errors, rel=1e-3)
    assert user.reads("peak-errors") == "by error: frame 13 (26 s)"
    user.click("peak-errors")
    assert (user.find("slice-4").value(), user.reads("slice-detail-4")) == (BAD, "26 s")

    user.click("carpet-residual")
    rug = user.find("plot-carpet")
    image = rug.drawn["carpet"]
    grey = np.array(
        [[image.pixelColor(t, row).red() for t in range(FRAMES)] for row in range(image.height())]
    )
    assert grey.std(axis=0).argmax() == BAD
    assert rug.pixel(8.0).x() == plot.pixel(8.0).x()
    user.click(rug, rug.pixel(8.0))
    user.key(Key.Key_Right)
    assert f"{errors[5]:.3g} in frame 5 (10 s)" in user.reads("legend-frames")

    dvars = np.sqrt(np.mean(np.diff(series[inside]) ** 2, axis=0))
    user.click("peak-dvars")
    assert plot.drawn["errors"][1][1:] == pytest.approx(dvars, rel=1e-4)
    assert user.find("slice-4").value() == dvars.argmax() + 1
    user.click("export-frames")
    rows = list(csv.DictReader(user.pick(tmp_path / "frames.csv").read_text().splitlines()))
    assert (rows[0]["dvars"], rows[BAD]["seconds"]) == ("", "26.0")
    assert float(rows[BAD]["rms_error"]) == pytest.approx(errors[BAD], rel=1e-3)


def test_a_bad_frame_is_blamed_for_the_jump_back_too():
    assert noisiest("dvars", np.array([np.nan, 1, 1, 5, 6, 1, 1])) == 3
    assert noisiest("dvars", np.array([np.nan, 1, 1, 1.2, 1.3, 1, 1])) == 4
    assert noisiest("errors", np.array([1, 1, 1, 5, 6, 1, 1.0])) == 4


def test_an_unticked_component_leaves_all_that_is_shown_saved_and_copied(user, scan, series, tmp_path):
    user.open(scan)
    user.state.tuning.set_ranks((10, 10, 8, 3))
    user.command("maps-snr")
    user.key(Key.Key_C, SHIFT)
    user.settle()
    cards, (run,) = user.find("component-cards"), user.state.runs.kept
    whole = run.result.to_tensor()
    squares = principal(whole)[1] ** 2
    tip = cards.item(0).toolTip()
    assert f"{100 * squares[0] / squares.sum():.1f} % of the variation" in tip and "peaks at 0.1 Hz" in tip
    user.click(cards.viewport(), cards.card(0).picture.center())
    user.settle()
    assert user.state.view.settings.cursor[:3] == ACTIVE
    user.state.view.change(crosshair=False)
    assert user.colour(0, (*ACTIVE, 0)).saturation() > 100 > user.colour(0, (9, 4, 2, 0)).saturation()

    user.key(Key.Key_Right)
    user.key(Key.Key_Space)
    user.settle()
    expected, picture = without(whole, [1]), user.window.viewer.panes[1].picture
    error = np.linalg.norm(series - expected) / np.linalg.norm(series)
    assert (picture.badge, picture.caption) == ("#1 NCTD, edited", "10×10×8×3, without component 2")
    assert f"error {100 * error:#.3g} %" in user.reads("scores")
    ratio = np.sqrt(np.mean((series - expected)[series.any(axis=3)] ** 2)) / run.result.noise
    assert user.state.shown.estimate.removal.ratio == pytest.approx(ratio, rel=1e-3)
    assert "Component 2 was taken out of the series." in user.reads("verdict-line")
    for name, values in (("reconstruction", expected), ("residual", series - expected)):
        assert np.allclose(
            td.load(user.save(f"save-{name}", tmp_path / f"{name}.nii")).data, values, atol=0.01
        )
    model = td.load_result(user.save("save-model", tmp_path / "model.npz"))
    assert np.allclose(model.to_tensor(), expected, atol=0.01)
    assert np.allclose(model.to_tensor().mean(axis=3), whole.mean(axis=3), atol=0.01)
    assert model.relative_error == pytest.approx(error, rel=1e-3)
    assert model.notes[-1] == "Component 2 was taken out of the series."
    user.command("copy-python")
    exec(QApplication.clipboard().text(), script := {})
    assert np.allclose(script["edited"], expected, atol=0.5)
    user.command("copy-command")
    assert "cannot take components out" in user.complaint()

    user.type("rank-4", "4")
    user.settle()
    assert user.window.viewer.panes[1].picture.badge == "#2 NCTD"
    assert user.reads("progress-line") == "A new model: no component is left out."
    assert cards.item(1).checkState() == Qt.CheckState.Checked
    user.open(user.save("save-workspace", tmp_path / "work.tdw"))
    assert user.window.drawer.tool == "components"
    user.state.runs.select(user.state.runs.kept[:1])
    user.settle()
    assert np.allclose(user.window.viewer.panes[1].picture.source.to_tensor(), expected, atol=0.01)
    user.click("tick-all")
    assert user.window.viewer.panes[1].picture.badge == "#1 NCTD"


def test_a_diffusion_series_has_volumes_and_a_previews_ticks_are_kept(user, scan, tmp_path):
    scan.with_suffix(".bval").write_text("0 " + "1000 " * (FRAMES - 1))
    user.open(scan)
    user.key(Key.Key_Period)
    assert user.reads("slice-detail-4") == "b = 1000"
    assert user.tab("time-course").plot.x_scale.title == "volume"
    user.key(Key.Key_C, SHIFT)
    user.settle()
    cards = user.find("component-cards")
    user.click(cards.viewport(), cards.card(0).tick.center())
    user.settle()
    shown = user.state.shown.model.to_tensor()
    user.save("save-model", tmp_path / "model.npz")
    user.open(user.save("save-workspace", tmp_path / "work.tdw"))
    assert user.window.viewer.panes[1].picture.badge == "Preview, edited"
    assert np.allclose(user.state.shown.model.to_tensor(), shown, atol=0.01)
    info = user.state.series.section().info
    for wrong in ({"chosen": -1}, {"curve": "other"}, {"unticked": {"1": [FRAMES]}}):
        with pytest.raises(td.TdviewerError):
            user.state.series.restore(Section(info | wrong))

    assert user.open(tmp_path / "model.npz").mode_names[3] == "volume"
    assert "Component 1 was taken out of the series." in user.state.shown.estimate.result.notes[0]
    assert user.reads("slice-detail-4") == "b = 0"
    user.click(cards.viewport(), cards.card(0).tick.center())
    user.settle()
    assert np.allclose(user.state.shown.model.to_tensor(), without(shown, [0]), atol=0.01)
    user.focus()
    user.key(Key.Key_F, SHIFT)
    user.settle()
    assert "carpet" in user.find("plot-carpet").drawn and "without its source" in user.reads("legend-frames")


@pytest.mark.parametrize("shape", [(6, 7, 5, 9), (6, 7, 5, 9, 2)])
def test_figures_keep_to_a_region_and_to_known_values_whatever_the_factors_order(shape):
    rng = np.random.default_rng(1)
    ranks = (4, 4, 3, 5, 2)[: len(shape)]
    factors = tuple(np.linalg.qr(rng.normal(size=size))[0] for size in zip(shape, ranks, strict=True))
    region = over_frames(rng.random(shape[:3]) < 0.6, shape)
    model = confined(Tucker(rng.normal(size=ranks), factors), region)
    whole, data = model.to_tensor(), rng.normal(5, 1, shape)
    data[rng.random(shape) < 0.1] = np.nan
    dataset = prepare(Recipe(), (), td.Volume(data))
    voxels = Voxels.of(dataset, model, region)
    for tensor, values in ((model, whole), (Dense(data), data)):
        maps = series_maps(tensor, voxels).maps
        mean, deviation = np.nanmean(values, axis=3), np.nanstd(values, axis=3, ddof=1)
        inside = region[:, :, :, 0]
        assert np.allclose(maps["mean"].values[:, :, :, 2], mean * inside, atol=1e-6)
        assert np.allclose(maps["deviation"].values[:, :, :, 2], deviation * inside, atol=1e-6)
        assert maps["snr"].median == pytest.approx(np.median(mean[inside] / deviation[inside]))
    squares = np.moveaxis(np.where(region, data - whole, np.nan) ** 2, 3, 0).reshape(9, -1)
    assert carpet(model, voxels, data).sizes == pytest.approx(np.sqrt(np.nanmean(squares, axis=1)))
    components = find_components(model, dataset)
    assert components.squares == pytest.approx(principal(whole)[1][:5] ** 2)
    assert np.allclose(components.without([0, 3]).to_tensor(), without(whole, [0, 3]))
    course = components.courses[:, 1].reshape(-1, *[1] * (len(shape) - 4))
    assert np.allclose(components.map(1).values * course, whole - without(whole, [1]))
