"""Run, pause, step and stop, from the toolbar."""

import threading

import numpy as np
from PySide6.QtCore import Qt

from tdviewer.data.synthetic import Synthetic
from tdviewer.gui.style import text


def test_run_shows_a_model_with_its_true_errors_and_its_curves(user):
    dataset = user.open()
    user.click("run-button")
    user.settle()
    rebuilt = user.state.shown.estimate.model.to_tensor()
    for name, reference in (("input", dataset.array), ("truth", dataset.truth)):
        error = np.linalg.norm(rebuilt - reference) / np.linalg.norm(reference)
        assert f"vs {name}:  error {text.percent(error)}" in user.reads("scores")
    psnr = 10 * np.log10(np.ptp(dataset.array) ** 2 / np.mean((rebuilt - dataset.array) ** 2))
    assert f"PSNR {psnr:.1f} dB" in user.reads("scores")
    assert "NCTD converged" in user.reads("progress-line")
    assert user.window.viewer.panes[1].picture.badge == "#1 NCTD"
    assert {"error", "truth_error"} <= set(user.find("plot-errors").drawn)
    assert "objective" in user.find("plot-objective").drawn
    assert {"input", "estimate", "rank", "noise"} <= set(user.find("spectrum-2").drawn)


def test_ctd_draws_its_residuals_and_each_mode_works_on_a_thread_of_its_own(user):
    user.open()
    user.choose("method", "CTD")
    user.click("run-button")
    user.settle()
    drawn, history = user.find("plot-residuals").drawn, user.state.runs.kept[0].result.history
    for field in ("primal_residual", "dual_residual", "change", "gap"):
        assert drawn[field][1][-1] == getattr(history[-1], field)
    assert drawn["gap"][1][-1] <= drawn["tolerance"] < drawn["gap"][1][0]
    workers = {(span.mode, span.thread) for span in user.state.runs.solver.workers.spans()}
    assert sorted(mode for mode, _ in workers) == [0, 1, 2]
    assert len({thread for _, thread in workers} - {threading.get_ident()}) == 3


def test_step_does_one_iteration_pause_holds_and_stop_keeps_the_result(user, make_endless):
    user.open()
    make_endless(user)
    runs = user.state.runs
    for iteration in (1, 2):
        user.click("step-button")
        user.until(lambda at=iteration: user.window.viewer.panes[1].picture.badge == f"NCTD, iteration {at}")
        assert f"paused: iteration {iteration}," in user.reads("progress-line")
        assert len(user.find("plot-errors").drawn["error"][0]) == iteration
    user.click("run-button")
    user.until(lambda: len(runs.history) > 5)
    user.click("pause-button")
    user.until(lambda: user.state.shown.scores is not None)
    held = len(runs.history)
    user.qtbot.wait(60)
    assert len(runs.history) == held
    assert user.window.viewer.panes[1].picture.badge == f"NCTD, iteration {held}"
    user.click("stop-button")
    user.settle()
    assert f"NCTD stopped: {held} iterations" in user.reads("progress-line")
    assert runs.kept[0].result.iterations == held
    assert not user.find("stop-button").isEnabled()


def test_slow_motion_shows_every_iteration(user):
    user.open()
    user.state.tuning.set_option("max_iter", 3)
    user.state.tuning.set_option("tol", 0.0)
    user.choose("speed", "Slow motion")
    seen = set()
    user.state.changed.connect(lambda _: seen.add(user.window.viewer.panes[1].picture.badge))
    user.click("run-button")
    user.settle()
    assert {"NCTD, iteration 1", "NCTD, iteration 2", "#1 NCTD"} <= seen


def test_opening_other_data_during_a_run_leaves_nothing_of_it(user, make_endless):
    user.open()
    make_endless(user)
    user.click("run-button")
    user.until(lambda: user.state.runs.history)
    user.open(Synthetic((9, 8, 7, 6), (2, 2, 2, 2)))
    assert user.state.runs.kept == []
    assert user.state.shown.estimate.model.shape == (9, 8, 7, 6)
    assert user.find("plot-errors").drawn == {}
    assert user.reads("spectrum-title-4") == "mode 4  rank 2"


def test_closing_during_a_run_stops_it(new_user, make_endless):
    for button in ("run-button", "step-button"):
        user = new_user()
        user.open()
        make_endless(user)
        user.click(button)
        user.until(lambda user=user: user.state.runs.history)
        solve = user.state.runs.solver.current
        assert user.window.close()
        done = len(solve.history)
        user.qtbot.wait(30)
        assert len(solve.history) == done


def test_a_run_is_marked_when_the_settings_move_on(user):
    user.open()
    user.key(Qt.Key.Key_F5)
    user.settle()
    user.choose("method", "HOOI")
    assert "not the present settings" in user.window.viewer.panes[1].picture.caption
    assert "settings have changed" in user.reads("progress-line")
    assert not user.find("strength-slider").isEnabled()
    assert not user.find("option-robust").isVisible()


def test_run_takes_what_was_typed_without_enter_in_place_of_a_paused_run(user, make_endless):
    user.open()
    make_endless(user)
    user.click("step-button")
    user.click("advanced")
    user.type("option-max_iter", "2", enter=False)
    user.click("run-button")
    user.settle()
    assert "did not converge: 2 iterations" in user.reads("progress-line")


def test_a_guard_can_hold_up_closing(user):
    asked = []
    user.window.guards.append(asked.append)
    assert not user.window.close()
    assert user.window.isVisible()
    asked[0]()
    assert not user.window.isVisible()


def test_the_papers_steps_appear_with_its_schedule_and_are_checked(user):
    user.open()
    user.click("advanced")
    assert not user.find("option-gamma").isVisible()
    user.choose("option-schedule", "jacobi")
    user.type("option-gamma", "3")
    assert "Theorem 1" in user.complaint()
    assert user.reads("option-gamma") == ""
    user.type("option-gamma", "1.5")
    user.choose("method", "HOSVD")
    assert user.state.tuning.options.gamma is None
    user.choose("method", "CTD")
    assert user.state.tuning.options.gamma == 1.5
