"""Every kind of scan opens with nibabel's values, and what is saved from it overlays it."""

import bz2
import gzip
import tracemalloc
import zlib
from itertools import pairwise

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import tdviewer as td
from tdviewer.data.formats.nifti import read_header
from tdviewer.data.load import load
from tdviewer.data.samples import DEFAULT_SAMPLE, SAMPLES
from tdviewer.data.save import save_array
from tdviewer.data.storage import streams
from tdviewer.data.volume import describe
from tests.data.scans import (
    OBLIQUE,
    ORDERS,
    equals_and_overlays,
    nibabel_values,
    saved,
    scan,
    values,
    with_header,
)

SHEARED = OBLIQUE @ [[1, 0, 0, 0], [0, 1, 0.4, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
LIA = np.array([[-1.0, 0, 0, 9], [0, 0, 2, -4], [0, -1.5, 0, 3], [0, 0, 0, 1]])


def colours():
    rgb = np.empty((6, 7, 8), [("R", "u1"), ("G", "u1"), ("B", "u1")])
    for seed, name in enumerate("RGB"):
        rgb[name] = values(seed=seed)
    return rgb


def with_unknowns():
    data = values(dtype=np.float32)
    data[1, 2, 3:6], data[4, 4, 4] = np.nan, np.inf
    return data


def timed(image, step=2.5):
    image.header.set_zooms((*image.header.get_zooms()[:3], step))
    if isinstance(image, nib.Nifti1Image):
        image.header.set_xyzt_units("mm", "sec")
    return image


def two_forms():
    image = scan()
    image.set_qform(np.diag([1.0, 1.5, 2.5, 1]), "scanner")
    image.set_sform(OBLIQUE, "mni")
    return image


def qform_only():
    image = scan(affine=LIA)
    image.set_qform(LIA, "scanner")
    image.set_sform(None, 0)
    return image


def big_endian(kind, shape):
    return kind(values(shape), None, kind.header_class(endianness=">"), dtype=np.int16)


TWINS = {
    "oblique.nii.gz": scan,
    "sheared.nii": lambda: scan(affine=SHEARED),
    "two_forms.nii": two_forms,
    "qform_only.nii": qform_only,
    "no_form.nii.gz": lambda: scan(values((6, 7, 8, 3)), None),
    "scaled.nii": lambda: nib.Nifti1Image(values(dtype=float) * 7.31 - 1024, OBLIQUE, dtype=np.uint8),
    "big_endian.nii": lambda: big_endian(nib.Nifti1Image, (6, 7, 8)),
    "second.nii.gz": lambda: scan(affine=LIA, kind=nib.Nifti2Image),
    "pair.hdr": lambda: scan(kind=nib.Nifti1Pair),
    "second_pair.img.gz": lambda: scan(kind=nib.Nifti2Pair),
    "analyze.img": lambda: big_endian(nib.AnalyzeImage, (6, 7, 8, 1)),
    "spm.hdr": lambda: scan(affine=LIA, kind=nib.Spm99AnalyzeImage),
    "freesurfer.mgz": lambda: scan(values(dtype=np.uint8), LIA, nib.MGHImage),
    "series.mgz": lambda: timed(scan(values((6, 7, 8, 3), np.float32), LIA, nib.MGHImage), 2500),
    "series.nii": lambda: timed(scan(values((6, 7, 8, 5), np.uint16), LIA)),
    "one_frame.nii": lambda: scan(values((6, 7, 8, 1))),
    "vectors.nii": lambda: scan(values((6, 7, 8, 1, 4))),
    "five_modes.nii": lambda: scan(values((6, 7, 8, 2, 3)), LIA),
    "slice.nii": lambda: scan(values((6, 7)), LIA),
    "colour.nii": lambda: scan(colours()),
    "complex.nii": lambda: scan((values() - 1j * values(seed=1)).astype(np.complex64)),
    "unknowns.nii": lambda: scan(with_unknowns()),
}
REAL = """
    analyze.hdr analyze.img b0_trailing1.nii.gz bigendian_anat.nii complex.nii.gz ct_shear.nii.gz dwi_uih.nii
    five_d.nii.gz fmri_nih_ge.nii fmri_noform.nii.gz fmri_scaled.nii freesurfer_norm.mgz nan_anat.nii
    nifti2.nii.gz order_AIL.nii.gz order_RAS.nii.gz pair.hdr pair.img rgb_ct_perfusion.nii.gz slice_2d.nii.gz
    t1_spine.nii.gz t2_head.nii.gz t2_spine_PSR.nii.gz
"""


def opens_runs_saves_and_overlays(path, folder):
    volume = load(path)
    expected, affine = nibabel_values(path)
    assert volume.data.dtype == np.float32
    assert volume.data.flags.f_contiguous
    assert volume.shape == expected.shape
    assert np.allclose(volume.data, expected.astype(np.float32, order="F"), rtol=3e-7, atol=0, equal_nan=True)
    np.testing.assert_allclose(volume.affine, affine, atol=1e-4)

    result = td.decompose(volume, "hosvd", ranks=[min(3, length) for length in volume.shape])
    result.save(folder / "model.npz")
    restored = td.load_result(folder / "model.npz")
    save_array(folder / "out.nii", restored.model, restored.geometry)
    source, out = nib.load(path), nib.load(folder / "out.nii")
    assert out.shape == source.shape
    assert out.get_data_dtype() == np.float32
    np.testing.assert_allclose(out.affine, source.affine, atol=1e-4)
    if isinstance(source, nib.Nifti1Pair):
        for field in ("qform_code", "sform_code", "xyzt_units", "pixdim", "quatern_c", "srow_y"):
            np.testing.assert_array_equal(out.header[field], source.header[field])
    estimate, again = np.asfortranarray(result.to_tensor()), load(folder / "out.nii")
    assert np.abs(again.data - estimate).max() <= 1e-5 * np.abs(estimate).max()
    assert again.geometry.oriented == volume.geometry.oriented
    assert again.geometry.time_step == volume.geometry.time_step


@pytest.mark.parametrize("name", TWINS)
def test_twin(name, tmp_path):
    opens_runs_saves_and_overlays(saved(TWINS[name](), tmp_path / name), tmp_path)


@pytest.mark.parametrize("name", REAL.split())
def test_real_scan(name, real_data, tmp_path):
    opens_runs_saves_and_overlays(real_data / name, tmp_path)


@pytest.mark.parametrize("order", ORDERS, ids=lambda order: "".join(nib.orientations.ornt2axcodes(order)))
@settings(max_examples=2)
@given(shape=st.lists(st.integers(2, 6), min_size=3, max_size=4), seed=st.integers(0, 99))
def test_every_storage_order_gives_one_array_and_is_written_back(order, shape, seed, tmp_path):
    head = values(shape, seed=seed)
    head[0] = 0  # the left side
    stored = scan(head).as_reoriented(order)
    volume = load(saved(stored, tmp_path / "in.nii"))
    np.testing.assert_array_equal(volume.data, head)
    np.testing.assert_allclose(volume.affine, OBLIQUE, atol=1e-4)
    assert volume.geometry.storage_order == "".join(nib.aff2axcodes(stored.affine))
    save_array(tmp_path / "out.nii", volume.data + 0.25, volume.geometry)
    np.testing.assert_array_equal(
        nib.load(tmp_path / "out.nii", mmap=False).dataobj, stored.get_fdata() + 0.25
    )


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("SCAN.NII", bytes),
        ("scan.Nii.GZ", gzip.compress),
        ("packed.nii", gzip.compress),
        ("plain.nii.gz", bytes),
        ("my scan 头部.nii", bytes),
        ("no_suffix", gzip.compress),
        ("single.img", bytes),
        ("scan.nii.bz2", bz2.compress),
        ("two_members.nii.gz", lambda content: gzip.compress(content[:500]) + gzip.compress(content[500:])),
    ],
)
def test_content_decides_and_not_the_name(name, pack, tmp_path):
    (tmp_path / name).write_bytes(pack(scan().to_bytes()))
    np.testing.assert_array_equal(load(str(tmp_path / name)).data, values())


