"""DICOM series against what was planted in them, dcm2niix alone, and the first release."""

import gzip
import re
import shutil
import subprocess

import nibabel as nib
import numpy as np
import pytest
from pydicom import encaps, uid

import tdviewer as td
from tdviewer.data.formats.dicom import dcm2niix, elements
from tdviewer.data.load import load
from tdviewer.errors import DataError, SeveralSeries
from tdviewer.gui.document.workspace.origin import fingerprint
from tests.data.formats import dicom_twins as twins
from tests.data.formats.dicom.kinds import (
    HARD_KINDS,
    KINDS,
    PYDICOM_FILES,
    RELEASED,
    assert_same,
    axial,
    changed,
    twin,
)


def converted(folder, out):
    command = [dcm2niix.program(), "-g", "i", "-f", "x", "-o", out, folder]
    subprocess.run(command, check=True, capture_output=True, stdin=subprocess.DEVNULL)
    return nib.load(out / "x.nii", mmap=False)


@pytest.mark.parametrize("kind", KINDS | HARD_KINDS)
def test_twin_equals_what_was_planted_what_was_released_and_what_dcm2niix_gives(kind, tmp_path):
    folder, expected = twin(kind, tmp_path / "series")
    volume = load(folder)
    assert_same(volume, expected, rtol=2e-7 * ("Philips scaled" in kind))
    assert volume.geometry.time_step == (2.5 if volume.data.ndim == 4 else None)
    assert {volume.series: fingerprint(volume.data)} == RELEASED[kind]
    if kind in KINDS:
        assert_same(volume, converted(folder, tmp_path))
        assert not any("dcm2niix did not" in note for note in volume.notes)


@pytest.mark.parametrize("name", [name for name in RELEASED if name.endswith(".dcm")])
def test_compressed_and_coloured_files_are_as_released(name, tmp_path):
    volume = load(shutil.copy(PYDICOM_FILES / name, tmp_path))
    assert {volume.series: fingerprint(volume.data)} == RELEASED[name]


def test_real_series_equal_their_nifti_and_dcm2niix(real_data, tmp_path):
    volume = load(real_data / "dicom_nih_ge")
    assert_same(volume, nib.load(real_data / "fmri_nih_ge.nii"))
    assert volume.geometry.time_step == 5
    grids = load(real_data / "dicom_uih")
    assert_same(grids, converted(real_data / "dicom_uih", tmp_path))
    assert grids.shape[3] == len(grids.b_vectors) == 17


def test_skimming_a_header_gives_what_pydicom_does():
    compared = 0
    for path in [*PYDICOM_FILES.glob("[CM][TR]_*.dcm"), *PYDICOM_FILES.glob("examples_*.dcm")] * 2:
        if skimmed := elements.skim(path.read_bytes()):
            with path.open("rb") as stream:
                parsed = elements.parse(stream)
            assert skimmed.pixels == parsed.pixels
            assert {name: skimmed.elements.code(name) for name in skimmed.elements} == {
                name: parsed.elements.code(name) for name in parsed.elements
            }
            compared += 1
    assert compared > 10


@pytest.mark.parametrize("plane", ["sagittal", "oblique"])
@pytest.mark.parametrize("direction", [1, -1])
def test_directions_are_those_of_the_headers_and_are_saved_with_the_series(plane, direction, tmp_path):
    in_patient = np.array([[0, 0, 0], [0.6, 0, 0.8], [0, -0.8, 0.6], [0.48, 0.6, -0.64]])
    step = twins.slice_step(plane, direction)
    datasets = twins.classic(twins.pixels(4), plane, step=step, Manufacturer="SIEMENS", PatientPosition="HFS")
    for dataset in datasets:
        block = dataset.private_block(0x0019, "SIEMENS MR HEADER", create=True)
        block.add_new(0x0C, "IS", 500 * (dataset.AcquisitionNumber - 1))
        block.add_new(0x0E, "FD", in_patient[dataset.AcquisitionNumber - 1].tolist())
    volume = load(twins.write(datasets, tmp_path / "series"))
    td.denoise(volume, noise=0).save(tmp_path / "saved.nii.gz")
    for each in (volume, load(tmp_path / "saved.nii.gz")):
        axes = each.affine[:3, :3] / np.linalg.norm(each.affine[:3, :3], axis=0)
        np.testing.assert_allclose(each.b_vectors @ axes.T, in_patient * [-1, -1, 1], atol=1e-5)
        assert each.b_values.tolist() == [0, 500, 1000, 1500]


