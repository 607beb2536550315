"""What the window tells her about a scan: curves, the verdict, the scores, the residual and the strength."""

import json
import re

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

import tdviewer as td
from tdviewer.cli.main import main
from tdviewer.gui.export.figure_panels import panel_of
from tdviewer.gui.state.runs import Runs
from tdviewer.gui.style import text
from tdviewer.gui.style.colour_maps import SIGNED, lookup_table
from tests.phantoms import noisy, phantom, rms

CLEAN, HEAD = phantom()
DATA = noisy(CLEAN, 4)


@pytest.fixture
def owner(user, write_scan):
    user.open(write_scan(DATA))
    return user


def ratio(user):
    return float(re.search(r"\(([\d.]+) times", user.reads("verdict-line"))[1])


def assert_curves_end_under_the_line(user):
    drawn = dict(user.find("plot-residuals").drawn)
    line = drawn.pop("tolerance")
    assert "converged" in user.reads("progress-line")
    assert drawn
    assert all(values[-1] <= line for _, values in drawn.values())


@pytest.mark.parametrize("method", ["NCTD", "CTD"])
def test_run_is_cold_quick_is_warm_and_each_copy_repeats_what_ran(owner, method):
    user = owner
    user.choose("method", method)
    for button, start in (("run-button", "cold"), ("quick-run-button", "warm")):
        user.click(button)
        user.settle()
        result, copied = user.state.runs.selected[0].result, {}
        assert result.options.start == start
        assert_curves_end_under_the_line(user)
        assert "not the present settings" not in user.window.viewer.panes[1].picture.caption
        assert text.count(result.iterations, "iteration") in user.reads("progress-line")
        user.command("copy-python")
        exec(QApplication.clipboard().text(), copied)
        assert copied["result"].iterations == result.iterations
        assert np.allclose(copied["result"].to_tensor(), result.to_tensor(), atol=1e-2)
        if start == "cold":
            drawn = user.find("plot-residuals").drawn["primal_residual"][1]
            assert drawn.tolist() == [record.primal_residual for record in result.history]
            assert len(drawn) >= 6
    user.click("cold-start-button")
    assert user.run().options.start == "warm"


def test_a_figure_of_two_runs_has_the_tolerance_of_each(owner):
    cold = owner.run()
    owner.click("quick-run-button")
    owner.settle()
    runs = owner.state.runs
    runs.select(runs.kept)
    owner.settle()
    lines = [at for look, at in panel_of(owner.find("plot-residuals")).marks if look.kind == "level"]
    assert lines == [cold.history[-1].tolerance, runs.kept[1].result.history[-1].tolerance]


@pytest.mark.parametrize(("flags", "start"), [([], "cold"), (["--start", "warm"], "warm")])
def test_the_run_flag_is_cold_unless_told_otherwise(flags, start, write_scan, tmp_path, monkeypatch, qapp):
    kept, keep = [], Runs.keep
    monkeypatch.setattr(
        Runs, "keep", lambda self, make: keep(self, make) or kept.append(self.kept[-1].result)
    )
    assert (
        main([str(write_scan(DATA)), "--run", "nctd", *flags, "--screenshot", str(tmp_path / "a.png")]) == 0
    )
    assert [result.options.start for result in kept] == [start]


def test_the_verdict_follows_a_drag_and_letting_go_refines_from_the_preview(owner):
    user, plot = owner, owner.find("spectrum-1")
    assert "about the noise" in user.reads("verdict-line")
    user.tick("link-ranks-box")
    user.press(plot, plot.pixel(user.state.tuning.ranks[0]))
    for rank in (6, 2):
        user.move(plot, plot.pixel(rank))
        assert ratio(user) == pytest.approx(
            rms((DATA - user.state.shown.estimate.model.to_tensor())[HEAD]) / 4, 0.15
        )
    assert "holds anatomy" in user.reads("verdict-line")
    assert "Raise the ranks" in user.reads("verdict-line")
    user.release(plot, plot.pixel(2))
    user.settle()
    result = user.state.runs.kept[0].result
    assert result.history[0].error < 1.01 * result.relative_error
    assert_curves_end_under_the_line(user)
    table = user.tab("runs").table
    headings = [table.horizontalHeaderItem(place).text() for place in range(table.columnCount())]
    assert float(table.item(0, headings.index("÷ noise")).text()) == ratio(user)
    assert ratio(user) == pytest.approx(result.residual_ratio, abs=0.05)
    user.choose("method", "HOOI")
    assert user.reads("verdict-line").startswith("#1 NCTD, not the present settings")


