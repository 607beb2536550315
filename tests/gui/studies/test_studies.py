"""The study window, worked with the mouse and the keys."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QColor
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QMenu, QMessageBox, QWidget

from tdviewer.data.synthetic import Synthetic
from tdviewer.gui.studies import model, runner
from tdviewer.gui.studies.menu import add_studies
from tdviewer.gui.studies.window import StudyWindow
from tdviewer.solvers.options import Options
from tdviewer.studies.checkpoint import Checkpoint
from tdviewer.studies.conduct import conduct
from tdviewer.studies.plots import error_text
from tests.studies.small import finish, small_study, without_figure


class Reader:
    """A user with the studies' menu. The worker waits after `allowed` finished runs, until it is let go."""

    def __init__(self, user, monkeypatch):
        self.user, self.allowed, self.go, self.runs = user, None, threading.Event(), 0
        monkeypatch.setattr(model, "make_study", small_study)
        monkeypatch.setattr(runner, "conduct", self._held)
        self.menu = QMenu(user.window)
        add_studies(user.window, self.menu)

    def _held(self, study, work):
        for progress in conduct(study, work):
            yield progress
            self.runs += progress.outcome is not None
            if self.runs == self.allowed:
                assert self.go.wait(30)

    def open(self, name, wait=True):
        self.menu.findChild(QAction, f"study-{name}").trigger()
        (self.window,) = (each for each in QApplication.topLevelWidgets() if isinstance(each, StudyWindow))
        if wait:
            self.settle()

    def settle(self):
        self.user.until(lambda: self.window.model.idle)

    def find(self, name):
        return self.window.findChild(QWidget, f"study-{name}")

    def click(self, name):
        self.user.click(self.find(name))

    def spot(self, board, label, place):
        board.repaint()
        return next(
            (box.center(), cell) for box, cell in board.spots if (cell.label, cell.place) == (label, place)
        )

    def shade(self, label, place):
        board = self.window.grids
        return QColor(board.grab().toImage().pixel(self.spot(board, label, place)[0].toPoint())).name()

    def pick_folder(self, folder):
        (dialog,) = (each for each in self.window.findChildren(QFileDialog) if each.isVisible())
        dialog.fileSelected.emit(str(folder))
        dialog.close()
        self.settle()

    def complaint(self):
        (box,) = self.window.findChildren(QMessageBox)
        assert box.isVisible()
        words = box.text()
        box.accept()
        return words


@pytest.fixture
def reader(user, monkeypatch):
    reader = Reader(user, monkeypatch)
    yield reader
    reader.go.set()


def test_a_phase_plot_fills_in_live_stops_and_goes_on(reader):
    reader.allowed = 5
    reader.open("phase-noise", wait=False)
    reader.user.until(lambda: reader.find("status").text().startswith("5 of 24 runs, about"))
    assert reader.shade("HOOI", (0.0, 8)) == "#ffffff"
    assert reader.shade("HOOI", (0.03, 8)) not in ("#ffffff", "#000000")
    reader.click("run")  # the worker is still held, so this shows that Stop does not wait for it
    assert reader.find("status").text() == "Stopped at 5 of 24 runs"
    assert reader.find("run").text() == "Continue"
    reader.go.set()
    reader.click("run")
    reader.settle()
    assert reader.find("status").text() == "Finished: 24 runs"
    assert reader.runs == 24
    assert [reader.shade("HOOI", (0.02, rank)) for rank in (2, 8)] == ["#ffffff", "#000000"]


@pytest.mark.parametrize(
    ("name", "board", "label", "place"),
    [("phase-noise", "grids", "CTD", (0.02, 8)), ("table", "tables", "NCTD, λ = 100", ("12x12x12", 5))],
)
def test_a_click_on_a_cell_opens_that_very_problem(reader, name, board, label, place):
    user = reader.user
    user.state.tuning.set_option("refit", True)
    reader.open(name)
    board = reader.find(board)
    point, cell = reader.spot(board, label, place)
    user.click(board, point)
    assert error_text(reader.window.model.results.trials(cell)[0].error) in reader.find("readout").text()
    user.settle()
    (run,) = user.state.runs.selected
    assert (user.state.data.dataset.recipe.synthetic, run.result.options) == cell.problem(0)
    assert run.truth_error == pytest.approx(reader.window.model.results.trials(cell)[0].error, rel=1e-3)
    user.open()
    assert user.state.tuning.options == Options(refit=True)


