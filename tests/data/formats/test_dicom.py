import gzip
import re
import shutil
import subprocess

import nibabel as nib
import numpy as np
import pytest
from pydicom import encaps, uid

from tdviewer.data.load import load
from tdviewer.errors import DataError, SeveralSeries
from tests.data.formats import dicom_twins as twins


def axial(values, **elements):
    return twins.classic(values, **elements), twins.planted(values, "axial", twins.slice_step("axial"))


def in_plane(plane, direction):
    values, step = twins.pixels(), twins.slice_step(plane, direction)
    return twins.classic(values, plane, step=step), twins.planted(values, plane, step)


def mosaic(plane, direction):
    values = twins.pixels(times=3, slices=7)
    return twins.mosaic(values, plane, direction), twins.planted(
        values, plane, twins.slice_step(plane, direction)
    )


def enhanced(plane, times, by_place):
    values = twins.pixels(times)
    dataset = twins.enhanced(values, plane, by_place=by_place, slope=0.5)
    return [dataset], twins.planted(values * 0.5, plane, twins.slice_step(plane))


def enhanced_volume_a_file():
    values = twins.pixels(3)
    return [twins.enhanced(values[[time]], first_time=time) for time in range(3)], axial(values)[1]


def tilted_ct():
    values, step = twins.pixels().astype(np.int16) - 200, np.array([0.0, 0.0, 3.0])
    elements = {"Modality": "CT", "GantryDetectorTilt": 18, "RescaleSlope": 2, "RescaleIntercept": -1024}
    datasets = twins.classic(values, "tilted", step=step, **elements)
    return datasets, twins.planted(values * 2.0 - 1024, "tilted", step)


def slope_a_slice():
    values = twins.pixels()
    datasets, _ = axial(values, RescaleIntercept=0)
    for slope, dataset in enumerate(datasets, 1):
        dataset.RescaleSlope = slope
    return datasets, axial(values * np.arange(1, 6, dtype=np.uint16)[:, None, None])[1]


def siemens_diffusion():
    datasets, expected = axial(twins.pixels(7), Manufacturer="SIEMENS")
    for dataset in datasets:
        block = dataset.private_block(0x0019, "SIEMENS MR HEADER", create=True)
        block.add_new(0x0C, "IS", 0 if dataset.AcquisitionNumber == 4 else 1000)
        block.add_new(0x0E, "FD", list(np.roll([0.6, 0.8, 0.0], dataset.AcquisitionNumber)))
    return datasets, expected


def philips_diffusion():
    """b = 0, six directions, and the trace image that the scanner appends; with Philips' own scaling."""
    values = twins.pixels(8)
    datasets, _ = axial(values, by_place=True, Manufacturer="Philips", RescaleSlope=4, RescaleIntercept=0)
    gradients = [[0, 0, 0], *np.eye(3), *(1 - np.eye(3)) / np.sqrt(2), [0, 0, 0]]
    for dataset in datasets:
        time, dataset.AcquisitionNumber = dataset.AcquisitionNumber - 1, 1
        dataset.private_block(0x2001, "Philips Imaging DD 001", create=True).add_new(
            0x03, "FL", 1e3 * bool(time)
        )
        block = dataset.private_block(0x2005, "Philips MR Imaging DD 001", create=True)
        block.add_new(0x0E, "FL", 0.125)
        for axis in range(3):
            block.add_new(0xB0 + axis, "FL", float(gradients[time][axis]))
    return datasets, twins.planted(values[:7] * 8.0, "axial", twins.slice_step("axial"))


def encoded(syntax):
    datasets, expected = axial(twins.pixels())
    for dataset in datasets:
        if syntax.is_compressed:
            dataset.compress(syntax, encoding_plugin="pydicom")
        else:
            dataset.file_meta.TransferSyntaxUID = syntax
    return datasets, expected


KINDS = {
    **{f"{plane} {way}": (in_plane, plane, way) for plane in twins.PLANES for way in (1, -1)},
    **{f"mosaic {plane} {way}": (mosaic, plane, way) for plane in twins.PLANES for way in (1, -1)},
    **{f"enhanced {plane}": (enhanced, plane, 1, False) for plane in twins.PLANES},
    "enhanced time": (enhanced, "oblique", 3, False),
    "enhanced time by place": (enhanced, "sagittal", 3, True),
    "enhanced, a volume a file": (enhanced_volume_a_file,),
    "time": (lambda: axial(twins.pixels(4)),),
    "time by place": (lambda: axial(twins.pixels(4), by_place=True),),
    "one slice": (lambda: axial(twins.pixels(slices=1)),),
    "one slice through time": (lambda: axial(twins.pixels(4, slices=1)),),
    "tilted CT": (tilted_ct,),
    "a slope a slice": (slope_a_slice,),
    "Siemens diffusion": (siemens_diffusion,),
    "Philips diffusion": (philips_diffusion,),
    "RLE": (encoded, uid.RLELossless),
    "implicit types": (encoded, uid.ImplicitVRLittleEndian),
}


def twin(kind, folder):
    make, *arguments = KINDS[kind]
    datasets, (values, affine) = make(*arguments)
    return twins.write(datasets, folder), nib.Nifti1Image(values.astype(np.float32), affine)


def assert_same(volume, image):
    canonical = nib.as_closest_canonical(image)
    np.testing.assert_array_equal(volume.data, canonical.get_fdata())
    np.testing.assert_allclose(volume.affine, canonical.affine, atol=2e-3)


def dcm2niix(folder, out):
    if shutil.which("dcm2niix") is None:
        pytest.skip("dcm2niix is not installed")
    subprocess.run(
        ["dcm2niix", "-g", "i", "-b", "n", "-f", "x", "-o", out, folder], check=True, capture_output=True
    )
    return nib.load(out / "x.nii")


@pytest.mark.parametrize("kind", KINDS)
def test_twin_equals_what_was_planted_and_what_dcm2niix_gives(kind, tmp_path):
    folder, expected = twin(kind, tmp_path / "series")
    volume = load(folder)
    assert_same(volume, expected)
    assert volume.geometry.time_step == (2.5 if volume.data.ndim == 4 else None)
    converted = dcm2niix(folder, tmp_path)
    if kind == "tilted CT":  # the shear that dcm2niix writes is not the one that the slice positions give
        np.testing.assert_array_equal(volume.data, nib.as_closest_canonical(converted).get_fdata())
    else:
        assert_same(volume, converted)


def test_real_series_equals_its_nifti_and_dcm2niix(real_data, tmp_path):
    volume = load(real_data / "dicom_nih_ge")
    assert_same(volume, nib.load(real_data / "fmri_nih_ge.nii"))
    assert volume.geometry.time_step == 5
    assert_same(volume, dcm2niix(real_data / "dicom_nih_ge", tmp_path))


def test_jpeg_lossless_is_decoded(tmp_path):
    gdcm = pytest.importorskip("gdcm")
    folder, expected = twin("coronal 1", tmp_path)
    for path in folder.iterdir():
        reader, change, writer = gdcm.ImageReader(), gdcm.ImageChangeTransferSyntax(), gdcm.ImageWriter()
        reader.SetFileName(str(path))
        assert reader.Read()
        change.SetTransferSyntax(gdcm.TransferSyntax(gdcm.TransferSyntax.JPEGLosslessProcess14_1))
        change.SetInput(reader.GetImage())
        assert change.Change()
        writer.SetFileName(str(path))
        writer.SetFile(reader.GetFile())
        writer.SetImage(change.GetOutput())
        assert writer.Write()
        assert uid.JPEGLosslessSV1.encode() in path.read_bytes()
    assert_same(load(folder), expected)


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
