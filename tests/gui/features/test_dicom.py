"""DICOM in the window: stopping, old workspaces, zips and b-values."""

import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

import tdviewer as td
from tdviewer.data.formats.common.stopping import stopping_when
from tdviewer.data.storage.archive import read_archive
from tdviewer.errors import Cancelled
from tdviewer.gui import app
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.document.workspace.file import SavedRun, Workspace, save_workspace
from tdviewer.gui.document.workspace.origin import Origin
from tdviewer.gui.features.opening import open_recipe
from tests.data.formats.dicom.kinds import RELEASED, twin

SLEEP = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]


def test_stop_ends_an_opening_and_the_open_data_stays(user, monkeypatch, tmp_path):
    before, started, popen = user.open(), [], subprocess.Popen

    def hang(command, **options):
        started.append(popen(SLEEP, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", hang)
    open_recipe(user.window, Recipe.file(twin("one slice", tmp_path / "series")[0]))
    user.until(lambda: started)
    user.command("stop")
    assert user.state.message == "Opening was stopped." and user.state.idle
    user.until(lambda: started[0].poll() is not None)
    assert user.state.data.dataset is before


def test_a_reading_that_began_before_the_window_is_stopped_too(tmp_path, monkeypatch):
    popen = subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda _, **options: popen(SLEEP, **options))
    reading = app._read_ahead(Recipe.file(twin("one slice", tmp_path)[0]))
    with pytest.raises(Cancelled), stopping_when(lambda: True):
        reading.result()


def released_workspace(kind, tmp_path, values_of=None):
    """With two runs, and the fingerprint that the first release gave its source."""
    folder, expected = twin(kind, tmp_path / "series")
    path, volume = tmp_path / "old.tdw", td.Volume(expected.get_fdata(), file_format="DICOM", series="3")
    origin = replace(
        Origin.of(Recipe.file(folder), volume, path), fingerprint=RELEASED[values_of or kind]["3"]
    )
    results = [td.decompose(volume.data, "hosvd", ranks=rank) for rank in (1, 2)]
    runs = tuple(SavedRun(number, result.options, result) for number, result in enumerate(results, 1))
    save_workspace(Workspace(origin, volume.shape, None, runs=runs, selected=(1,)), path)
    return path


@pytest.mark.parametrize(
    ("kind", "words"), [("GE reversed", ": an earlier"), ("GE parts", ", as series 3.1, 3.2")]
)
def test_a_workspace_of_a_misread_source_has_its_runs_and_says_so(kind, words, user, tmp_path):
    assert user.open(released_workspace(kind, tmp_path)).array is None
    assert len(user.state.runs.kept) == 2
    assert f"is now read differently{words}" in user.reads("data-notes")


def test_other_values_are_not_taken_for_a_new_reading(user, tmp_path):
    user.open(released_workspace("GE reversed", tmp_path, values_of="sagittal 1"))
    assert "its values differ" in user.answer("source-lost-cancel")


def test_a_zipped_series_is_saved_with_its_b_values_and_without_its_name(user, tmp_path):
    folder, _ = twin("Siemens diffusion", tmp_path / "series")
    user.open(shutil.make_archive(str(tmp_path / "Roe_Jane"), "zip", folder))
    user.state.tuning.set_option("max_iter", 2)
    user.run()
    saved = td.load(user.save("save-reconstruction", tmp_path / "out.nii"))
    assert saved.b_values.tolist() == [1000, 1000, 1000, 0, 1000, 1000, 1000]
    path = user.save("save-workspace", tmp_path / "work.tdw")
    assert "Roe" not in f"{read_archive(path)['info']} {user.window.recall('recent')}"
    assert user.open(path).array is not None
