"""Resuming: what is kept, what is run again, and what is refused."""

import shutil
from dataclasses import replace

import pytest

from tdviewer.data.volume import Volume
from tdviewer.errors import DataError
from tdviewer.studies.catalogue import make_study
from tdviewer.studies.checkpoint import Checkpoint
from tests.paths import FIXTURES
from tests.studies.small import finish, small_scan, small_study

FIXTURE = FIXTURES / "study_v1.checkpoint"
STUDY = small_study("rank-estimation", trials=2)


@pytest.fixture(scope="module")
def trials():
    return list(finish(STUDY))


@pytest.fixture
def path(trials, tmp_path):
    checkpoint = Checkpoint(STUDY, tmp_path)
    checkpoint.add(*trials)
    return checkpoint.path


def test_a_version_1_checkpoint_still_resumes(tmp_path):
    shutil.copy(FIXTURE, tmp_path / "table-a0f0bbc633.checkpoint")
    results = Checkpoint(make_study("table", full=True), tmp_path).resume()
    assert [(cell.label, cell.place, trial) for cell, trial, _ in results] == [
        (label, ("200x200x200", 5), 0) for label in ("HOSVD", "HOOI", "NCTD")
    ]
    assert results.mean(results.study.cells[0], "error") == pytest.approx(4.25e-4, rel=0.01)
    assert results.missing()[0][0].label == "ADMM"


def test_trials_come_back_exactly(trials, path):
    assert list(Checkpoint(STUDY, path.parent).resume()) == trials


def test_a_line_cut_by_a_kill_is_run_again_and_spoils_no_later_one(trials, path):
    path.write_bytes(path.read_bytes()[:-40])
    checkpoint = Checkpoint(STUDY, path.parent)
    assert checkpoint.resume().missing() == [trials[-1][:2]]
    checkpoint.add(trials[-1])
    assert list(Checkpoint(STUDY, path.parent).resume()) == trials


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"error": ', b'"error": -'),
        (b'"ranks"', b'"\xff\x00"'),
        (b'"CTD"', b"[]"),
        (b'"curves": {', b'"curves": {"a": 1, '),
    ],
)
def test_a_damaged_line_is_run_again(trials, path, old, new):
    header, first, rest = path.read_bytes().split(b"\n", 2)
    path.write_bytes(b"\n".join([header, first.replace(old, new), rest]))
    assert Checkpoint(STUDY, path.parent).resume().missing() == [trials[0][:2]]


def test_other_settings_neither_use_a_checkpoint_nor_harm_it(path):
    before = path.read_bytes()
    other = Checkpoint(replace(STUDY, noise=0.03), path.parent)
    assert other.resume().done == 0
    other.retire()
    assert path.read_bytes() == before


def test_a_scan_of_the_same_name_with_other_values_is_another_study(tmp_path):
    flipped = Volume(small_scan().data[::-1].copy(), name=small_scan().name)
    assert len({Checkpoint(small_study("mri", volume=each), tmp_path).path for each in (None, flipped)}) == 2


def test_the_number_of_trials_may_change_and_nothing_is_lost(path):
    assert Checkpoint(replace(STUDY, trials=3), path.parent).resume().done == 8
    shorter = Checkpoint(replace(STUDY, trials=1), path.parent)
    assert shorter.resume().complete
    shorter.retire()
    assert path.exists()


def test_trials_from_another_release_are_used_with_a_note(path):
    path.write_bytes(path.read_bytes().replace(b'"tdviewer": "', b'"tdviewer": "old-'))
    results = Checkpoint(STUDY, path.parent).resume()
    assert results.complete
    assert "tdviewer old-" in results.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (b'"version": 1', b'"version": 2', "format version 2"),
        (b'"noise": 0.02', b'"noise": 0.5', "other settings"),
        (b'{"format"', b"\x89PNG", "not a checkpoint"),
    ],
)
def test_a_file_that_is_not_this_studys_is_refused(path, old, new, reason):
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(DataError, match=reason):
        Checkpoint(STUDY, path.parent).resume()
