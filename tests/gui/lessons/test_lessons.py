"""Every step of every lesson, in the real window, and the fact that it teaches, worked out afresh."""

import numpy as np
import pytest
from PySide6.QtCore import Qt

from tdviewer.gui.state.shown import Shown
from tdviewer.gui.viewer.contents import pictures
from tests.gui.lessons.student import Student, distance


def unfold(tensor, mode):
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1, order="F")


def singular_values(tensor, mode=0):
    return np.linalg.svd(unfold(np.asarray(tensor, np.float64), mode), compute_uv=False)


@pytest.fixture
def user(new_user, monkeypatch):
    """No fact here rests on PSNR, SSIM or the pictures in mid-run, which would take half the time."""
    monkeypatch.setattr(Shown, "measure_soon", lambda self: None)
    monkeypatch.setattr("tdviewer.gui.state.runs.REPAINT_MS", 1000)
    return new_user()


@pytest.fixture
def student(user):
    student = Student(user)
    yield student
    assert student.taken == len(student.player.lesson.steps)


def test_the_tour(student, user):
    user.click("tour-take")
    assert not user.find("tour-offer").isVisible()
    student.begin("tour", presenting=False)
    student.take("Three pictures")
    student.is_told(f"{student.data.size / (20**3 + 20 * sum(student.data.shape)):.0f}× smaller")
    coarse = student.off_input()
    student.take("Drag a rank")
    assert student.state.shown.estimate.error < coarse / 2
    student.take("Run a method")
    assert student.result("better").relative_error < student.result("quick").relative_error < coarse
    student.take("Take noise away")
    noisy, cleaned = distance(student.data, student.state.data.truth), student.off_truth()
    assert cleaned < noisy / 2
    student.is_told(noisy, cleaned)
    student.take("Your own data")
    assert sum(pane.isVisible() for pane in user.window.viewer.panes) == 1


def test_what_a_tensor_is(student, user):
    student.begin("tensors", presenting=False)
    student.take("A box of numbers")
    tensor, drawing = student.data, student.drawing("entries")
    student.is_told("4 × 5 × 3", "60 entries")
    user.click(drawing, next(box for box, index in drawing.cells if index == (2, 0, 1)).center())
    assert f"{tensor[2, 0, 1]:.0f}, at (2, 0, 1)" in student.reads("try")

    drawing.setFocus()
    user.key(Qt.Key.Key_Right)
    assert "at (2, 1, 1)" in student.reads("try")

    student.take("Fibres")
    assert student.lit("fibres") == list(tensor[:, 3, 0])
    user.click("drawing-mode-3")
    assert student.lit("fibres") == list(tensor[1, 3, :])

    student.take("Slices")
    assert student.lit("slices") == list(tensor[:, :, 1].flat)

    student.take("Unfoldings")
    for mode in range(3):
        user.click(f"drawing-mode-{mode + 1}")
        cells = sorted(student.drawing("unfolding").cells, key=lambda cell: (cell[0].y(), cell[0].x()))
        assert [tensor[index] for _, index in cells[tensor.size :]] == list(unfold(tensor, mode).flat)

    student.take("A rank for each mode")
    for matrix in (unfold(tensor, mode) for mode in range(3)):
        assert np.linalg.matrix_rank(matrix) == 2
        assert not np.ptp(matrix - matrix[:, :1], axis=0).any()
    student.is_told("2 × 2 × 2")

    student.take("A scan is a tensor")
    student.is_told(f"{student.data.size:,} entries")
    user.click("pane-1", user.window.viewer.panes[0].tiles()[0].pixel((60, 120, 90)))
    assert f"brightness {student.data[60, 120, 90]:.0f}, at (60, 120, 90)" in student.reads("try")


def test_the_tucker_model(student, user):
    student.begin("tucker")
    student.take("A core and three factors")
    for rank in (40, 20):
        student.state.tuning.set_ranks([rank] * 3)
        user.look()
        boxes = student.drawing("blocks").boxes
        sides = np.array([(box.height(), box.width()) for box in boxes]) * 181 / boxes[0].height()
        assert np.allclose(sides, [(181, 217), (rank, rank), (181, rank), (217, rank), (181, rank)])
        assert f"{rank**3 + rank * 579:,} numbers" in student.reads("try")

    student.take("One component")
    assert np.linalg.matrix_rank(student.result()[:, :, 90]) == 1
    student.is_told("580 numbers", student.off_input())

    student.take("A component at a time")
    whole, newest = student.result()[:, :, 90], pictures(student.state)[2].source[:, :, 90]
    student.state.tuning.nudge_rank(2, 15)
    user.look()
    assert np.allclose(student.result()[:, :, 90] + newest, whole, atol=0.05)
    assert student.state.view.settings.component == (None, None, 14)

    student.take("All ranks together")
    student.is_told(80**3 / (80**3 + 80 * 579), student.off_input())

    student.take("Size against error")
    user.until(lambda: student.state.data.frontier)
    within = [choice for choice in student.state.data.frontier if choice.size <= student.result().size]
    assert within[-1].error < 1.01 * student.off_input()
    assert len(set(within[-1].ranks)) > 1


