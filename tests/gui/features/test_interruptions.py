"""Keys pressed too early, comparisons cut short, and the question before work is lost."""

import threading

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

from tdviewer.gui.document.opening import open_dataset
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.document.workspace.file import load_workspace
from tdviewer.gui.features.saving import guard_unsaved_runs
from tests.gui.conftest import SMALL

Key = Qt.Key


def test_a_run_asked_for_during_an_opening_follows_it(user, write_scan, head):
    def open_slowly(recipe):
        gate = threading.Event()
        user.state.data.receive(lambda: gate.wait(30) and open_dataset(recipe), "Opening it…")
        user.look()
        return gate

    for recipe, key, label in (
        (Recipe(synthetic=SMALL), Key.Key_F5, "#1 NCTD"),
        (Recipe.file(write_scan(head[:, :, :6])), Key.Key_F9, "#1 Denoise"),
    ):
        gate = open_slowly(recipe)
        user.key(key)
        assert user.reads("progress-line").startswith("Opening it… Then: ")
        gate.set()
        user.settle()
        assert user.state.data.dataset.recipe == recipe
        assert user.window.viewer.panes[1].picture.badge == label

    gate = open_slowly(Recipe(synthetic=SMALL))
    user.key(Key.Key_F5)
    user.key(Key.Key_F8)
    gate.set()
    user.settle()
    user.open()
    assert not user.state.runs.kept


def compare(user, *unticked):
    user.command("compare-methods")
    for name in unticked:
        user.tick(f"compare-{name}")
    user.click("methods-dialog-ok")
    user.focus()


def test_chosen_methods_are_compared_with_a_count_and_a_clean_stop(user, make_endless):
    user.open()
    compare(user, "ctd", "nctd", "admm", "mixture")
    user.settle()
    assert [run.label for run in user.state.runs.kept] == ["#1 HOSVD", "#2 HOOI"]
    assert user.find("method").currentText() in user.window.viewer.panes[1].picture.badge

    user.choose("method", "CTD")
    make_endless(user)
    compare(user, "ctd", "mixture", "hooi", "hosvd")  # the ticks are remembered, so this turns them round
    user.until(lambda: "1 of 2: Mixture running" in user.reads("progress-line"))
    user.key(Key.Key_F8)
    user.settle()
    assert user.reads("progress-line") == "Stopped, with 0 of 2 methods done."
    assert user.find("method").currentText() == "CTD"
    assert user.window.viewer.panes[1].picture.badge == "Preview"
    assert user.state.tuning.ranks == (4, 5, 3)


def test_the_question_is_asked_for_work_that_would_be_missed(user, write_scan, head, make_endless, tmp_path):
    guard_unsaved_runs(user.window)
    scan = write_scan(head)

    def tune(*ranks):
        for rank in ranks:
            user.type("rank-1", rank)
            user.settle()

    def is_asked():
        user.open(scan)
        return bool(user.dialogs())

    def answer(name):
        words = user.answer(f"unsaved-{name}")
        user.focus()
        return words

    user.open()
    tune("3")
    assert not is_asked()
    tune("3", "4", "5")
    assert is_asked() and answer("cancel") == "1 run has not been saved."
    user.save("save-reconstruction", tmp_path / "kept.nii")
    assert not is_asked()
    user.run()
    tune("3")
    assert is_asked()
    user.tick("unsaved-spare")
    assert answer("discard") == "2 runs have not been saved."
    user.run()
    assert not is_asked()

    user.state.sweep.start()
    assert not user.window.close()
    assert answer("cancel") == "A sweep is under way."

    make_endless(user)
    user.command("run")
    user.until(lambda: user.state.runs.history)
    assert not user.window.close()
    assert [box.text() for box in user.dialogs()] == ["A run is under way."]
    user.click("unsaved-save")
    user.until(lambda: user.window.findChild(QFileDialog, "save-dialog"))
    user.pick(tmp_path / "work.tdw")
    user.until(lambda: not user.window.isVisible())
    assert len(load_workspace(tmp_path / "work.tdw").runs) == 1