@pytest.mark.parametrize("stray", [b"\r\n", b"\x1f", bytes(700), b"any words"])
def test_bytes_after_a_gzip_stream_are_passed_over(stray, tmp_path):
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(scan().to_bytes()) + stray)
    np.testing.assert_array_equal(load(tmp_path / "a.nii.gz").data, values())


@pytest.mark.parametrize("library", [streams._zlib, zlib], ids=["isal", "zlib"])
def test_a_stream_of_many_members_reads_and_seeks_as_plain_bytes(library, tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "_zlib", library)
    content = np.random.default_rng(0).bytes(400_000) + bytes(3_000_000)
    edges = [*range(0, 400_000, 9973), len(content)]
    (tmp_path / "a").write_bytes(b"".join(gzip.compress(content[a:b], 1) for a, b in pairwise(edges)))
    with streams.opened(tmp_path / "a") as stream:
        assert stream.read() == content
        assert stream.seek(123_456) == stream.tell() == 123_456
        assert stream.read(99_999) == content[123_456:223_455]


@pytest.mark.parametrize("name", ["a.hdr.bz2", "a.img.bz2"])
def test_a_pair_packed_with_bzip2(name, tmp_path):
    saved(scan(kind=nib.Nifti1Pair), tmp_path / "a.img.bz2")
    np.testing.assert_array_equal(load(tmp_path / name).data, values())