def test_reading_a_spectrum(student, user):
    student.begin("spectrum")
    student.take("Signal")
    spectra = [singular_values(student.data, mode) for mode in range(3)]
    assert all(np.argmax(values[:-1] / values[1:]) == 4 for values in spectra)
    student.is_told(f"{spectra[0][0]:.0f}")

    student.take("The noise floor")
    noise = student.data - student.state.data.truth
    assert user.find("spectrum-1").drawn["noise"] == pytest.approx(singular_values(noise)[0], rel=0.03)
    student.is_told("5, 5 and 5")
    right = (student.off_input(), student.off_truth())

    student.take("Too few ranks")
    assert student.off_truth() > 5 * right[1]
    student.is_told(student.off_truth())

    student.take("Too many ranks")
    assert student.off_input() < right[0] and student.off_truth() > 5 * right[1]
    student.is_told(student.off_input(), student.off_truth())

    student.take("Just enough")
    student.is_told("5 × 5 × 5", distance(student.data, student.state.data.truth), right[1])
    user.click("ranks-paper-button")
    user.settle()
    assert student.result().ranks == (40, 40, 40)

    student.take("A brain has no cliff")
    for values, rank in zip(student.state.data.analysis.hosvd.spectra, student.result().ranks, strict=True):
        assert (values[10 : 2 * rank] / values[11 : 2 * rank + 1]).max() < 1.3


def test_the_trace_norm(student, user):
    student.begin("trace-norm")
    for title, lam, ranks in (
        ("Cutting and shrinking", 0.18, [5]),
        ("Why shrink?", 1, range(50, 100)),
        ("Too small a lambda", 0.05, range(1, 5)),
    ):
        student.take(title)
        values = singular_values(student.data)
        shrunk = np.maximum(values - 2 / lam, 0)
        assert np.allclose(singular_values(student.result().to_tensor()), shrunk, atol=0.01)
        rank = np.count_nonzero(shrunk)
        assert rank in ranks
        student.is_told(f"{rank} × {rank}", f"{2 / lam:.3g}")
        bars, cut, level = student.drawing("shrinking").bars()
        assert np.allclose(bars, values[: len(bars)], rtol=1e-3)
        assert (cut, level) == (rank, pytest.approx(2 / lam))

    student.take("Tensors: the modes pull together")
    lost = (singular_values(student.data) - singular_values(student.result().to_tensor()))[:5]
    assert np.allclose(lost, 3 / student.result("found").lam, rtol=0.4)
    student.is_told("5 × 5 × 5")

    student.take("The price, and how to get it back")
    assert student.off_truth("refitted") < student.off_truth("shrunk") / 3
    student.is_told(student.off_truth("shrunk"), student.off_truth("refitted"))


def lines_lit(student, count):
    lines = []
    for _ in range(count):
        student.user.click("next-line-button")
        student.user.until(lambda: student.state.runs.solver.current.gate.holding)
        lines.append(student.drawing("algorithm").lit)
    return lines


def test_inside_parallel_admm(student, user):
    student.begin("admm")
    student.take("A copy for each mode")
    assert student.drawing("algorithm").lit == "shrink"
    student.classroom.click_on()
    user.until(lambda: student.drawing("algorithm").lit == "estimate")
    assert lines_lit(student, 4) == ["multipliers", "check", "loop", "shrink"]
    assert len(student.state.runs.history) == 1
    assert not student.player.walking

    student.take("Why it is parallel")
    jobs = {
        each.line: sorted(job[0] for job in each.jobs) for each in student.drawing("timeline").stretches()
    }
    assert jobs == {"shrink": [0, 1, 2], "estimate": [], "multipliers": [0, 1, 2], "check": [0, 1, 2]}
    assert len(student.state.runs.history) == 2
    student.is_told("3 worker threads")

    student.take("Algorithm 2: shrink only the core")
    model = student.result()
    assert singular_values(model.core).sum() == pytest.approx(singular_values(model.to_tensor()).sum(), 1e-4)
    assert lines_lit(student, 7) == ["core", "factors", "shrink", "multipliers", "penalty", "check", "loop"]
    assert user.reads("lesson-note") == ""

    for title, quick, slow in (
        ("What mu changes", "between", ("weak", "strong")),
        ("What tau changes", "light", ("heavy",)),
    ):
        student.take(title)
        for name in slow:
            assert student.result(name).iterations > 1.3 * student.result(quick).iterations
            assert distance(student.result(name).to_tensor(), student.result(quick).to_tensor()) < 0.01
            student.is_told(str(student.result(name).iterations))
        assert len(student.drawing("gaps").curves()) == 1 + len(slow)
    user.type("option-tau", "0.1")
    user.click("run-button")
    assert "= 0.16" in user.complaint()

    student.take("A faster schedule")
    assert student.result("fast").iterations < student.result("published").iterations / 2
    assert student.off_input("fast") == pytest.approx(student.off_input("published"), rel=1e-3)
    user.key(Qt.Key.Key_PageUp)
    user.until(lambda: not student.player.busy)
    assert "for tau" in student.reads("try") and student.out_of_sight() == []


