"""Another tool's result among the runs, and a clean file as the truth."""

import csv

import numpy as np
import pytest
from PySide6.QtCore import Qt
from scipy.ndimage import gaussian_filter

from tdviewer.data.damage import Hide
from tdviewer.gui.panels.runs_table import COLUMNS


def off(estimate, reference):
    return np.linalg.norm(estimate - reference) / np.linalg.norm(reference)


def cells(user, heading):
    """A column of the Runs table, from the bottom up."""
    table = user.turn_to("runs").table
    column = list(COLUMNS).index(heading)
    return [table.item(row, column).text() for row in reversed(range(table.rowCount()))]


def add(user, command, path):
    user.save(command, path)
    user.settle()


def test_a_file_gets_the_figures_that_the_same_run_of_ours_has(user, write_scan, head, tmp_path):
    user.open(write_scan(head))
    model = user.run().to_tensor()
    scores, verdict = user.reads("scores"), user.reads("verdict-line")
    add(user, "open-rival", write_scan(model, "<b>theirs.nii", order="PIL"))
    assert user.window.tabs.current == "runs"
    assert (cells(user, "Method")[1], cells(user, "Ranks")[1]) == ("File", "<b>theirs.nii")
    assert len(set(cells(user, "Error"))) == len(set(cells(user, "÷ noise"))) == 1
    assert scores.endswith(user.reads("scores")) and verdict.startswith(user.reads("verdict-line").strip())
    assert not user.window.commands.action("copy-python").isEnabled()

    user.click("denoise-button")
    user.settle()
    add(user, "open-rival", write_scan(user.state.runs.kept[2].result.data, "same.nii"))
    _, earlier, denoised, same = user.state.runs.kept
    assert same.result.residual_ratio == pytest.approx(denoised.result.residual_ratio, rel=1e-6)
    assert earlier.result.noise_map is denoised.result.noise_map
    assert "noise map of Denoise" in user.reads("verdict-line")

    table = user.find("runs-table")
    user.click(table.viewport(), table.visualItemRect(table.item(2, 1)).center(), Qt.ControlModifier)
    titles = [pane.picture.title for pane in user.window.viewer.panes]
    assert titles == ["Input", "#4 same.nii", "#2 <b>theirs.nii", "Difference"]
    user.find("sort-runs-menu").actions()[list(COLUMNS).index("Method")].trigger()
    assert cells(user, "Method") == ["NCTD", "File", "File", "Denoise"]
    with user.save("export-runs", tmp_path / "runs.csv").open(encoding="utf-8-sig") as file:
        row = list(csv.DictReader(file))[1]
    assert row["method"] == "file" and float(row["relative_error"]) == pytest.approx(
        off(model, head), rel=1e-4
    )


def test_a_truth_measures_old_and_new_runs_and_a_workspace_keeps_it(user, write_scan, head, tmp_path):
    clean, smooth = gaussian_filter(head, 0.5), gaussian_filter(head, 1)
    user.open(write_scan(head))
    first = user.run().to_tensor()
    user.state.data.set_steps((Hide(0.01),))
    user.settle()
    second = user.run()
    files = [write_scan(smooth, "smooth.nii"), write_scan(clean, "clean.nii", order="LPS")]
    add(user, "open-rival", files[0])
    add(user, "open-truth", files[1])
    user.click("denoise-button")
    user.settle()
    for file in files:
        file.unlink()
    user.open(user.save("save-workspace", tmp_path / "work.tdw"))

    runs, hidden = user.state.runs.kept, ~second.mask
    expected = [off(first, clean), off(second.to_tensor(), clean), off(smooth, clean)]
    expected.append(off(runs[3].result.data[~hidden], clean[~hidden]))
    assert [run.truth_error for run in runs] == pytest.approx(expected, rel=1e-4)
    assert runs[1].hidden_error == pytest.approx(off(second.to_tensor()[hidden], clean[hidden]), rel=1e-4)
    assert "truth: clean.nii" in user.reads("data-facts") and "vs truth" in user.reads("scores")
    assert np.array_equal(runs[2].result.data, smooth) and np.array_equal(user.state.data.truth, clean)

    user.command("forget-truth")
    user.settle()
    assert cells(user, "vs truth")[0] == "–" and "truth:" not in user.reads("data-facts")
    assert user.state.runs.kept[2].truth_error == pytest.approx(off(smooth, head), rel=1e-4)


def test_a_masked_file_says_so_and_is_scored_inside_the_region(user, write_scan, head):
    inside = np.zeros(head.shape, bool)
    inside[6:22, 6:26, 4:16] = True
    smooth = gaussian_filter(head, 1)
    user.open(write_scan(head))
    add(user, "open-rival", write_scan(smooth * inside, "masked.nii"))
    assert "looks masked" in user.reads("verdict-line")
    add(user, "region-load", write_scan(inside, "mask.nii"))
    add(user, "open-rival", write_scan(smooth, "whole.nii"))
    assert user.state.runs.kept[1].error == pytest.approx(off(smooth[inside], head[inside]), rel=1e-4)
    assert "masked" not in user.reads("verdict-line")


def test_a_file_that_does_not_fit_is_refused_and_changes_nothing(user, write_scan, head):
    series = np.stack([head[::2, ::2, ::2]] * 3, axis=-1)
    dataset = user.open(write_scan(series))
    for command, values, voxel, cause in [
        ("open-rival", series[..., 0], (1, 1, 1), "is 14x16x10, and the data is 14x16x10x3"),
        ("open-truth", series, (1, 1, 2), "does not have the data's geometry"),
        ("open-rival", series * np.nan, (1, 1, 1), "known"),
    ]:
        user.save(command, write_scan(values, "other.nii", voxel=voxel))
        assert cause in user.complaint()
        assert user.state.data.dataset is dataset and not user.state.runs.kept
