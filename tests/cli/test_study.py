"""`tdviewer study`, as a user types it."""

import csv
import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

from tdviewer.cli import study as command
from tdviewer.cli.main import main
from tdviewer.studies.checkpoint import Checkpoint
from tests.paths import ROOT
from tests.studies.small import finish, small_scan, small_study, without_figure

SMALL_COMMAND = """
import sys
from tdviewer.cli import main, study
from tests.studies.small import small_study
study.make_study = small_study
main.main(sys.argv[1:])
"""


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(command, "make_study", small_study)
    without_figure(monkeypatch)


def errors(path):
    with path.open(encoding="utf-8-sig") as file:
        return [float(row["error"]) for row in csv.DictReader(file)]


def test_mri_studies_any_file_whatever_its_name(here, capsys):
    name = "头 $x^{$.npy"
    np.save(name, small_scan().data)
    assert main(["study", "mri", "--out", "new/folder", name]) == 0
    folder = here / "new" / "folder"
    assert {path.name for path in folder.iterdir()} == {
        "mri.csv",
        "mri-trials.csv",
        "mri-settings.json",
        "mri.png",
    }
    assert json.loads((folder / "mri-settings.json").read_text("utf-8"))["scan"] == name
    # HOSVD at rank 1, by plain SVDs.
    core = data = small_scan().data.astype(np.float64)
    for _ in range(3):
        unfolding = core.reshape(len(core), -1)
        core = (np.linalg.svd(unfolding)[0][:, 0] @ unfolding).reshape(core.shape[1:])
    assert errors(folder / "mri.csv")[0] == pytest.approx(np.sqrt(1 - core**2 / (data**2).sum()), rel=0.01)
    printed = capsys.readouterr()
    assert "Error, with noise" in printed.out
    assert "left" in printed.err


def test_an_interrupted_study_resumes_and_repeats_nothing(here, small, monkeypatch, capsys):
    added, add = [], Checkpoint.add

    def interrupting(self, trial):
        if len(added) == 3:
            added.append(None)
            raise KeyboardInterrupt
        added.append(trial)
        add(self, trial)

    monkeypatch.setattr(Checkpoint, "add", interrupting)
    arguments = ["study", "rank-estimation", "--out", ".", "--full", "--trials", "2"]
    assert main(arguments) == 130
    assert "3 of 8 runs are kept" in capsys.readouterr().err
    assert main(arguments) == 0
    assert "Resuming: 3 of 8" in capsys.readouterr().err
    assert len(added) == 9
    unbroken = [outcome.error for _, _, outcome in finish(small_study("rank-estimation", trials=2))]
    assert errors(here / "rank-estimation-full-trials.csv") == pytest.approx(unbroken, rel=1e-4)
    assert not list(here.glob("*.checkpoint"))


def test_what_was_finished_survives_a_kill(here):
    arguments = ["study", "rank-estimation", "--out", str(here), "--trials", "1000"]
    checkpoint = Checkpoint(small_study("rank-estimation"), here)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, "-c", SMALL_COMMAND, *arguments], env=environment) as process:
        while process.poll() is None and not checkpoint.resume().complete:
            time.sleep(0.02)
        process.kill()
    assert checkpoint.resume().complete
    assert not list(here.glob("*.csv"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("tables --out out", "phase-noise"),
        ("table", "--out"),
        ("table --out=", "name of a folder"),
        ("table --out out --trials 0", "from 1 to 1000"),
        ("table zeros.npy --out out", "Only the mri study"),
        ("mri --series 2 --out out", "none is given"),
        ("mri absent.nii --out out", "absent.nii"),
        ("mri zeros.npy --out out", "no known value but 0"),
        ("table --out zeros.npy", "a file is in the way"),
        ("table --out .", "table.png: it is a folder"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(here, capsys, arguments, cause):
    np.save("zeros.npy", np.zeros((4, 4, 4)))
    (here / "table.png").mkdir()
    assert main(["study", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert {path.name for path in here.iterdir()} == {"zeros.npy", "table.png"}