def test_ranks_set_too_high(student, user):
    student.begin("high-ranks")
    student.take("HOOI at the right ranks")
    best = student.off_truth()
    assert best < distance(student.data, student.state.data.truth) / 5

    student.take("HOOI fills spare ranks with noise")
    assert student.off_input("high") < student.off_input("right") and student.off_truth("high") > 3 * best
    student.is_told(student.off_truth("high"), best)

    student.take("NCTD makes each pattern pay")
    assert student.off_truth("nctd") < 0.8 * student.off_truth("hooi")
    left = singular_values(student.result("nctd").core) / singular_values(student.result("hooi").core)
    assert left[:5].min() > 0.9 > 0.75 > left[5:].max()

    student.take("It is lambda that forgives")
    assert student.off_truth("huge") == pytest.approx(student.off_truth("hooi"), rel=0.02)
    student.is_told(student.off_truth("huge"), student.off_truth("auto"))

    student.take("Forgiven in full")
    assert student.result("refitted").ranks == (5, 5, 5)
    assert student.off_truth("refitted") == pytest.approx(best, rel=0.01)
    user.choose("method", "HOOI")
    user.key(Qt.Key.Key_F5)
    user.settle()
    assert student.state.shown.estimate.label.endswith("HOOI") and student.result().ranks == (5, 5, 5)


def test_holes_and_spikes(student, user):
    student.begin("damage")
    for title, low, high in (
        ("Most of it missing", 0, 0.02),
        ("A hole", 0, 0.02),
        ("What cannot be filled", 0.9, 2),
        ("A real scan", 0.03, 0.2),
    ):
        student.take(title)
        error = student.off_truth(where=np.isnan(student.data))
        assert low < error < high
        student.is_told(error)

    student.take("Spikes bend a fit")
    assert min(student.off_truth("hooi"), student.off_truth("nctd")) > 0.15

    student.take("Set the spikes aside")
    assert student.off_truth("robust") < 0.01
    spikes = student.data - student.state.data.truth
    assert distance(student.data - student.result().to_tensor(), spikes) < 0.01


def test_why_local_models_denoise_better(student, user):
    student.begin("local")
    student.take("One model for the whole head")
    low, high, auto = map(student.off_truth, ("low", "high", "auto"))
    assert auto < 0.8 * min(low, high)
    student.is_told(distance(student.data, student.state.data.truth), low, high, auto)

    student.take("A small block is simple")
    kept = [student.state.blocks.found.kept]
    student.is_told(f"gathers in {kept[0]} of them")
    for voxel in ((50, 112, 5), (22, 112, 5)):  # white matter, and cortex
        user.click("pane-1", user.window.viewer.panes[0].tiles()[0].pixel(voxel))
        user.settle()
        kept.append(student.state.blocks.found.kept)
        assert f"{kept[-1]} of " in student.reads("try")
    assert kept[1] < min(kept[0], kept[2])
    assert max(kept) < len(student.state.blocks.found.spectrum.values) / 10

    student.take("Many small models win")
    assert student.off_truth("local") < 0.85 * student.off_truth("global")
    student.is_told(student.off_truth("global"), student.off_truth("local"))

    student.take("Is it only noise?")
    result, truth = student.result("local"), student.state.data.truth
    scaled = ((student.data - result.data) / result.noise_map)[truth > 20]
    assert np.median(result.noise_map) == pytest.approx(12, rel=0.1)
    assert np.mean(np.abs(scaled) < 1) == pytest.approx(0.68, abs=0.06)
    student.is_told(f"{result.residual_ratio:.2f} times")

    student.take("Too weak, too strong")
    weak, right, strong = map(student.off_truth, ("weak", "right", "strong"))
    assert right < 0.8 * min(weak, strong)
    assert student.result("weak").residual_ratio < 0.8 < 1.1 < student.result("strong").residual_ratio
    student.is_told(weak, right, strong)
    assert not user.find("lesson-next-button").isEnabled()
