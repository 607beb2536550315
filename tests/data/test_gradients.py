"""The .bval and .bvec files that go with a denoised series."""

from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import tdviewer as td
from tdviewer.data.gradients import gradient_source, save_with_gradients
from tdviewer.data.save import save_array
from tests.data.scans import ORDERS, saved, scan, values

SERIES = values((6, 7, 8, 3))
TABLES = {".bval": b"0 1000 1000\r\n", ".bvec": b"0 1 0\n0 0 1\n0 0 0\n"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()


def source(name="dwi.nii.gz", tables=("dwi.bval", "dwi.bvec"), order=ORDERS[21]):
    plain = "new.nii.gz" if name.lower().endswith(".gz") else "new.nii"
    saved(scan(SERIES).as_reoriented(order), Path(plain)).rename(name)
    for table in map(Path, tables):
        table.write_bytes(TABLES[table.suffix.lower()])
    return td.load(name)


def save(volume, path):
    return save_with_gradients(path, volume.data, volume.geometry, gradient_source(volume))


def listing(folder="out"):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.parametrize(
    ("name", "tables", "output", "copies"),
    [
        ("dwi.nii.gz", ["dwi.bval", "dwi.bvec"], "a.nii", ["a.bval", "a.bvec"]),
        ("DWI.NII.GZ", ["DWI.BVAL", "DWI.bvec"], "A.NII.GZ", ["A.bval", "A.bvec"]),
        ("run.1 [a].nii", ["run.1 [a].bvec", "run.bval"], "run.2.nii.gz", ["run.2.bvec"]),
        ("dwi.nii", ["other.bval"], "a.nii", []),
        ("dwi.nii", ["dwi.bval", "dwi.bvec"], "a.npy", []),
    ],
)
def test_they_are_copied_under_the_name_of_a_scan(name, tables, output, copies):
    assert save(source(name, tables), f"out/{output}") == [Path("out", copy) for copy in copies]
    assert listing() == sorted([output, *copies])
    assert all(Path("out", copy).read_bytes() == TABLES[Path(copy).suffix] for copy in copies)


@pytest.mark.parametrize("order", ORDERS[::9])
def test_a_denoised_series_keeps_the_axes_that_its_vectors_are_stated_in(order):
    td.denoise(source(order=order), noise=0).save("out/a.nii")
    before, after = nib.load("dwi.nii.gz"), nib.load("out/a.nii", mmap=False)
    np.testing.assert_array_equal(after.affine, before.affine)
    np.testing.assert_array_equal(after.get_fdata(), before.get_fdata())
    assert listing() == ["a.bval", "a.bvec", "a.nii"]


@pytest.mark.parametrize("output", ["dwi.nii.gz", "dwi.nii"])
def test_under_the_name_of_the_source_they_are_left_alone(output):
    assert save(source(), output) == []
    assert Path("dwi.bvec").read_bytes() == TABLES[".bvec"]


def test_the_axes_of_an_array_or_of_dicom_are_not_those_of_the_vectors():
    volume = source()
    np.save("dwi.npy", SERIES)
    assert save(td.load("dwi.npy"), "out/a.nii") == []
    assert save(replace(volume, file_format="DICOM"), "out/a.nii") == []


def test_a_failure_leaves_neither_the_scan_nor_its_tables():
    volume = source()
    with pytest.raises(td.TdviewerError, match="too large for float32"):
        save(replace(volume, data=volume.data * np.float64(1e60)), "out/a.nii")
    Path("out/a.bvec").mkdir()
    with pytest.raises(td.TdviewerError, match=r"a\.bvec: it is a folder"):
        save(volume, "out/a.nii")
    assert listing() == ["a.bvec"]


def test_a_source_that_is_gone_does_not_stop_the_saving():
    assert save(replace(source(), path=Path("gone/dwi.nii.gz")), "out/a.nii") == []
    assert listing() == ["a.nii"]


def test_a_map_of_one_frame_overlays_the_series():
    volume = source()
    save_array("map.nii", volume.data[..., 1], volume.geometry.one_frame())
    series, frame = nib.load("dwi.nii.gz"), nib.load("map.nii", mmap=False)
    np.testing.assert_array_equal(frame.affine, series.affine)
    np.testing.assert_array_equal(frame.get_fdata(), series.get_fdata()[..., 1])