def test_an_mgz_with_an_intent_in_its_version(tmp_path):
    content = scan(kind=nib.MGHImage).to_bytes()
    (tmp_path / "a.mgz").write_bytes(gzip.compress((257).to_bytes(4, "big") + content[4:]))
    np.testing.assert_array_equal(load(tmp_path / "a.mgz").data, values())


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("gap", [0, 4])
def test_an_offset_of_348_with_or_without_the_four_bytes_after_the_header(gap, pack, tmp_path):
    path = with_header(saved(scan(), tmp_path / "a.nii"), vox_offset=348)
    path.write_bytes(pack(path.read_bytes()[: 348 + gap] + path.read_bytes()[352:]))
    np.testing.assert_array_equal(load(path).data, values())


def test_a_fourth_axis_of_length_0_and_an_intercept_of_nan(tmp_path):
    slips = {"dim": [4, 6, 7, 8, 0, 0, 0, 0], "scl_slope": 2, "scl_inter": np.nan}
    volume = load(with_header(saved(scan(), tmp_path / "a.nii"), **slips))
    np.testing.assert_array_equal(volume.data, 2 * values())
    assert "length 0" in volume.notes[0] and "intercept" in volume.notes[1]


@pytest.mark.parametrize("rounded", [0.707107, 0.7072, 0.71])
def test_a_rounded_quaternion_is_renormalised(rounded, tmp_path):
    turn = {"qform_code": 1, "sform_code": 0, "quatern_b": 0, "quatern_c": rounded, "quatern_d": rounded}
    volume = load(with_header(saved(scan(affine=np.eye(4)), tmp_path / "a.nii"), **turn))
    affine = np.array([[-1.0, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
    equals_and_overlays(volume, values(), affine, tmp_path)
    assert volume.geometry.oriented and not volume.notes


def test_a_pair_is_found_in_any_letter_case(tmp_path):
    saved(scan(kind=nib.Nifti1Pair), tmp_path / "a.hdr").rename(tmp_path / "T1.v2.HDR")
    (tmp_path / "a.img").rename(tmp_path / "t1.v2.Img")
    for name in ("T1.v2.HDR", "t1.v2.Img"):
        np.testing.assert_array_equal(load(tmp_path / name).data, values())


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("colour.nii", "luminance"),
        ("complex.nii", "magnitude"),
        ("no_form.nii.gz", "no orientation"),
        ("analyze.img", "no orientation"),
        ("unknowns.nii", "3 NaN and 1 infinite values are treated as unknown"),
    ],
)
def test_what_was_assumed_is_noted(name, words, tmp_path):
    volume = load(saved(TWINS[name](), tmp_path / name))
    assert [words in note for note in volume.notes] == [True]
    assert volume.geometry.oriented == ("left-right" in volume.mode_names) == (words != "no orientation")


def test_an_unrelated_mat_file_does_not_orient_an_analyze_pair(tmp_path):
    savemat(tmp_path / "a.mat", {"ages": [[31, 45]]})
    assert not load(saved(TWINS["analyze.img"](), tmp_path / "a.img")).geometry.oriented


def test_a_flat_sform_gives_way_to_the_qform(tmp_path):
    volume = load(with_header(saved(two_forms(), tmp_path / "a.nii"), srow_x=0))
    np.testing.assert_array_equal(volume.affine, np.diag([1.0, 1.5, 2.5, 1]))
    assert "sform is not valid" in volume.notes[0]


def test_facts_are_in_millimetres_and_seconds(tmp_path):
    image = timed(scan(with_unknowns()[..., None].repeat(2, axis=3), LIA), 800)
    image.header.set_xyzt_units("micron", "msec")
    assert describe(load(saved(image, tmp_path / "a.nii"))) == {
        "Name": "a.nii",
        "Format": "NIfTI-1",
        "Shape": "6x8x7x2",
        "Type": "float32",
        "Voxel size": "0.001 x 0.002 x 0.0015 mm",
        "Time step": "0.8 s",
        "Orientation": "RAS, stored as LIA",
        "Range": "1 to 119",
        "Unknown": "8 (1.19 %)",
    }


def test_a_header_can_be_read_without_its_voxels(tmp_path):
    path = saved(TWINS["scaled.nii"](), tmp_path / "a.nii")
    raw = read_header(path)
    stored = np.fromfile(path, raw.dtype, offset=raw.offset).reshape(raw.geometry.squeezed_shape, order="F")
    scaled = raw.geometry.canonical_view(stored) * raw.slope + raw.intercept
    np.testing.assert_allclose(scaled, nibabel_values(path)[0])


def test_the_sample_is_read_with_no_second_copy():
    tracemalloc.start()
    volume = load(SAMPLES[DEFAULT_SAMPLE].path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert volume.shape == (181, 217, 181)
    assert peak < 1.25 * volume.data.nbytes
    assert all(sample.path.is_file() for sample in SAMPLES.values() if sample.path)