def test_the_keys_move_over_cells_and_open_one_that_has_not_run_yet(reader):
    reader.allowed = 1
    reader.open("phase-noise", wait=False)
    reader.user.until(lambda: reader.runs == 1)
    board = reader.find("grids")
    board.repaint()
    for key in (Qt.Key.Key_Up, Qt.Key.Key_Up, Qt.Key.Key_Right, Qt.Key.Key_Right):
        QTest.keyClick(board, key)
    assert reader.find("readout").text() == "HOOI, noise 0.02, given rank 2: not yet run"
    QTest.keyClick(board, Qt.Key.Key_Return)
    reader.user.settle()
    assert reader.user.state.data.dataset.recipe.synthetic == Synthetic((16, 16, 16), (2, 2, 2), noise=0.02)


def test_each_study_keeps_its_results_and_more_trials_add_to_them(reader):
    reader.open("rank-estimation")
    reader.open("convergence")
    history = reader.window.model.results.trials(reader.window.model.results.study.cells[0])[0].curves[
        "change"
    ]
    assert np.array_equal(reader.find("charts").plots[2].drawn["0 HOOI"][1], history)
    reader.window.close()
    reader.open("rank-estimation")
    assert (reader.find("status").text(), reader.runs) == ("Finished: 4 runs", 4 + 7)
    QTest.keyClick(reader.find("trials"), Qt.Key.Key_Up)
    assert reader.find("status").text() == "Stopped at 4 of 8 runs"


def test_the_scan_study_takes_the_open_data_and_refuses_an_empty_one(reader, write_scan):
    reader.user.open(write_scan(np.random.default_rng(0).random((5, 4, 3)), "<b>mine.nii"))
    reader.open("mri", wait=False)
    reader.click("scan-open")
    reader.settle()
    assert reader.find("caption").text().startswith("<b>mine.nii, 5x4x3")
    assert reader.find("caption").textFormat() == Qt.TextFormat.PlainText
    assert reader.window.model.results.complete
    reader.user.open(write_scan(np.zeros((5, 4, 3))))
    reader.click("scan-open")
    reader.settle()
    assert "no known value but 0" in reader.complaint()
    assert not reader.find("charts").isVisible()


def test_saving_writes_the_files_or_says_why_not(reader, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    without_figure(monkeypatch)
    reader.open("rank-estimation")
    reader.click("save")
    reader.pick_folder(tmp_path / "file")
    assert "a file is in the way" in reader.complaint()
    reader.click("save")
    reader.pick_folder(tmp_path)
    assert len((tmp_path / "rank-estimation.csv").read_text("utf-8").splitlines()) == 1 + 4
    assert reader.find("status").text().startswith("Saved rank-estimation.png")


def test_the_papers_size_resumes_from_a_folder_and_saves_there(reader, tmp_path, monkeypatch):
    without_figure(monkeypatch)
    study = small_study("rank-estimation", full=True)
    Checkpoint(study, tmp_path).add(*list(finish(study))[:3])
    reader.open("rank-estimation")
    reader.click("size-full")
    reader.settle()
    assert reader.find("status").text() == "Not yet run"
    reader.click("run")
    reader.pick_folder(tmp_path)
    assert reader.runs == 4 + 1
    assert (tmp_path / "rank-estimation-full.png").exists()
    assert not list(tmp_path.glob("*.checkpoint"))


def test_closing_the_explorer_ends_a_running_study(reader):
    reader.allowed = 1
    reader.open("phase-noise", wait=False)
    reader.user.until(lambda: reader.runs == 1)
    reader.window.model.changed.connect(lambda: reader.window.model.running or reader.go.set())
    reader.user.window.close()
    assert not reader.window.isVisible()
    assert reader.runs < 24
