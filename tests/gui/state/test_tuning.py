"""Ranks and lambda by hand."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt

from tdviewer.gui.style import text

CONTROL = Qt.KeyboardModifier.ControlModifier


def truncate(array, ranks):
    """The truncated HOSVD, from plain SVDs."""
    result = array.astype(np.float64)
    for mode, rank in enumerate(ranks):
        vectors = np.linalg.svd(unfold(array, mode), full_matrices=False)[0][:, :rank]
        result = np.moveaxis(np.tensordot(vectors @ vectors.T, result, (1, mode)), 0, mode)
    return result


def unfold(array, mode):
    return np.moveaxis(array.astype(np.float64), mode, 0).reshape(array.shape[mode], -1)


def shown_ranks(user):
    return tuple(user.find(f"rank-{mode + 1}").value() for mode in range(user.state.data.dataset.order))


@pytest.fixture
def tuner(user, write_scan, head):
    user.open(write_scan(head))
    return user


def test_a_drag_previews_exactly_and_release_refines(tuner, head):
    user, plot = tuner, tuner.find("spectrum-2")
    user.key(Qt.Key.Key_X)
    first, second, third = shown_ranks(user)
    user.press(plot, plot.pixel(second))
    for rank in (6, 2):
        user.move(plot, plot.pixel(rank))
        expected = truncate(head, (first, rank, third))
        error = np.linalg.norm(expected - head) / np.linalg.norm(head)
        size = first * rank * third + 28 * first + 32 * rank + 20 * third
        assert user.reads("scores").startswith(f"Preview  {text.compression(head.size / size)}")
        assert f"error {text.percent(error)}" in user.reads("scores")
        assert user.reads("spectrum-title-2") == f"back-front  rank {rank}"
        low, high = user.state.view.settings.levels
        grey = 255 * (expected[9, 18, 10] - low) / (high - low)
        assert user.colour(1, (9, 18, 10)).red() == pytest.approx(grey, abs=1.5)
    assert user.window.viewer.panes[1].picture.badge == "Preview"
    assert not user.state.runs.active
    user.release(plot, plot.pixel(2))
    user.settle()
    (run,) = user.state.runs.kept
    assert run.result.ranks[1] == 2
    assert run.result.relative_error <= 1.01 * error
    assert "Preview" not in user.reads("scores")


def test_a_new_drag_cancels_the_older_run_and_refining_can_be_switched_off(tuner):
    user, plot = tuner, tuner.find("spectrum-1")
    user.click("step-button")
    user.until(lambda: user.state.runs.history)
    user.tick("refine-box")
    user.drag(plot, plot.pixel(25), plot.pixel(3))
    user.settle()
    assert user.state.runs.kept == []
    assert user.window.viewer.panes[1].picture.badge == "Preview"
    assert "dB" in user.reads("scores")


def test_keys_spin_boxes_linking_undo_and_redo(tuner):
    user = tuner
    user.tick("refine-box")
    automatic = shown_ranks(user)
    user.tick("link-ranks-box")
    user.type("rank-1", "25")
    user.settle()
    assert shown_ranks(user) == (25, 25, 20)
    user.tick("link-ranks-box")
    plot = user.find("spectrum-3")
    user.click(plot, plot.pixel(20))
    user.key(Qt.Key.Key_Left)
    user.key(Qt.Key.Key_Left, Qt.KeyboardModifier.ShiftModifier)
    user.settle()
    assert user.window.viewer.panes[1].picture.caption == "25×25×9"
    user.key(Qt.Key.Key_Z, CONTROL)
    assert shown_ranks(user) == (25, 25, 20)
    user.click("undo-button")
    assert shown_ranks(user) == automatic
    assert user.find("ranks-auto-button").isChecked()
    user.click("redo-button")
    assert user.window.viewer.panes[1].picture.caption == "25×25×20"
    user.type("rank-1", "0")
    assert shown_ranks(user)[0] == 25


def test_ranks_from_targets_and_rules(tuner, head):
    user = tuner
    user.tick("refine-box")
    user.type("target-error", "10")
    user.settle()
    assert 0.08 < np.linalg.norm(truncate(head, shown_ranks(user)) - head) / np.linalg.norm(head) <= 0.1
    assert user.reads("target-error") == "10"
    user.type("target-compression", "30")
    user.settle()
    assert 30 <= user.state.shown.estimate.model.compression < 40
    assert user.reads("target-error") == ""
    user.click("ranks-paper-button")
    user.settle()
    spectra = [np.linalg.svd(unfold(head, mode), compute_uv=False) for mode in range(3)]
    assert shown_ranks(user) == tuple(int(np.sum(values > 0.01 * values[0])) for values in spectra)
    user.type("target-error", "150")
    assert "between 0 and 100" in user.complaint()


def test_auto_and_ctd_find_the_planted_ranks(user):
    user.open()
    assert shown_ranks(user) == (4, 5, 3)
    user.type("rank-2", "20")
    user.click("ranks-ctd-button")
    user.settle()
    assert user.state.tuning.options.ranks == (4, 5, 3)
    assert user.state.runs.kept[0].result.method == "ctd"


def test_the_spectrum_tells_its_values_and_switches_to_energy(tuner, head):
    user, plot = tuner, tuner.find("spectrum-1")
    values = np.linalg.svd(unfold(head, 0), compute_uv=False)
    user.move(plot, plot.pixel(3))
    assert f"no. 3: {text.number(values[2])}" in user.reads("spectra-legend")
    user.click("spectrum-scale-energy")
    kept = 1 - 1 / plot.drawn["input"][1]
    assert kept[:10] == pytest.approx((np.cumsum(values**2) / np.sum(values**2))[:10], abs=1e-5)


def test_a_click_on_the_trade_off_takes_those_ranks(tuner):
    user = tuner
    user.tick("refine-box")
    plot = user.tab("trade-off").plot
    choice = user.state.data.frontier[2]
    user.click(plot, plot.pixel(choice.size))
    assert user.state.shown.estimate.model.size == pytest.approx(choice.size, rel=0.03)
    assert plot.drawn["choice"][0] == [user.state.shown.estimate.model.size]


def test_the_strength_slider_goes_from_untouched_to_low_rank(tuner, head):
    user, slider = tuner, tuner.find("strength-slider")
    user.choose("method", "CTD")
    middle = slider.height() // 2
    user.drag(slider, QPoint(6, middle), QPoint(slider.width() - 18, middle))
    user.settle()
    strong = user.state.runs.kept[-1].result
    assert max(strong.ranks) <= 10
    assert user.find("spectrum-1").drawn["threshold"] == pytest.approx(3 / strong.lam)
    assert float(user.reads("lambda")) == strong.lam
    slider.setFocus()
    user.key(Qt.Key.Key_Home)
    user.settle()
    assert user.state.runs.kept[-1].result.relative_error < 1e-3


def test_lambda_takes_a_fraction_and_refuses_nonsense(tuner):
    user = tuner
    user.type("lambda", "1/800")
    user.settle()
    assert user.state.runs.kept[-1].result.lam == pytest.approx(1 / 800)
    for typed in ("-1", "nan", "much"):
        user.type("lambda", typed)
        assert "lambda" in user.complaint().lower()
        assert user.reads("lambda") == "0.00125"
