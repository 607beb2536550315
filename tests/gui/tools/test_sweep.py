"""The Sweep page, worked with the mouse and the keys."""

import csv
import threading
from copy import deepcopy

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

import tdviewer as td
from tdviewer.data.damage import Noise
from tdviewer.gui.document.workspace.sections import Section
from tdviewer.solvers.run import Run

Key = Qt.Key


def pixels(user, place):
    """The middle of a picture in the strip."""
    user.settle()
    strip = user.find("sweep-strip")
    image, centre = strip.grab().toImage(), strip.cell(place).center()
    spots = [(centre + QPointF(x, y)).toPoint() for x in range(-20, 21, 5) for y in range(-25, 11, 5)]
    return np.array([image.pixelColor(spot).getRgb()[:3] for spot in spots])


def click_picture(user, place):
    user.click("sweep-strip", user.find("sweep-strip").cell(place).center())
    user.settle()


def test_ranks_are_picked_from_a_sweep_that_a_workspace_keeps(user, head, write_scan, tmp_path):
    user.open(write_scan(head))
    user.click("sweep-button")
    assert str(max(user.state.tuning.ranks)) in user.find("sweep-values").placeholderText().split(", ")
    for typed, message in (("2, many", "such as"), ("0 to 9", "between 1 and 32"), ("2.5", "whole number")):
        user.type("sweep-values", typed)
        assert message in user.complaint()
    user.type("sweep-values", "8, 2, 24")
    user.settle()
    alone = [td.decompose(head, ranks=ranks) for ranks in (2, 8, (24, 24, 20))]
    for key, name, power in (
        ("error", "relative_error", 1),
        ("size", "compression", -1),
        ("ratio", "residual_ratio", 1),
    ):
        at, values = user.find(f"sweep-{key}").drawn[key]
        assert list(at) == [2, 8, 24]
        assert values == pytest.approx([getattr(result, name) ** power for result in alone], rel=0.01)
    assert user.find("sweep-ratio").drawn["noise"] == 1

    click_picture(user, 1)
    assert user.reads("rank-1") == "8"
    assert user.state.shown.model.ranks == (8, 8, 8) and not user.state.shown.outdated
    user.key(Key.Key_Right)
    assert (user.reads("rank-3"), user.state.shown.model.ranks) == ("20", (24, 24, 20))
    user.key(Key.Key_Left)
    assert len(user.state.runs.kept) == 2
    user.click("sweep-size", user.find("sweep-size").pixel(3))
    assert user.reads("sweep-error-title").startswith("Error at rank 2 ")
    user.key(Key.Key_Right)
    assert user.reads("rank-1") == "8"

    middle = pixels(user, 2)
    user.state.view.change(cursor=(14, 16, 1))
    assert pixels(user, 2).mean() < middle.mean() / 2
    user.state.view.change(cursor=(14, 16, 10))
    user.click("sweep-shows-residual")
    assert pixels(user, 2).mean() < pixels(user, 0).mean() / 2
    user.click("sweep-shows-reconstruction")

    user.click("sweep-export")
    table = list(csv.DictReader(user.pick(tmp_path / "sweep.csv").read_text().splitlines()))
    assert [row["ranks"] for row in table] == ["2x2x2", "8x8x8", "24x24x20"]
    assert float(table[1]["relative_error"]) == pytest.approx(alone[1].relative_error, rel=0.01)

    path = user.save("save-workspace", tmp_path / "work.tdw")
    user.open()
    assert user.reads("sweep-status") == "" and not user.find("sweep-error").drawn
    user.open(path)
    assert "3 values" in user.reads("sweep-status") and user.reads("sweep-values") == "8, 2, 24"
    assert np.abs(pixels(user, 2) - middle).max() <= 1
    click_picture(user, 2)
    assert user.state.shown.estimate.error == pytest.approx(alone[2].relative_error, rel=0.01)

    sweep = user.state.sweep
    section, points = sweep.section(), sweep.points
    for part, name, value in (
        ("plan", "values", [0, 1, 2]),
        ("plan", "over", 3),
        ("points", 0, {"ranks": "x"}),
    ):
        info = deepcopy(section.info)
        info[part][name] = value
        with pytest.raises(td.TdviewerError):
            sweep.restore(Section(info, section.arrays))
    assert sweep.points is points

    user.state.tuning.set_method("hooi")
    assert user.reads("sweep-status").startswith("Other settings have changed")
    user.state.data.set_steps((Noise("gaussian", 5.0, 0),))
    user.settle()
    assert user.reads("sweep-status").startswith("The data has changed")

    user.window.guards.clear()
    write_scan(2 * head)
    user.open(path)
    user.answer("source-lost-anyway")
    assert user.reads("sweep-status").startswith("The data has changed")
    assert [point.model for point in sweep.points] == [None] * 3


def test_one_mode_or_lambda_is_swept_in_the_background_within_a_budget(user, monkeypatch):
    user.open()
    user.command("sweep")
    user.choose("sweep-over", user.find("sweep-over").itemText(2))
    user.state.sweep.budget = 2500
    user.type("sweep-values", "3-5")
    user.settle()
    assert [point.row.ranks for point in user.state.sweep.points] == [(4, 3, 3), (4, 4, 3), (4, 5, 3)]
    assert [point.model is None for point in user.state.sweep.points] == [False, True, True]
    assert np.isfinite(user.find("sweep-error").drawn["truth"][1]).all()
    click_picture(user, 1)
    assert user.state.shown.estimate.result.ranks == (4, 4, 3)

    result, go_on = Run.result, threading.Event()
    monkeypatch.setattr(Run, "result", lambda run: (run.options.lam < 5 or go_on.wait(30)) and result(run))
    user.choose("sweep-over", "Lambda")
    user.type("sweep-values", "1, 2, 10")
    user.until(lambda: "2 of 3 done" in user.reads("sweep-status"))
    assert user.reads("sweep-start") == "Stop"
    user.click("sweep-start")
    go_on.set()
    assert "stopped after 2 of 3" in user.reads("sweep-status")
    monkeypatch.undo()
    click_picture(user, 1)
    assert (user.reads("lambda"), user.state.shown.estimate.result.lam) == ("2", 2)
