"""AFNI, PAR/REC and MINC open as nibabel reads them."""

import gzip
from pathlib import Path

import h5py
import nibabel as nib
import numpy as np
import pytest

from tdviewer.data import memory
from tdviewer.data.load import load
from tdviewer.errors import DataError, SeveralSeries
from tests.data.formats import twins
from tests.data.scans import equals_and_overlays, values

pytestmark = pytest.mark.usefixtures("in_one_process")
SERIES = values((6, 7, 4, 3))
BRICKS = list(np.moveaxis(SERIES, 3, 0))
NIBABELS = Path(nib.__file__).parent / "tests" / "data"


def as_nibabel_reads(path, folder, time_step=None, opened=None):
    image = nib.load(path)
    stored = image.get_fdata()
    if isinstance(image, nib.parrec.PARRECImage):
        image.dataobj.file_like.close()
    if isinstance(image, nib.Minc1Image) and stored.ndim == 4:
        stored = np.moveaxis(stored, 0, 3)
    volume = load(opened or path)
    assert volume.geometry.oriented
    return equals_and_overlays(volume, stored, image.affine, folder, time_step)


@pytest.mark.parametrize(
    ("name", "time_step"),
    [
        ("example4d+orig.HEAD", 3),
        ("scaled+tlrc.BRIK", None),
        ("phantom_EPI_asc_CLEAR_2_1.PAR", 2),
        ("phantom_varscale.REC", 2),
        ("tiny.mnc", None),
        ("small.mnc", None),
        ("minc1_4d.mnc", 1),
        ("minc2_4d.mnc", 1),
        ("minc1-no-att.mnc", None),
    ],
)
def test_the_real_files_that_come_with_nibabel(name, time_step, tmp_path):
    if not (NIBABELS / name).exists():
        pytest.skip("nibabel was installed without its test data")
    as_nibabel_reads(NIBABELS / name, tmp_path, time_step)


@pytest.mark.parametrize("order", "<>")
def test_afni_with_a_factor_a_brick_from_either_half(order, tmp_path):
    head = twins.afni(tmp_path / "a+orig.HEAD", BRICKS, [0.5, 0.0, 3.0], order)
    as_nibabel_reads(head, tmp_path, 2.5)
    brik = head.with_suffix(".BRIK")
    (tmp_path / "a+orig.BRIK.gz").write_bytes(gzip.compress(brik.read_bytes()))
    brik.unlink()
    as_nibabel_reads(head, tmp_path, 2.5, opened=tmp_path / "a+orig.BRIK.gz")


def test_afni_that_nibabel_misreads_or_refuses(tmp_path):
    """Mixed and complex bricks, milliseconds, and an old header with no matrix, stored as ASL."""
    bricks = [BRICKS[0].astype(np.uint8), BRICKS[1].astype(np.float32), (BRICKS[2] * 1j).astype(np.complex64)]
    old = {"IJK_TO_DICOM_REAL": None, "ORIENT_SPECIFIC": [3, 5, 1], "ORIGIN": [-9.0, 8.0, 7.0]}
    timing = {"TAXIS_NUMS": [3, 0, 77001], "TAXIS_FLOATS": [0.0, 800.0], "DELTA": [1.0, -2.0, -3.0]}
    volume = load(twins.afni(tmp_path / "a.HEAD", bricks, **old, **timing))
    affine = np.array([[0, 0, 3, -7], [-1, 0, 0, 9], [0, -2, 0, 8], [0, 0, 0, 1.0]])
    equals_and_overlays(volume, SERIES, affine, tmp_path, 0.8)


def test_what_is_saved_from_a_template_view_stays_in_it(tmp_path):
    head = twins.afni(tmp_path / "a+tlrc.HEAD", BRICKS[:1], SCENE_DATA=[2, 0, 0], TEMPLATE_SPACE="MNI")
    assert as_nibabel_reads(head, tmp_path).header.get_value_label("sform_code") == "mni"


@pytest.mark.parametrize("plane", [1, 2, 3])
def test_parrec_in_each_plane_with_its_dynamics_interleaved(plane, tmp_path):
    order = [(place, volume) for place in (2, 0, 3, 1) for volume in range(3)]
    path = twins.parrec(tmp_path / "a.PAR", SERIES, order=order, plane=plane)
    path.write_bytes(path.read_bytes().replace(b"\xfc", b"u"))  # for nibabel
    as_nibabel_reads(path, tmp_path, 2, opened=path.with_suffix(".REC"))


