"""`td.view`: what the window makes of a program's data and results, and what it leaves of the program."""

import copy
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import QEvent, QSettings
from PySide6.QtWidgets import QApplication

import tdviewer as td
from tdviewer.data.storage.archive import read_archive
from tdviewer.gui import guest
from tdviewer.gui.document.given import dataset_of
from tdviewer.gui.document.opening import open_dataset
from tdviewer.gui.document.recipe import Recipe
from tests.data.formats.dicom import kinds
from tests.paths import ROOT

on_linux = pytest.mark.skipif(not sys.platform.startswith("linux"), reason="only Linux can lack a display")


@pytest.fixture
def view(user, monkeypatch, tmp_path):
    """Calls td.view, and gives the user of the window that it has opened."""
    monkeypatch.setattr(guest, "preferences", lambda: QSettings(str(tmp_path / "a"), QSettings.IniFormat))
    opened = []

    def call(*things):
        before = set(QApplication.topLevelWidgets())
        td.view(*things, block=False)
        viewer = copy.copy(user)
        (viewer.window,) = [w for w in set(QApplication.topLevelWidgets()) - before if w.isVisible()]
        viewer.state = viewer.window.state
        opened.append(viewer)
        viewer.window.wake()
        viewer.focus()
        viewer.settle()
        return viewer

    yield call
    assert not [box.text() for viewer in opened for box in viewer.dialogs()]
    for viewer in opened:
        viewer.window.guards.clear()
        viewer.window.close()
    QApplication.processEvents()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def test_data_and_results_are_shown_copied_as_python_and_saved_whole(view, user, head, write_scan, tmp_path):
    volume = td.load(write_scan(head, "changed.nii", "LPS"))
    volume.data[3:6] *= 2  # so its file is no longer its source
    given, result = volume.data.copy(), td.decompose(volume, "hosvd", ranks=(4, 5, 3))
    viewer = view(volume, result, td.denoise(volume))
    volume.data[:] = 0
    assert [run.label for run in viewer.state.runs.selected] == ["#1 HOSVD", "#2 Denoise"]
    assert viewer.reads("data-name") == "changed.nii" and viewer.colour(0, (14, 16, 10)).red() > 0
    viewer.command("copy-python")
    code, names = QApplication.clipboard().text(), {"data": given}
    assert "changed.nii" not in code
    exec(code, names)
    assert names["result"].relative_error == pytest.approx(result.relative_error, rel=1e-3)
    viewer.command("copy-command")
    assert "this data has none" in viewer.complaint()

    path = viewer.save("save-workspace", tmp_path / "work.tdw")
    volume.path.unlink()
    reopened = user.open(path)
    assert np.array_equal(reopened.array, given) and np.array_equal(reopened.geometry.affine, volume.affine)
    assert len(user.state.runs.kept) == 2 and user.state.runs.can_start


def test_a_result_alone_says_so_and_claims_no_error(view, user, head, tmp_path):
    clean = td.denoise(head, region=head > 20)
    viewer = view(clean)
    assert "td.view(data, result)" in viewer.reads("data-notes")
    assert viewer.state.shown.estimate.error is None
    viewer.command("copy-python")
    assert "without its source" in viewer.complaint()
    user.open(viewer.save("save-workspace", tmp_path / "alone.tdw"))
    kept = user.state.runs.kept[0].result
    assert np.array_equal(kept.data, clean.data) and np.array_equal(kept.region, clean.region)


def runs_of(*things):
    return dataset_of(things).saved.workspace.runs


