"""Factors, core, residual, added noise and the table of runs."""

import shlex

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

from tdviewer.cli.main import main
from tdviewer.gui.viewer.picture import Picture
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.model_reader import load_result


def whole(picture: Picture):
    return picture.source.to_tensor()


def click_run(user, row, keys=Qt.KeyboardModifier.NoModifier):
    table = user.find("runs-table")
    user.click(table.viewport(), table.visualItemRect(table.item(row, 1)).center(), keys)
    user.settle()


def cells(user, heading):
    table = user.find("runs-table")
    column = [table.horizontalHeaderItem(place).text() for place in range(table.columnCount())].index(heading)
    return [table.item(row, column).text() for row in range(table.rowCount())]


def test_a_factor_column_and_a_core_entry_as_images(user):
    user.open()
    model, pane = user.state.shown.estimate.model, user.window.viewer.panes[2]
    page = user.tab("factors")
    user.choose("factor-mode", "mode 2")
    user.click(page.heat, page.heat.pixel(3))
    column = model.factors[1][:, 2]
    assert page.curves.drawn["column"][1] == pytest.approx(column)
    user.click("factor-image")
    projected = np.einsum("j,b,ibk->ijk", column, column, model.to_tensor())
    assert whole(pane.picture) == pytest.approx(projected, abs=1e-4)
    page = user.tab("core")
    user.type("core-slice-3", "2")
    user.click(page.heat, page.heat.pixel(4, 1))
    columns = [factor[:, at] for factor, at in zip(model.factors, (3, 0, 1), strict=True)]
    assert whole(pane.picture) == pytest.approx(model.core[3, 0, 1] * np.einsum("i,j,k", *columns), abs=1e-5)
    energies = np.sort(model.core.ravel() ** 2)[::-1]
    enough = np.argmax(np.cumsum(energies) >= 0.99 * energies.sum()) + 1
    assert user.reads("legend-core-energy").startswith(f"{enough} of 60 hold 99 %")


def test_a_time_component_gives_its_spatial_map(user, write_scan, head):
    course = np.linspace(1, 2, 6)
    user.open(write_scan(head[..., None] * course))
    user.tab("factors")
    user.click("factor-image")
    picture = user.window.viewer.panes[2].picture
    assert picture.title == "Spatial map"
    assert abs(np.corrcoef(whole(picture)[..., 4].ravel(), head.ravel())[0, 1]) > 0.99


def test_a_click_on_the_slice_errors_goes_to_that_slice(user, write_scan, head):
    head[:, 7, :] += np.random.default_rng(1).normal(0, 40, (28, 20))
    user.open(write_scan(head))
    user.state.tuning.set_ranks((4, 4, 4))
    page = user.tab("residual")
    user.choose("error-mode", "back-front")
    residual = head - user.state.shown.estimate.model.to_tensor()
    assert page.slices.drawn["errors"][1] == pytest.approx(
        np.sqrt(np.mean(residual**2, axis=(0, 2))), rel=1e-3
    )
    centres, counts = page.histogram.drawn["counts"]
    assert counts[50] == pytest.approx(np.sum(np.abs(residual) < centres[51] / 2), abs=3)
    user.click(page.slices, page.slices.pixel(7))
    assert user.find("plane-coronal").isChecked()
    assert user.find("slice-box-2").value() == 7


def test_added_noise_keeps_the_truth_and_its_run_can_be_repeated(user, write_scan, head, tmp_path):
    user.open(write_scan(head, "my scan.nii"))
    user.click("add-noise-button")
    user.choose("noise-kind", "Rician")
    user.type("noise-sigma", "8")
    user.settle()
    user.focus()
    noisy = user.state.data.dataset
    assert np.array_equal(noisy.truth, head)
    assert noisy.array.min() >= 0
    assert np.std((noisy.array - head)[head > 80]) == pytest.approx(8, rel=0.1)
    user.state.tuning.set_refine(False)
    user.state.tuning.set_ranks((6, 7, 5))
    user.click("run-button")
    user.tab("runs")
    assert "vs truth" in user.reads("scores")
    expected = user.state.runs.kept[0].result.to_tensor()

    as_python, as_command = user.find("copy-run").menu().actions()
    as_python.trigger()
    names = {}
    exec(QApplication.clipboard().text(), names)
    assert names["result"].to_tensor() == pytest.approx(expected, abs=0.02)
    as_command.trigger()
    assert main([*shlex.split(QApplication.clipboard().text())[1:], "-o", str(tmp_path / "again.npz")]) == 0
    assert load_result(tmp_path / "again.npz").to_tensor() == pytest.approx(expected, abs=0.02)

    user.click("restore-data-button")
    user.settle()
    assert "vs truth" not in user.reads("scores")
    click_run(user, 0)
    assert np.array_equal(user.state.data.dataset.array, noisy.array)  # a run comes back with its own input


def test_runs_are_sorted_brought_back_and_compared(user):
    user.open()
    user.tab("runs")
    for ranks in ((2, 2, 2), (10, 10, 10), (3, 3, 3)):
        user.state.tuning.set_method("hooi")
        user.state.tuning.set_ranks(ranks)
        user.settle()
    header = user.find("runs-table").horizontalHeader()
    user.click(header.viewport(), QPoint(header.sectionViewportPosition(2) + 15, 8))
    assert cells(user, "Ranks") == ["2×2×2", "3×3×3", "10×10×10"]
    click_run(user, 0)
    panes = user.window.viewer.panes
    assert (panes[1].picture.badge, panes[1].picture.caption) == ("#1 HOOI", "2×2×2")
    assert user.find("rank-3").value() == 2
    click_run(user, 2, Qt.KeyboardModifier.ControlModifier)
    assert [pane.picture.title for pane in panes if pane.isVisible()] == [
        "Input",
        "#1 HOOI",
        "#2 HOOI",
        "Difference",
    ]
    user.tab("convergence")
    drawn, kept = user.find("plot-errors").drawn, user.state.runs.kept
    assert drawn["error"][1][-1] == pytest.approx(kept[0].result.relative_error, rel=1e-3)
    assert drawn["second error"][1][-1] == pytest.approx(kept[1].result.relative_error, rel=1e-3)


def test_compare_methods_runs_them_all_and_the_budget_drops_the_oldest(user):
    user.open()
    user.state.tuning.set_option("max_iter", 5)
    user.key(Qt.Key.Key_M, Qt.KeyboardModifier.ControlModifier)
    user.click("methods-dialog-ok")
    user.focus()
    user.settle()
    assert {cell.rstrip(" *") for cell in cells(user, "Method")} == {
        method.label for method in METHODS.values()
    }
    user.state.runs.budget = 2 * user.state.runs.kept[-1].nbytes
    user.click("run-button")
    user.settle()
    assert cells(user, "#") == [str(len(METHODS) + 1), str(len(METHODS))]
    assert "dropped to save memory" in user.reads("progress-line")
