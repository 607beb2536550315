import csv
import errno
import gzip
import subprocess
import sys
import tracemalloc

import nibabel as nib
import numpy as np
import pytest

import tdviewer as td
from tdviewer.data.formats.common import voxel_file
from tdviewer.data.geometry import Geometry
from tdviewer.data.load import load
from tdviewer.data.save import Residual, save_array
from tdviewer.data.storage.atomic import check_output, replacing
from tdviewer.data.storage.csv import write_csv
from tdviewer.errors import DataError
from tdviewer.tensor.tucker import Tucker
from tests.data.formats import dicom_twins
from tests.data.scans import OBLIQUE, ORDERS, saved, scan, values


def random_model(shape, rank=2):
    random = np.random.default_rng(0)
    factors = tuple(np.linalg.qr(random.standard_normal((length, rank), np.float32))[0] for length in shape)
    return Tucker(random.standard_normal((rank,) * len(shape), np.float32), factors)


@pytest.mark.parametrize("entries", [3, 20, 100, 400])
@pytest.mark.parametrize("name", ["a.nii.gz", "a.npy"])
def test_slabs_of_any_size_give_the_whole(entries, name, tmp_path, monkeypatch):
    monkeypatch.setattr(voxel_file, "_ENTRIES_A_WRITE", entries)
    stored = scan(values((4, 5, 6, 3))).as_reoriented(ORDERS[29])
    model = random_model((4, 5, 6, 3))
    save_array(tmp_path / name, model, Geometry.from_affine(stored.affine, stored.shape))
    if name == "a.npy":
        written = np.load(tmp_path / name)
    else:
        written = nib.as_closest_canonical(nib.load(tmp_path / name)).get_fdata()
    np.testing.assert_allclose(
        written, np.einsum("abcd,ia,jb,kc,ld->ijkl", model.core, *model.factors), atol=1e-6
    )


def test_a_model_is_never_expanded_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(voxel_file, "_ENTRIES_A_WRITE", 2**16)
    model, geometry = random_model((64, 64, 64, 16)), Geometry.from_affine(OBLIQUE, (64, 64, 64, 16))
    tracemalloc.start()
    save_array(tmp_path / "a.nii", model, geometry)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "a.nii").stat().st_size / 8


def test_a_residual_is_unknown_where_the_data_is(tmp_path):
    data, known = values(dtype=np.float32), np.ones((6, 7, 8), bool)
    data[0, 0, 0], known[1, 1, 1] = np.inf, False
    save_array(tmp_path / "a.npy", Residual(data, np.ones_like(data), known), None)
    expected = data - 1
    expected[0, 0, 0] = expected[1, 1, 1] = np.nan
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), expected)


def test_saving_over_the_open_file_changes_neither_until_it_is_complete(tmp_path):
    path = saved(scan(values(dtype=np.float32)), tmp_path / "a.nii")
    volume, before = load(path), path.read_bytes()

    class Watched:
        shape, dtype = volume.shape, volume.data.dtype

        def __getitem__(self, index):
            assert path.read_bytes() == before
            return volume.data[index] / 2

    save_array(path, Watched(), volume.geometry)
    np.testing.assert_array_equal(volume.data, values())
    np.testing.assert_array_equal(load(path).data, values() / 2)


def test_a_full_disk_loses_nothing_and_leaves_nothing(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(DataError, match="No space left"), replacing(tmp_path / "a.txt") as temporary:
        temporary.write_text("ne")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_process_that_dies_while_writing_loses_nothing(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    program = (
        "import os, sys\nfrom tdviewer.data.storage.atomic import replacing\n"
        "with replacing(sys.argv[1]) as temporary:\n temporary.write_text('ne')\n os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", program, tmp_path / "a.txt"], check=False).returncode == 9
    assert (tmp_path / "a.txt").read_text() == "old"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_replacing_keeps_links_and_permissions(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link.png").symlink_to(tmp_path / "real")
    with replacing(tmp_path / "link.png") as temporary:
        assert temporary.suffix == ".png"
        temporary.write_text("new")
    assert (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o640
    with pytest.raises(DataError, match="overwrite the input"):
        check_output(tmp_path / "link.png", [tmp_path / "real"])


def private_nifti(folder):
    image = scan()
    for field in ("descrip", "aux_file", "db_name", "intent_name"):
        image.header[field] = dicom_twins.PATIENT
    image.header.extensions.append(nib.nifti1.Nifti1Extension("comment", dicom_twins.PATIENT_ID.encode()))
    return saved(image, folder / "Quixley.nii")


def private_dicom(folder):
    datasets = dicom_twins.classic(dicom_twins.pixels(), SeriesDescription="T1 for Mr QUIXLEY")
    return dicom_twins.write(datasets, folder / "Quixley_Zebedee", prefix=dicom_twins.PATIENT_ID)


@pytest.mark.parametrize("make", [private_nifti, private_dicom])
def test_no_name_or_id_reaches_what_is_saved(make, tmp_path):
    volume = load(make(tmp_path))
    result = td.decompose(volume, ranks=2)
    save_array(tmp_path / "out.nii.gz", result.model, result.geometry)
    result.save(tmp_path / "out.npz")
    result.save(tmp_path / "out.mat")
    with np.load(tmp_path / "out.npz") as model:
        written = b"".join(model[name].tobytes() for name in model)
    packed = (tmp_path / "out.nii.gz").read_bytes()
    written += packed + gzip.decompress(packed) + (tmp_path / "out.mat").read_bytes()
    written += " ".join([*volume.notes, volume.name if make is private_dicom else ""]).encode()
    for word in (b"quixley", b"zebedee", dicom_twins.PATIENT_ID.lower().encode()):
        assert word not in written.replace(b"\0", b"").lower()


def test_text_in_a_table_cannot_act_as_a_formula(tmp_path):
    write_csv(
        tmp_path / "a.csv", ["name", "value"], [["=1+1", -2.5], ["-3", None], ["@a,头", np.float32(0.5)]]
    )
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [["name", "value"], ["'=1+1", "-2.5"], ["-3", ""], ["'@a,头", "0.5"]]
