"""Files into the window and out of it."""

import csv
import errno
import os
import threading
from xml.etree import ElementTree

import nibabel
import numpy as np
import pytest
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication
from scipy.io import loadmat

import tdviewer as td
from tdviewer.data import memory
from tdviewer.errors import TdviewerError
from tdviewer.gui.app import launch
from tdviewer.solvers.options import Options
from tdviewer.solvers.result import Result
from tdviewer.tensor.estimate.residual_ratio import Removal
from tdviewer.tensor.tucker import Tucker


def rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_one_of_several_arrays_is_chosen_and_the_header_counts_its_unknowns(user, tmp_path, head):
    head[0, 0, :3] = np.nan
    np.savez(tmp_path / "two.npz", first=head[:5], **{"<b>second": head})
    user.open(tmp_path / "two.npz")
    choices = user.find("series-list")
    assert choices.item(1).text().startswith("<b>second")
    choices.setCurrentRow(1)
    user.find("series-dialog-ok").click()
    user.settle()
    user.tab("header")
    assert user.reads("header-shape") == "28x32x20"
    assert user.reads("header-unknown").startswith("3 (")
    assert "3 NaN" in user.reads("header-notes")


def test_saved_volumes_overlay_their_source_and_never_replace_it(user, write_scan, head, tmp_path):
    scan = write_scan(head, order="PIL", voxel=(1, 2, 3))
    user.open(scan)
    user.save("save-model", tmp_path / "preview.npz")
    assert td.load_result(tmp_path / "preview.npz").ranks == user.state.shown.estimate.model.ranks
    result, source = user.run(), nibabel.load(scan)
    user.save("save-reconstruction", tmp_path / "no suffix")
    rebuilt = nibabel.load(tmp_path / "no suffix.nii.gz")
    residual = nibabel.load(user.save("save-residual", tmp_path / "residual.nii"))
    assert np.array_equal(rebuilt.affine, source.affine)
    assert np.allclose(rebuilt.get_fdata() + residual.get_fdata(), source.get_fdata(), atol=1e-3)
    assert np.allclose(nibabel.as_closest_canonical(rebuilt).get_fdata(), result.to_tensor(), atol=1e-3)
    assert np.allclose(loadmat(user.save("save-model", tmp_path / "model.mat"))["core"], result.core)

    before = scan.read_bytes()
    user.command("save-reconstruction")
    dialog = user.find("save-dialog")
    dialog.setOption(dialog.Option.DontConfirmOverwrite)
    user.pick(scan)
    assert "overwrite the input" in user.complaint()
    assert scan.read_bytes() == before


def test_a_full_disk_loses_nothing_and_is_met_off_the_main_thread(user, tmp_path, monkeypatch):
    user.open()
    path = user.save("save-workspace", tmp_path / "work.tdw")
    before, threads = path.read_bytes(), []
    user.run()

    def full(_):
        threads.append(threading.get_ident())
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    user.command("save-workspace")
    assert "No space left" in user.complaint()
    assert threads and threading.get_ident() not in threads
    assert path.read_bytes() == before
    assert not list(tmp_path.glob(".partial*"))
    assert user.state.data.unsaved


def test_tables_and_figures_hold_what_is_on_show(user, tmp_path):
    array = user.open().array
    result = user.run()
    history = rows(user.save("export-history", tmp_path / "history.csv"))
    assert [float(row["error"]) for row in history] == [record.error for record in result.history]
    spectra = rows(user.save("export-spectra-table", tmp_path / "spectra.csv"))
    values = np.linalg.svd(array.reshape(30, -1).astype(float), compute_uv=False)
    assert [float(row["input"]) for row in spectra if row["mode"] == "1"] == pytest.approx(values, rel=1e-2)
    (run,) = rows(user.save("export-runs", tmp_path / "runs.csv"))
    assert (run["method"], run["ranks"]) == ("nctd", "4x5x3")

    words = set(ElementTree.parse(user.save("export-spectra", tmp_path / "s.svg")).getroot().itertext())
    assert {"singular value", "component", "mode 3", "noise floor", "estimate"} <= words
    user.tab("core")
    assert user.save("export-tab", tmp_path / "core.pdf").read_bytes().startswith(b"%PDF")
    picture = QImage(str(user.save("export-panes", tmp_path / "panes.png")))
    assert picture.size() == user.window.viewer.size() * 2


def test_a_saved_model_far_larger_than_memory_opens_and_is_only_sliced(user, tmp_path):
    random = np.random.default_rng(0)
    factors = tuple(np.linalg.qr(random.normal(size=(500, 2)))[0] for _ in range(5))
    model = Tucker(random.normal(size=(2,) * 5), factors)
    result = Result(model, Options(), (), True, "converged", None, None, Removal(), 1.0, 0.1)
    result.save(tmp_path / "huge.npz")
    user.open(tmp_path / "huge.npz")
    for key in {*user.window.tabs.names, *user.window.side_tabs.names} - {"time-course"}:
        user.tab(key)
    assert user.reads("readout").endswith(f"{model[250, 250, 250, 250, 250]:.4g}".replace("e-0", "e-"))
    assert not user.find("run-button").isEnabled()
    assert not user.state.data.unsaved
    user.command("copy-python")
    assert "without its source" in user.complaint()
    user.save("save-reconstruction", tmp_path / "all.npy")
    assert "the disk has" in user.complaint()


def test_the_command_opens_a_model_but_will_not_run_on_it(qapp, tmp_path, head):
    td.decompose(head, ranks=3).save(tmp_path / "model.npz")
    picture = tmp_path / "model.png"
    with pytest.raises(TdviewerError, match="no data to run on"):
        launch(str(tmp_path / "model.npz"), options=Options(), run=True, screenshot=str(picture))
    assert launch(str(tmp_path / "model.npz"), screenshot=str(picture)) == 0
    assert QImage(str(picture)).pixelColor(800, 260).red() > 60


def test_a_file_too_large_is_answered_with_its_command(user, tmp_path, monkeypatch):
    np.lib.format.open_memmap(tmp_path / "big one.npy", "w+", np.float32, (256, 256, 256))
    monkeypatch.setattr(memory, "available", lambda: 2**20)
    user.open(tmp_path / "big one.npy")
    message = user.answer("too-large-copy")
    command = QApplication.clipboard().text()
    assert command in message.splitlines()
    assert command.startswith("tdviewer decompose ") and command.endswith("--cluster local")
    assert str(tmp_path / "big one.npy") in command