def test_a_result_keeps_its_region_and_mask_and_is_remeasured_on_other_data(head, tmp_path):
    known = np.random.default_rng(0).random(head.shape) > 0.1
    result = td.decompose(head, ranks=4, mask=known, region=head > 10, max_iter=3)
    robust = td.decompose(head, ranks=4, robust=True, max_iter=3)
    robust.save(tmp_path / "model.npz")
    dataset = dataset_of([result, head, tmp_path / "model.npz"])
    assert np.array_equal(dataset.region, head > 10)
    assert np.array_equal(np.isnan(dataset.array), ~known & (head > 10))
    assert [run.result.ranks for run in dataset.saved.workspace.runs] == [result.ranks, robust.ranks]

    other = head + 30
    clean = td.denoise(head, rician=True, region=head > 10)
    assert isinstance(runs_of(head, clean)[0].result, td.Denoised)
    model, denoised, array = runs_of(other, robust, clean, head)
    assert [run.result.name for run in (model, denoised, array)] == ["of other data"] * 2 + ["from Python"]
    assert model.error == pytest.approx(np.linalg.norm(robust.to_tensor() - other) / np.linalg.norm(other))


def test_an_image_is_turned_and_a_masked_array_has_gaps(head, write_scan):
    image = nibabel.load(write_scan(head, order="PIL"))
    assert np.array_equal(dataset_of([image]).array, head)
    counts = np.ma.masked_greater(np.arange(24, dtype=np.uint8).reshape(4, 6)[::-1], 20)
    assert dataset_of([counts]).unknown == 3


def test_a_workspace_of_dicom_from_python_keeps_its_gradients_and_no_name(view, tmp_path):
    kinds.twin("Siemens diffusion", tmp_path / "Roe_Jane")
    volume = td.load(tmp_path / "Roe_Jane")
    path = view(volume).save("save-workspace", tmp_path / "work.tdw")
    stored = read_archive(path)["info"].item()
    assert "Roe" not in stored and volume.name not in stored
    again = open_dataset(Recipe.file(path)).original
    assert (
        np.array_equal(again.b_vectors, volume.b_vectors) and again.gradients.texts == volume.gradients.texts
    )


@pytest.mark.parametrize(
    ("things", "message"),
    [
        ([None], "numbers"),
        ([np.arange(5)], "modes"),
        (["absent.nii"], "absent.nii does not exist"),
        ([np.full((3, 3), np.nan)], "nothing in it is known"),
        ([np.full((3, 3), 1e300)], "Rescale"),
        ([np.ones((3, 4)), np.ones((4, 3))], "A result is 4x3, and the data is 3x4"),
    ],
)
def test_bad_input_raises_and_opens_nothing(qapp, things, message):
    with pytest.raises(td.TdviewerError, match=message):
        td.view(*things)
    assert not [widget for widget in QApplication.topLevelWidgets() if widget.isVisible()]


def test_another_thread_and_another_qt_are_refused(qapp, monkeypatch):
    with ThreadPoolExecutor(1) as pool, pytest.raises(td.TdviewerError, match="main thread"):
        pool.submit(td.view, [[1]]).result()
    monkeypatch.setitem(sys.modules, "PyQt5.QtCore", object())
    with pytest.raises(td.TdviewerError, match="PyQt5 is loaded"):
        td.view([[1]])


def script(name, folder, **variables):
    bare = {key: value for key, value in os.environ.items() if "DISPLAY" not in key and "QT_QPA" not in key}
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("hosts") / name],
        env=bare | {"PYTHONPATH": str(ROOT), "XDG_CONFIG_HOME": str(folder), **variables},
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout.splitlines()


def test_a_script_waits_for_each_window_and_is_left_as_it_was(tmp_path):
    lines = script("script.py", tmp_path, QT_QPA_PLATFORM="offscreen", OPENBLAS_NUM_THREADS="2")
    assert lines == [
        "closing",
        "returned",
        "freed",
        "closing",
        "returned",
        "freed",
        "interrupted",
        "left open",
    ]


@on_linux
def test_with_no_display_that_works_a_script_gets_an_error_and_goes_on(tmp_path):
    none, dead, wayland, platform, library, last = script("no_display.py", tmp_path)
    assert "DISPLAY is not set" in none and "--screenshot" not in none
    assert "does not answer" in dead or "system library" in dead
    assert "cannot open a window" in wayland and "no-such-platform" in platform
    assert library.endswith("apt install libegl1")
    assert last == "no Qt was loaded"
