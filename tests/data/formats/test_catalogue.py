"""The table of formats: a new row works everywhere, and the table costs nothing to import."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import savemat

import tdviewer as td
from tdviewer.cli.main import main
from tdviewer.data.load import open_blocks
from tdviewer.data.synthetic import Synthetic
from tests.data.formats import toy_format
from tests.paths import ROOT

TENSOR = Synthetic((6, 7, 8), (2, 2, 2)).build().data


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.toy").write_bytes(toy_format.as_bytes(TENSOR))
    with pytest.raises(td.TdviewerError, match=r"opens NIfTI, .* DICOM, .npy, .npz, .mat or Zarr\."):
        td.load("in.toy")
    toy_format.add_row(monkeypatch)
    return tmp_path / "in.toy"


def test_a_new_format_opens_by_content_whole_and_by_blocks(toy, tmp_path):
    path = toy.rename("misnamed.nii")
    np.testing.assert_array_equal(td.load(path).data, TENSOR)
    box = np.s_[1:3, 2:6, 4:8]
    np.testing.assert_array_equal(open_blocks(path, None).data[box], TENSOR[box])
    (tmp_path / "words.toy").write_text("words")
    with pytest.raises(td.TdviewerError, match=r"tdviewer opens .* or Toy\."):
        td.load("words.toy")


def test_the_commands_read_and_write_a_new_format(toy, tmp_path, capsys):
    assert main(["info", "in.toy", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["format"], facts["shape"]) == ("Toy", [6, 7, 8])
    assert main(["decompose", "in.toy", "--method", "hosvd", "--ranks", "2", "-o", "out.toy"]) == 0
    written, start = (tmp_path / "out.toy").read_bytes(), toy_format.HEADER.size
    assert written[:start] == toy.read_bytes()[:start]
    np.testing.assert_allclose(np.frombuffer(written[start:], "<f4"), TENSOR.ravel("F"), atol=1e-5)


def test_the_help_names_a_new_format(toy, capsys):
    with pytest.raises(SystemExit):
        main(["decompose", "--help"])
    words = " ".join(capsys.readouterr().out.split())
    assert "Zarr or Toy" in words
    assert "(.nii, .nii.gz, .npy, .toy)" in words


def test_an_array_that_happens_to_hold_dicoms_mark_is_still_an_array(tmp_path):
    letters = np.frombuffer(b"DICM" * 2, np.uint8).reshape(2, 4)
    np.save(tmp_path / "a.npy", letters)
    assert (tmp_path / "a.npy").read_bytes()[128:132] == b"DICM"
    np.testing.assert_array_equal(td.load(tmp_path / "a.npy").data, letters)


def test_dicom_named_as_matlab_is_not_taken_for_version_4(tmp_path):
    savemat(tmp_path / "old.mat", {"table": TENSOR[0]}, format="4")
    assert td.load(tmp_path / "old.mat").file_format == "MATLAB"
    (tmp_path / "scan.mat").write_bytes(bytes(128) + b"DICM")
    with pytest.raises(td.TdviewerError, match="is a DICOM file"):
        td.load(tmp_path / "scan.mat")


def test_opening_an_array_imports_no_library_of_another_format(tmp_path):
    np.save(tmp_path / "a.npy", TENSOR)
    code = "import sys, tdviewer; tdviewer.load(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", code, tmp_path / "a.npy"]
    loaded = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.split()
    assert "tdviewer.data.formats.catalogue" in loaded
    assert not {"nibabel", "pydicom", "h5py", "zarr", "dask", "scipy", "nrrd", "tifffile", "PIL"} & set(
        loaded
    )
