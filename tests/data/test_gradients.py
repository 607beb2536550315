"""The .bval and .bvec files that go with a series."""

from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import tdviewer as td
from tdviewer.data.gradients import save_with_gradients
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
    return save_with_gradients(path, volume.data, volume.geometry, volume.gradients)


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


@pytest.mark.parametrize("order", ORDERS[::5])
def test_directions_come_along_the_axes_of_the_data(order):
    image = nib.load(source(order=order).path)
    stated = np.array([[0.6, 0.0, 0.8], [0.0, -0.8, 0.6], [0.48, 0.6, -0.64]])
    np.savetxt("dwi.bvec", stated.T)
    volume = td.load("dwi.nii.gz")

    def axes(affine):
        return affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)

    in_fsl = axes(image.affine) * [-1 if np.linalg.det(image.affine) > 0 else 1, 1, 1]
    np.testing.assert_allclose(volume.b_vectors @ axes(volume.affine).T, stated @ in_fsl.T, atol=1e-6)
    assert volume.b_values.tolist() == [0, 1000, 1000]


@pytest.mark.parametrize(
    "content",
    [b"0\n5\n1e3\n\n", b"\xef\xbb\xbf0,5,1000\r\n", "0\t5\t1000".encode("utf-16"), b"# b\r0 5 1000 "],
)
def test_a_table_is_read_as_other_programs_write_it(content):
    source()
    Path("dwi.bval").write_bytes(content)
    assert td.load("dwi.nii.gz").b_values.tolist() == [0, 5, 1000]


@pytest.mark.parametrize(("text", "cause"), [("0 1000", "each of its 3 volumes"), ("a b c", "of numbers")])
def test_a_table_that_does_not_fit_is_noted_and_not_used(text, cause):
    source()
    Path("dwi.bval").write_text(text)
    volume = td.load("dwi.nii.gz")
    assert volume.b_values is None and cause in volume.notes[-1]


def test_the_axes_of_an_array_are_not_those_of_the_vectors():
    source()
    np.save("dwi.npy", SERIES)
    assert save(td.load("dwi.npy"), "out/a.nii") == []


def test_a_failure_leaves_neither_the_scan_nor_its_tables():
    volume = source()
    with pytest.raises(td.TdviewerError, match="too large for float32"):
        save(replace(volume, data=volume.data * np.float64(1e60)), "out/a.nii")
    Path("out/a.bvec").mkdir()
    with pytest.raises(td.TdviewerError, match=r"a\.bvec: it is a folder"):
        save(volume, "out/a.nii")
    assert listing() == ["a.bvec"]


def test_the_tables_outlive_their_files():
    volume = source()
    Path("dwi.bval").unlink()
    save(volume, "out/a.nii")
    assert Path("out/a.bval").read_bytes() == TABLES[".bval"]


def test_a_map_of_one_frame_overlays_the_series():
    volume = source()
    save_array("map.nii", volume.data[..., 1], volume.geometry.one_frame())
    series, frame = nib.load("dwi.nii.gz"), nib.load("map.nii", mmap=False)
    np.testing.assert_array_equal(frame.affine, series.affine)
    np.testing.assert_array_equal(frame.get_fdata(), series.get_fdata()[..., 1])
