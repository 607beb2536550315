"""A brain mask: outside it the data counts as zero, the estimate is zero, and no score looks."""

import nibabel
import numpy as np
import pytest

import tdviewer as td
from tdviewer.solvers.catalogue import METHODS
from tests import references as plain
from tests.phantoms import noisy, phantom, rms

CLEAN, HEAD = phantom((24, 28, 20))
DATA = noisy(CLEAN + 30, 3)
KNOWN = np.random.default_rng(1).random(DATA.shape) < 0.8


@pytest.mark.parametrize("mask", [None, KNOWN], ids=["whole", "masked"])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_zero_outside_and_scored_inside(method, mask):
    settings = {"ranks": 6, "mask": mask, "region": HEAD, "max_iter": 25}
    result = td.decompose(DATA, method, **settings)
    estimate, counted = result.to_tensor(), HEAD if mask is None else HEAD & mask
    assert not estimate[~HEAD].any()
    assert np.allclose(estimate[HEAD], plain.expand(result.core, result.factors)[HEAD], atol=1e-2)
    assert np.allclose(result.model[:, :, 9], estimate[:, :, 9], atol=1e-3)
    assert result.relative_error == pytest.approx(plain.error(estimate[counted], DATA[counted]), rel=1e-4)
    assert result.history[-1].error == result.relative_error
    assert result.residual_ratio == pytest.approx(rms((DATA - estimate)[counted]) / result.noise, rel=1e-4)
    assert np.array_equal(result.region, HEAD)
    assert not any(part.to_tensor()[~HEAD].any() for part in result.parts or ())
    wild = np.where(HEAD, DATA, np.where(KNOWN, np.nan, 1e30).astype(np.float32))
    assert np.array_equal(td.decompose(wild, method, **settings).to_tensor(), estimate)


def test_it_is_the_plain_decomposition_of_the_zeroed_data():
    expected = plain.expand(*plain.hooi(DATA * HEAD, (5, 5, 5), sweeps=100)) * HEAD
    result = td.decompose(DATA.astype(float), "hooi", ranks=5, region=HEAD, tol=1e-12)
    assert plain.error(result.to_tensor(), expected) < 1e-4


def test_the_sparse_part_a_refit_and_an_error_target_keep_to_it():
    assert not td.decompose(DATA, ranks=4, region=HEAD, robust=True).outliers[~HEAD].any()
    assert not td.decompose(DATA, refit=True, region=HEAD).to_tensor()[~HEAD].any()
    estimate = td.decompose(DATA, max_error=0.1, region=HEAD).to_tensor()
    assert plain.error(estimate[HEAD], DATA[HEAD]) <= 0.1


def test_a_small_region_off_centre_has_its_own_noise_and_its_rim_is_not_noise():
    region = np.zeros((150, 150, 80), bool)
    region[2:26, 4:32, 10:30] = HEAD
    data = noisy(np.full(region.shape, 500, np.float32), 2)
    data[40:] *= 10
    assert td.decompose(data, ranks=4, region=region).noise == pytest.approx(2, rel=0.15)


def test_one_frame_serves_a_series_and_a_saved_model_keeps_it(tmp_path):
    series, region = noisy(phantom((24, 28, 20, 5))[0], 2), HEAD.copy()
    result = td.decompose(series, ranks=4, region=region)
    region[...] = True  # the caller's array is its own
    result.save(tmp_path / "a.npz")
    restored = td.load_result(tmp_path / "a.npz")
    assert restored.region.shape == series.shape
    assert not restored.to_tensor()[~HEAD].any()
    assert np.array_equal(restored.to_tensor(), result.to_tensor())
    assert restored.residual_ratio == result.residual_ratio


def test_auto_is_the_head_and_a_file_may_have_any_storage_order(tmp_path):
    nibabel.save(nibabel.Nifti1Image(DATA, np.eye(4)), tmp_path / "scan.nii")
    image = nibabel.Nifti1Image(HEAD * np.uint8(7), np.eye(4))
    nibabel.save(image.as_reoriented([[2, -1], [0, 1], [1, -1]]), tmp_path / "brain.nii")
    volume = td.load(tmp_path / "scan.nii")
    for given in (tmp_path / "brain.nii", str(tmp_path / "brain.nii"), td.load(tmp_path / "brain.nii")):
        assert np.array_equal(td.decompose(volume, ranks=2, region=given).region, HEAD)
    found = td.decompose(volume, ranks=2, region="auto").region
    assert found[HEAD].all()
    assert not found[CLEAN < 0.1].any()


@pytest.mark.parametrize(
    ("data", "region", "message"),
    [
        (DATA, np.zeros(DATA.shape), "The region is empty"),
        (DATA, HEAD[1:], "The region is 23x28x20, and the data is 24x28x20"),
        (DATA, True, "must be an array"),
        (DATA, [[1], [1, 2]], "must be an array"),
        (DATA, "absent.nii", "absent.nii"),
        (np.where(HEAD, np.nan, DATA), HEAD, "No entry inside the region is known"),
        (plain.planted((20, 20, 20), (3, 3, 3), 0.1)[0], "auto", "no plain background"),
    ],
)
def test_a_region_that_cannot_be_used_gets_one_message(data, region, message):
    with pytest.raises(td.TdviewerError, match=message):
        td.decompose(data, region=region)


def test_a_brain_mask_given_as_a_mask_is_pointed_to_the_region():
    def notes(mask):
        return " ".join(td.decompose(DATA, "hosvd", ranks=2, mask=mask, max_iter=1).notes)

    hole = np.ones(DATA.shape, bool)
    hole[8:16, 8:16, 6:14] = False
    with pytest.warns(td.TdviewerWarning):
        assert "give it as the region" in notes(HEAD)
    assert "region" not in notes(KNOWN) + notes(hole)
