"""A library that crashes or hangs in a process of its own costs one message."""

import sys

import numpy as np
import psutil
import pytest
from scipy.io import savemat

from tdviewer.data.formats.common import library
from tdviewer.data.formats.common.stopping import stopping_when
from tdviewer.data.load import load
from tdviewer.errors import Cancelled, DataError, SeveralSeries
from tests.data.formats import twins


def test_a_mat_file_that_crashes_scipy(tmp_path, capfd):
    savemat(tmp_path / "a.mat", {"X": np.ones((6, 7, 8)), "rate": 2.0})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[184] = 200  # the type of the first array's values
    (tmp_path / "a.mat").write_bytes(content)
    with pytest.raises(DataError, match="damaged"):
        load(tmp_path / "a.mat")
    assert capfd.readouterr() == ("", "")


class Endless:
    """Takes the place of a reader, and is a sum without end once the child has unpickled it."""

    def __reduce__(self):
        return sum, (range(10**18),)


def test_a_reader_that_never_ends_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(library, "_SECONDS_TO_START", 0.5)
    monkeypatch.setattr(library, "_SECONDS_A_MEMORY_BYTE", 0)
    before = psutil.Process().children()
    with pytest.raises(DataError, match="never came to an end"):
        library.read_apart(Endless(), tmp_path)
    assert set(psutil.Process().children()) <= set(before)


def test_a_reader_is_stopped_when_the_user_asks(tmp_path):
    with stopping_when(lambda: True), pytest.raises(Cancelled):
        library.read_apart(Endless(), tmp_path)


def test_a_choice_comes_back_from_the_child(tmp_path):
    with pytest.raises(SeveralSeries) as caught:
        load(twins.hdf5_mat(tmp_path / "a.mat", X=np.eye(2), Y=np.eye(3)))
    assert caught.value.choices == (("X", "2x2, double"), ("Y", "3x3, double"))


def test_without_h5py_its_files_are_refused_plainly(tmp_path, monkeypatch, in_one_process):
    paths = (
        twins.hdf5_mat(tmp_path / "a.mat", X=np.eye(2)),
        twins.minc(tmp_path / "a.mnc", np.ones((2, 3, 4)), 2),
    )
    monkeypatch.setitem(sys.modules, "h5py", None)
    for path in paths:
        with pytest.raises(DataError, match="needs the package h5py"):
            load(path)