@pytest.mark.parametrize("background", [None, np.nan], ids=["whole", "NaN background"])
def test_the_window_and_the_command_line_give_one_noise_figure(user, write_scan, background, capsys):
    path = write_scan(DATA if background is None else np.where(HEAD, DATA, background))
    user.open(path)
    assert main(["decompose", str(path), "--ranks", "5", "--max-iter", "3", "--json"]) == 0
    noise = json.loads(capsys.readouterr().out)["noise"]
    assert user.reads("data-facts").endswith(f"estimated noise {text.number(noise, 3)}")
    assert noise == pytest.approx(4, rel=0.1)


def test_real_scans_with_a_doubtful_noise_or_a_nan_background(user, real_data):
    user.open(real_data / "dicom_nih_ge")
    for words in ("holds anatomy", "by size", "Doubtful"):
        assert words in user.reads("verdict-line")
    assert user.window.viewer.panes[2].picture.scale <= 200
    user.open(real_data.parent / "faults" / "nan_background.nii")
    assert float(user.reads("data-facts").split()[-1]) == pytest.approx(0.29, rel=0.1)


def test_psnr_is_that_of_the_head(owner):
    owner.state.tuning.set_ranks((1, 1, 1))
    owner.settle()
    residual = DATA - owner.state.shown.estimate.model.to_tensor()
    shown = float(re.search(r"PSNR ([\d.]+)", owner.reads("scores"))[1])
    assert shown == pytest.approx(20 * np.log10(np.ptp(DATA) / rms(residual[HEAD])), abs=1)
    assert shown < 20 * np.log10(np.ptp(DATA) / rms(residual)) - 2
    assert owner.reads("scores").endswith("in the foreground")


@pytest.mark.parametrize("sigma", [0.05, 4])
def test_the_residual_has_a_scale_that_shows_it_and_only_the_colours_of_its_bar(user, write_scan, sigma):
    data = noisy(CLEAN, sigma)
    user.open(write_scan(data))
    user.state.view.change(smooth=True, crosshair=False)
    user.look()
    pane = user.window.viewer.panes[2]
    assert 2 < pane.picture.scale / rms((data - user.state.shown.estimate.model.to_tensor())[HEAD]) < 7
    image = pane.grab(pane.tiles()[0].image.toRect().adjusted(1, 1, -1, -1)).toImage()
    image = image.convertToFormat(QImage.Format.Format_RGB32)
    colours = set(np.frombuffer(image.constBits(), np.uint32).tolist())
    assert len(colours) > 40
    assert colours <= set(lookup_table(SIGNED).tolist())


@pytest.mark.parametrize("method", ["NCTD", "CTD", "Mixture"])
def test_dragging_the_strength_previews_it(owner, method):
    user, slider, errors = owner, owner.find("strength-slider"), []
    user.choose("method", method)
    user.state.tuning.set_refine(False)
    slider.setSliderDown(True)
    for notch in (170, 200, 225):
        slider.setValue(notch)
        user.until(lambda: user.state.shown.estimate.lam == user.state.tuning.options.lam)
        estimate = user.state.shown.estimate
        errors.append(rms(DATA - estimate.model.to_tensor()) / rms(DATA))
        assert f"error {text.percent(errors[-1])}" in user.reads("scores")
        solved = td.decompose(DATA, method.lower(), lam=estimate.lam, tol=1e-3)
        assert errors[-1] == pytest.approx(solved.relative_error, rel=0.3 if method == "Mixture" else 0.2)
    assert errors == sorted(errors)
    assert (
        max(estimate.model.ranks) < 10 or method == "Mixture"
    )  # whose parts are low-rank, and not their sum
    slider.setSliderDown(False)


def test_letting_go_of_the_strength_runs_and_shows_the_ranks_that_are_left(owner):
    user, slider = owner, owner.find("strength-slider")
    user.state.tuning.set_ranks((12, 12, 12))
    user.settle()
    handle = QPoint(6 + (slider.width() - 12) * slider.value() // slider.maximum(), slider.height() // 2)
    end = QPoint(round(0.92 * slider.width()), handle.y())
    user.press(slider, handle)
    user.move(slider, end)
    assert user.reads("progress-line") == "Preview. Let go, and NCTD refines it."
    user.release(slider, end, Qt.MouseButton.LeftButton)
    user.settle()
    model = user.state.runs.selected[0].result.model
    left = [
        int(np.linalg.matrix_rank(np.moveaxis(model.to_tensor(), m, 0).reshape(n, -1), rtol=1e-5))
        for m, n in enumerate(DATA.shape)
    ]
    assert max(left) < 12
    assert user.window.viewer.panes[1].picture.caption == text.sizes(left, "")
    size = np.prod(left) + np.dot(left, DATA.shape)
    assert user.reads("scores").startswith(text.compression(DATA.size / size))
