"""The studies' numbers, against the public calls and plain NumPy, and the files that hold them."""

import csv
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from PIL import Image

import tdviewer as td
from tdviewer.data.volume import Volume
from tdviewer.studies.catalogue import STUDIES, make_study
from tdviewer.studies.conduct import conduct
from tdviewer.studies.figure import draw
from tdviewer.studies.saving import save_results
from tdviewer.studies.study import Outcome, Results, time_left_text
from tests.studies.small import finish, small_scan, small_study, without_figure


@cache
def finished(name):
    return finish(small_study(name, trials=2 if name == "phase-noise" else 1))


def rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def costing(seconds, **more):
    return replace(Outcome(0.1, seconds, seconds, seconds, 1, True, (2, 2, 2), None), **more)


@pytest.mark.parametrize("name", STUDIES)
def test_a_cell_names_the_very_problem_that_was_solved(name):
    results = finished(name)
    assert results.complete
    # The last cell of each method: for CTD that is one which shared an earlier cell's solve.
    for cell, trial, outcome in {cell.label: (cell, trial, each) for cell, trial, each in results}.values():
        data, options = cell.problem(trial)
        volume = data.build()
        result = td.decompose(volume.data, **options.changed())
        truth = volume.truth.astype(np.float64)
        error = np.linalg.norm(result.to_tensor() - truth) / np.linalg.norm(truth)
        assert outcome.error == pytest.approx(error, rel=1e-3, abs=2e-7), cell
        assert (outcome.ranks, outcome.iterations) == (result.ranks, result.iterations), cell


def test_trials_differ_by_their_seeds():
    results = finished("phase-noise")
    first, second = results.trials(results.study.cells[-1]).values()
    assert first.error != second.error


def test_the_full_sizes_are_the_papers():
    table = make_study("table", full=True)
    assert table.trials == 50
    hooi = [cell for cell in table.cells if cell.label == "HOOI"]
    assert [(cell.data.shape, cell.data.ranks[0], cell.options.ranks, cell.data.noise) for cell in hooi] == [
        (shape, rank, given, 0.02)
        for shape in ((200, 200, 200), (60, 60, 60, 60))
        for rank, given in ((5, 6), (10, 12), (20, 24))
    ]
    for name, damage in (("phase-noise", "noise"), ("phase-outliers", "outliers")):
        study = make_study(name, full=True)
        assert (study.trials, study.success) == (50, 0.01)
        assert {cell.data.ranks for cell in study.cells} == {(10, 10, 10)}
        assert {cell.options.ranks for cell in study.cells} == {10, 14, 18, 22, 26, 30, 34, 38, 42, 46, 50}
        assert sorted({getattr(cell.data, damage) for cell in study.cells}) == pytest.approx(
            np.arange(11) * 0.005
        )
    assert {cell.options.ranks for cell in make_study("convergence", full=True).cells} == {20}


@pytest.mark.parametrize("name", ["phase-noise", "phase-outliers"])
def test_the_quick_phase_plots_show_a_transition(name):
    study = make_study(name)
    ends = (study.given_ranks[0], study.given_ranks[-1])
    corners = [
        c for c in study.cells if c.label in ("HOOI", "NCTD") and c.place in [(0.05, rank) for rank in ends]
    ]
    errors = [each.outcome.error for each in conduct(study, [(cell, 0) for cell in corners]) if each.outcome]
    assert [error <= study.success for error in errors] == [True, False, True, False]


def test_a_phase_plot_has_a_row_a_level_and_a_column_a_rank():
    results = finished("phase-noise")
    hooi = results.study.plots(results)[1]
    assert hooi.success.tolist() == [[1, 1], [1, 0], [1, 0]]
    assert hooi.heading("success") == "HOOI: 67 % succeed"
    assert (hooi.cells[1][1].data.noise, hooi.cells[1][1].options.ranks) == (0.02, 8)


def test_only_the_robust_variants_survive_outliers():
    results = finished("phase-outliers")
    winners = [cell.label for cell in results.study.cells if results.success(cell) == 1]
    assert winners == ["CTD, robust", "NCTD, robust"]


def test_rank_estimation_keeps_the_true_spectra_and_counts_the_ranks_found():
    results = finished("rank-estimation")
    cell = results.study.cells[0]
    unfolding = np.moveaxis(cell.problem(0)[0].build().data, 1, 0).reshape(24, -1)
    expected = np.linalg.svd(unfolding.astype(np.float64), compute_uv=False)
    assert results.trials(cell)[0].curves["input_mode_2"] == pytest.approx(expected, rel=1e-4)
    (table,) = results.study.summary(results)
    assert [entry.text for entry in table.rows["CTD, true rank 4"][:2]] == ["4x4x4", "1 of 1"]
    assert table.rows["CTD, λ = 100, true rank 4"][1].text == "0 of 1"