def test_images_of_several_settings_open_apart_as_in_dcm2niix_or_together(tmp_path):
    datasets, (values, affine) = changed(lambda _, time: {"FlipAngle": 15 - 5 * time})
    twins.write(datasets, tmp_path)
    with pytest.raises(SeveralSeries, match=r"3: .*all 3 parts together\n  3.1: scan3, flip angle 5°"):
        load(tmp_path)
    assert_same(load(tmp_path, "3.1"), nib.Nifti1Image(values[..., 2], affine))
    assert_same(whole := load(tmp_path, "3"), nib.Nifti1Image(values, affine))
    assert "series 3.1 to 3.3" in whole.notes[0]
    twins.write(twins.classic(twins.pixels(), series=4), tmp_path, "other")
    with pytest.raises(SeveralSeries) as caught:
        load(tmp_path)
    assert [key for key, _ in caught.value.choices] == ["3", "3.1", "3.2", "3.3", "4"]


@pytest.mark.parametrize("maker", ["Philips", "SIEMENS"])
def test_the_echoes_of_one_enhanced_file_are_series_of_their_own(maker, tmp_path):
    values = twins.pixels(4)
    dataset = twins.enhanced(values)
    dataset.Manufacturer = maker
    for number, groups in enumerate(dataset.PerFrameFunctionalGroupsSequence):
        groups.MREchoSequence[0].EffectiveEchoTime = (30.0, 12.5)[number // 5 % 2]
    twins.write([dataset], tmp_path)
    assert_same(load(tmp_path, "3.1"), nib.Nifti1Image(*axial(values[1::2])[1]))


def test_an_unfinished_last_volume_is_left_out(tmp_path):
    values = twins.pixels(3)
    datasets = [twins.enhanced(values[[time], : 5 - time // 2], first_time=time) for time in range(3)]
    volume = load(twins.write(datasets, tmp_path))
    assert_same(volume, nib.Nifti1Image(*axial(values[:2])[1]))
    assert "last volume lacks slices" in volume.notes[0]


def test_several_series_are_listed_and_one_is_chosen(tmp_path):
    first, second = twins.pixels(), twins.pixels(slices=3, seed=1)
    twins.write(twins.classic(first), tmp_path / "a")
    twins.write(twins.classic(second, series=12), tmp_path / "a", prefix="other")
    (tmp_path / "a" / "notes.txt").write_text("not an image")
    with pytest.raises(SeveralSeries, match="--series") as caught:
        load(tmp_path)
    assert caught.value.choices == (("3", "scan3, 5 images of 10x12"), ("12", "scan12, 3 images of 10x12"))
    for chosen in (load(tmp_path, 12), load(tmp_path, "scan12"), load(tmp_path / "a" / "other1.dcm")):
        assert_same(chosen, nib.Nifti1Image(*axial(second)[1]))
    with pytest.raises(SeveralSeries, match="no '4'"):
        load(tmp_path, "4")


def test_echoes_are_series_of_their_own(tmp_path):
    late = twins.pixels(seed=1)
    twins.write(twins.classic(twins.pixels(), EchoTime=10) + twins.classic(late, EchoTime=80), tmp_path)
    with pytest.raises(SeveralSeries, match=r"3\.2: scan3, echo at 80 ms"):
        load(tmp_path)
    assert_same(load(tmp_path, "3.2"), nib.Nifti1Image(*axial(late)[1]))


@pytest.mark.parametrize(
    ("times", "lost", "message"),
    [(1, 2, "missing slice 3 of 5: there is a gap of 6 mm"), (3, 6, "slice 2 of 5 has fewer .* number 7")],
)
def test_a_missing_slice_is_named(times, lost, message, tmp_path):
    datasets = twins.classic(twins.pixels(times))
    del datasets[lost]
    with pytest.raises(DataError, match=message):
        load(twins.write(datasets, tmp_path))


def test_a_missing_mosaic_volume_is_noted(tmp_path):
    datasets = twins.mosaic(twins.pixels(6))
    del datasets[2]
    assert "instance number 3" in " ".join(load(twins.write(datasets, tmp_path)).notes)


def test_uneven_slices_open_with_a_note(tmp_path):
    datasets = twins.classic(twins.pixels())
    datasets[-1].ImagePositionPatient[2] += 1.2
    assert "unevenly spaced (3 to 4.2 mm)" in " ".join(load(twins.write(datasets, tmp_path)).notes)


def test_copies_of_files_are_not_taken_for_a_second_volume(tmp_path):
    folder, expected = twin("axial 1", tmp_path / "one")
    shutil.copytree(folder, tmp_path / "two")
    assert_same(load(tmp_path), expected)


def test_colour_becomes_luminance(tmp_path):
    colours = twins.pixels(times=3, slices=1).astype(np.uint8)
    (dataset,), _ = axial(colours[:1].astype(np.uint16))
    dataset.set_pixel_data(np.stack(colours[:, 0], axis=-1), "RGB", 8)
    volume = load(twins.write([dataset], tmp_path))
    luminance = np.tensordot([0.299, 0.587, 0.114], colours, 1).T[::-1, ::-1]
    np.testing.assert_allclose(volume.data, luminance, rtol=1e-6)
    assert "luminance" in volume.notes[0]


def test_files_may_be_gzipped_and_have_no_suffix(tmp_path):
    folder, expected = twin("axial 1", tmp_path)
    for path in list(folder.iterdir()):
        path.rename(path.with_suffix("")).write_bytes(gzip.compress(path.with_suffix("").read_bytes()))
    assert_same(load(folder / "image0"), expected)


def test_a_series_with_no_positions_has_no_left_or_right(tmp_path):
    datasets = twins.classic(twins.pixels())
    for dataset in datasets:
        del dataset.ImagePositionPatient, dataset.ImageOrientationPatient
    volume = load(twins.write(datasets, tmp_path))
    assert volume.shape == (10, 12, 5)
    assert not volume.geometry.oriented


@pytest.mark.parametrize(
    "syntax", [uid.MPEG2MPML, uid.JPEG2000Lossless, uid.JPEGLosslessSV1, uid.JPEGLSLossless]
)
def test_a_compression_that_cannot_be_decoded_is_named(syntax, tmp_path):
    datasets = twins.classic(twins.pixels())
    for dataset in datasets:
        dataset.file_meta.TransferSyntaxUID = syntax
        dataset.PixelData = encaps.encapsulate([b"no picture in here"])
    with pytest.raises(DataError, match=re.escape(syntax.name)):
        load(twins.write(datasets, tmp_path))


@pytest.mark.parametrize("keep", [-20, -260, 400, 140])
def test_a_cut_file_is_named(keep, tmp_path):
    datasets = twins.classic(twins.pixels())
    twins.write(datasets[:2] + datasets[3:], tmp_path)
    cut = twins.write(datasets[2:3], tmp_path, prefix="cut") / "cut0.dcm"
    cut.write_bytes(cut.read_bytes()[:keep])
    with pytest.raises(DataError, match=r"cut0\.dcm"):
        load(tmp_path)


def test_a_mosaic_without_its_private_header_is_refused(tmp_path):
    datasets = twins.mosaic(twins.pixels())
    datasets[0].remove_private_tags()
    with pytest.raises(DataError, match="mosaic whose number of slices is lost"):
        load(twins.write(datasets, tmp_path))