def test_parrec_never_mixes_the_slices_of_different_volumes(tmp_path):
    order = [(place, (volume + place) % 3) for place in range(4) for volume in range(3)]
    mixed = load(twins.parrec(tmp_path / "a.PAR", SERIES, order=order))
    np.testing.assert_array_equal(mixed.data, load(twins.parrec(tmp_path / "b.PAR", SERIES)).data)


def test_the_time_step_of_a_contrast_series_is_not_its_repetition_time(tmp_path):
    volumes = [(at + 1, 1, 0, 10.0 * at) for at in range(3)]
    assert load(twins.parrec(tmp_path / "a.PAR", SERIES, volumes, repetition=4)).geometry.time_step == 10


def test_magnitude_and_phase_are_a_series_each(tmp_path):
    data = values((6, 7, 4, 4))
    volumes = [(1, 1, 0, 0), (1, 1, 3, 0), (2, 1, 0, 2), (2, 1, 3, 2)]
    path = twins.parrec(tmp_path / "a.PAR", data, volumes)
    with pytest.raises(SeveralSeries) as caught:
        load(path)
    assert caught.value.choices == (("magnitude", "6x7x4x2"), ("phase", "6x7x4x2"), ("all", "6x7x4x4"))
    whole, phase = load(path, "all"), load(path, "phase")
    np.testing.assert_array_equal(phase.data, whole.data[..., 1::2])
    assert (whole.geometry.time_step, phase.geometry.time_step) == (None, 2)


def test_a_scan_that_was_stopped_gives_its_whole_volumes_and_says_so(tmp_path):
    order = [(place, volume) for volume in range(3) for place in range(4)]
    volume = load(twins.parrec(tmp_path / "a.PAR", SERIES, order=order[:-2], planned=5))
    np.testing.assert_array_equal(volume.data, load(twins.parrec(tmp_path / "b.PAR", SERIES)).data[..., :2])
    assert "fewer images than were planned" in volume.notes[0]
    with pytest.raises(DataError, match="no whole volume"):
        load(twins.parrec(tmp_path / "c.PAR", SERIES, order=[each for each in order if each[0] != 2]))


def test_an_older_version_of_par_is_named(tmp_path):
    path = twins.parrec(tmp_path / "a.PAR", SERIES)
    path.write_bytes(path.read_bytes().replace(b"V4.2", b"V3"))
    with pytest.raises(DataError, match="PAR version 'V3'"):
        load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r", " \n\n"])
def test_a_header_saved_again_by_an_editor(encoding, ending, tmp_path):
    for path in (twins.parrec(tmp_path / "a.PAR", SERIES), twins.afni(tmp_path / "a.HEAD", BRICKS)):
        before = load(path)
        path.write_bytes(path.read_text("cp1252").replace("\n", ending).encode(encoding))
        np.testing.assert_array_equal(load(path).data, before.data)
        np.testing.assert_array_equal(load(path).affine, before.affine)


@pytest.mark.parametrize(
    ("kept", "lost"), [("HEAD", "BRIK"), ("BRIK", "HEAD"), ("PAR", "REC"), ("REC", "PAR")]
)
def test_half_a_pair(kept, lost, tmp_path):
    twins.parrec(tmp_path / "a.PAR", SERIES), twins.afni(tmp_path / "a.HEAD", BRICKS)
    (tmp_path / f"a.{lost}").unlink()
    with pytest.raises(DataError, match=f"the .{lost} file"):
        load(tmp_path / f"a.{kept}")


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("names", ["zyx", "xzy"])
@pytest.mark.parametrize(("data", "time_step"), [(values(), None), (values((3, 4, 5, 6)), 2.5)])
def test_minc_plain_and_packed(version, names, data, time_step, tmp_path):
    path = twins.minc(tmp_path / "a.mnc", data, version, [f"{letter}space" for letter in names])
    (tmp_path / "a.mnc.gz").write_bytes(gzip.compress(path.read_bytes()))
    for opened in (path, tmp_path / "a.mnc.gz"):
        as_nibabel_reads(path, tmp_path, time_step, opened)
    assert load(path).file_format == f"MINC {version}"


def test_a_packed_file_is_not_unpacked_beyond_free_memory(tmp_path, monkeypatch):
    (tmp_path / "a.mnc.gz").write_bytes(gzip.compress(b"CDF\x01" + bytes(30_000_000), 1))
    monkeypatch.setattr(memory, "available", lambda: 20_000_000)
    with pytest.raises(memory.NotEnoughMemory):
        load(tmp_path / "a.mnc.gz")


def test_other_hdf5_is_named(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = SERIES
    with pytest.raises(DataError, match="is an HDF5 file"):
        load(tmp_path / "a.h5")
