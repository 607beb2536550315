"""The public calls take a path, a nibabel image, and other libraries' tensors."""

import nibabel as nib
import numpy as np
import pytest
from scipy import sparse

import tdviewer as td
from tdviewer.data import memory
from tdviewer.data.intake import as_data
from tests.data.formats import twins
from tests.data.scans import OBLIQUE, ORDERS, saved, scan, values

HEAD = values((12, 13, 14))
TURNED = ORDERS[29]


def rebuilt(data, **options):
    return td.decompose(data, "hosvd", ranks=2, **options).to_tensor()


def test_a_path_and_an_image_give_what_the_loaded_volume_gives(tmp_path):
    path = saved(scan(HEAD).as_reoriented(TURNED), tmp_path / "a.nii.gz")
    volume = td.load(path)
    for given in (path, str(path), nib.load(path), scan(HEAD).as_reoriented(TURNED)):
        result = td.decompose(given, "hosvd", ranks=2)
        np.testing.assert_array_equal(result.to_tensor(), rebuilt(volume))
        np.testing.assert_allclose(result.geometry.affine, OBLIQUE, atol=1e-4)
        assert td.estimate_noise(given) == td.estimate_noise(volume)
        assert td.estimate_ranks(given) == td.estimate_ranks(volume)
    for given in (path, nib.load(path)):
        td.denoise(given).save(tmp_path / "clean.nii")
        np.testing.assert_array_equal(td.load(tmp_path / "clean.nii").data, td.denoise(volume).data)
        np.testing.assert_allclose(nib.load(tmp_path / "clean.nii").affine, nib.load(path).affine)


def test_an_images_b_values_go_with_what_is_saved_from_it(tmp_path):
    path = saved(scan(values((9, 9, 9, 2))), tmp_path / "dwi.nii")
    (tmp_path / "dwi.bval").write_text("0 1000\n")
    (tmp_path / "dwi.bvec").write_text("0 1\n0 0\n0 0\n")
    td.denoise(nib.load(path)).save(tmp_path / "clean.nii")
    assert (tmp_path / "clean.bval").read_text() == "0 1000\n"


def timed(kind, step):
    image = scan(values((6, 7, 8, 3)), kind=kind)
    image.header.set_zooms((1, 1.5, 2.5, step))
    return image


@pytest.mark.parametrize(
    "make",
    [
        lambda folder: saved(timed(nib.MGHImage, 800), folder / "a.mgz"),
        lambda folder: saved(scan(affine=None), folder / "a.nii"),
        lambda folder: saved(scan(kind=nib.AnalyzeImage), folder / "a.img"),
        lambda folder: twins.afni(folder / "a.HEAD", [values(), values(seed=1)], [2.0, 0.5]),
        lambda folder: twins.minc(folder / "a.mnc", values((3, 4, 5, 6)), 1),
    ],
)
def test_an_image_of_any_format_is_its_file(make, tmp_path):
    path = make(tmp_path)
    image, file = as_data(nib.load(path)), td.load(path)
    np.testing.assert_array_equal(image.data, file.data)
    assert image.geometry.to_json()["stored_affine"] == file.geometry.to_json()["stored_affine"]
    assert image.geometry.time_step == file.geometry.time_step
    assert image.geometry.oriented == file.geometry.oriented


def test_a_mask_or_region_as_an_image_is_turned_with_the_data():
    known = values(HEAD.shape, seed=1) > 20
    image, marks = (scan(each).as_reoriented(TURNED) for each in (HEAD, known.astype(np.uint8)))
    for role in ("mask", "region"):
        expected = rebuilt(np.asfortranarray(HEAD), **{role: known})
        np.testing.assert_allclose(rebuilt(image, **{role: marks}), expected, rtol=1e-4)
    stored = image.get_fdata()
    np.testing.assert_allclose(rebuilt(stored, mask=marks), rebuilt(stored, mask=marks.get_fdata()))
    with pytest.warns(td.TdviewerWarning, match="array given with it was not"):
        rebuilt(image, mask=known)


def test_what_reading_changed_is_not_passed_over_in_silence():
    with pytest.warns(td.TdviewerWarning, match="magnitude"):
        rebuilt(scan(HEAD * 1j))


def test_an_image_that_is_no_volume_or_whose_file_is_cut(tmp_path):
    with pytest.raises(td.TdviewerError, match="GiftiImage is not a volume"):
        rebuilt(nib.GiftiImage())
    path = saved(scan(HEAD), tmp_path / "a.nii")
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(td.TdviewerError, match="cannot be read"):
        rebuilt(nib.load(path))


def test_a_sparse_array_has_zeros_and_must_fit_in_memory(monkeypatch):
    for kind in (sparse.csr_matrix, sparse.coo_array):
        np.testing.assert_array_equal(rebuilt(kind(np.triu(HEAD[0]))), rebuilt(np.triu(HEAD[0])))
    monkeypatch.setattr(memory, "available", lambda: 10**9)
    with pytest.raises(td.TdviewerError, match=r"zeros of 100000x100000 entries needs 80\.0 GB"):
        rebuilt(sparse.eye(100_000))


def test_pyttb():
    pyttb = pytest.importorskip("pyttb")
    dense, factors = pyttb.tensor(HEAD.astype(float)), [HEAD[:, 0, :2] / 1, HEAD[0, :, :2] / 1]
    for given in (dense, dense.to_sptensor()):
        np.testing.assert_allclose(rebuilt(given), rebuilt(HEAD / 1))
    np.testing.assert_allclose(rebuilt(pyttb.ktensor(factors)), factors[0] @ factors[1].T)


def test_torch():
    torch = pytest.importorskip("torch")
    weight = torch.nn.Parameter(torch.tensor(HEAD, dtype=torch.float32))
    for given in (weight, weight.bfloat16(), weight.to_sparse()):
        np.testing.assert_allclose(rebuilt(given), rebuilt(HEAD), rtol=1e-5)


def test_pandas():
    pandas = pytest.importorskip("pandas")
    expected = np.where(HEAD[0] > 110, np.nan, HEAD[0])
    table = pandas.DataFrame(expected).astype("Int64")
    np.testing.assert_allclose(rebuilt(table), rebuilt(expected), rtol=1e-6)
    with pytest.raises(td.TdviewerError, match="select_dtypes"):
        rebuilt(table.assign(name="text"))