@pytest.mark.parametrize(
    ("change", "said"),
    [([1, 1e-6, 1e-3, 1e-6, 0], "4"), ([None, 1e-6], "2"), ([1e-6, 1], "not in 2"), ([None], "–")],
)
def test_convergence_counts_from_where_a_curve_stays_under_the_tolerance(change, said):
    results = Results(small_study("convergence"))
    results.add(results.study.cells[0], 0, costing(1, curves={"change": change}))
    assert results.study.summary(results)[0].rows["HOOI"][0].text == said


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_a_scans_errors_do_not_depend_on_its_units(scale):
    scaled = finish(small_study("mri", volume=Volume(small_scan().data * np.float32(scale))))
    usual = [outcome.error for _, _, outcome in finished("mri")]
    assert [outcome.error for _, _, outcome in scaled] == pytest.approx(usual, rel=0.02)


def test_unknown_voxels_do_not_count_in_a_scans_error():
    data = small_scan().data.copy()
    data[2, 3, 4], data[0, 0, 0] = np.nan, np.inf
    study = small_study("mri", volume=Volume(data))
    (outcome,) = (each.outcome for each in conduct(study, [(study.cells[1], 0)]) if each.outcome)
    known = np.isfinite(data)
    residual = td.decompose(data, **study.cells[1].options.changed()).to_tensor() - data
    assert outcome.error == pytest.approx(
        np.linalg.norm(residual[known]) / np.linalg.norm(data[known]), rel=1e-4
    )


def test_a_large_scan_is_thinned_for_the_quick_size_only_and_says_so():
    volume = Volume(np.broadcast_to(np.float32(1), (300, 200, 200)))
    quick = make_study("mri", volume=volume)
    assert quick.shape == (150, 200, 200)
    assert "thinned by 2x1x1" in quick.caption
    assert make_study("mri", volume=volume, full=True).shape == volume.shape


def test_the_time_left_follows_each_methods_own_cost():
    results = Results(small_study("phase-noise", trials=2))
    assert results.seconds_left() is None
    for label, cost in {"HOSVD": 1, "HOOI": 2, "CTD": 100, "NCTD": 4}.items():
        results.add(next(cell for cell in results.study.cells if cell.label == label), 0, costing(cost))
    assert results.seconds_left() == pytest.approx(11 * 107)  # six cells a method, two trials, one done
    assert time_left_text(results.seconds_left()) == "about 20 min left"


def test_the_files_hold_the_numbers_the_published_figures_and_the_settings(tmp_path):
    results = finished("table")
    names = [path.name for path in save_results(results, tmp_path)]
    assert names == ["table.csv", "table-trials.csv", "table-settings.json", "table.png"]
    table = {row["method"]: row for row in rows(tmp_path / "table.csv")}
    for cell, _, outcome in results:
        assert float(table[cell.label]["error"]) == pytest.approx(outcome.error, rel=1e-5)
    assert (table["HOOI"]["published_error"], table["HOOI"]["published_seconds"]) == ("0.0327", "570.85")
    assert table["CTD, refit"]["published_error"] == ""
    settings = json.loads((tmp_path / "table-settings.json").read_text("utf-8"))
    assert (settings["shapes"], settings["trials"], settings["finished"]) == ([[12, 12, 12]], 1, True)
    assert settings["methods"]["CTD, λ = 100"] == {"method": "ctd", "lam": 100}
    assert "RMS of 1" in settings["description"]
    with Image.open(tmp_path / "table.png") as image:
        assert np.asarray(image).std() > 10


def test_an_unfinished_study_is_saved_under_names_that_say_so(tmp_path, monkeypatch):
    without_figure(monkeypatch)
    whole = finished("convergence")
    part = Results(whole.study)
    cell, trial, outcome = next(iter(whole))
    part.add(cell, trial, outcome)
    assert all(path.name.startswith("convergence-unfinished") for path in save_results(part, tmp_path))
    changes = [float(row["change"]) for row in rows(tmp_path / "convergence-unfinished-curves.csv")]
    assert changes == pytest.approx(outcome.curves["change"], rel=1e-5)


@pytest.mark.parametrize("name", ["phase-noise", "convergence", "rank-estimation"])
def test_every_plot_of_a_figure_is_labelled(name):
    figure = draw(finished(name))
    plots = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    assert all(axes.get_title() and axes.has_data() for axes in plots)
    assert plots[0].get_ylabel()
    assert plots[-1].get_xlabel()
    assert STUDIES[name].title in figure.texts[0].get_text()
