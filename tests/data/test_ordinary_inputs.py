"""Ordinary files that trip other tools, taken from the file to a result by every method."""

import numpy as np
import pytest

import tdviewer as td
from tdviewer.errors import TdviewerWarning
from tdviewer.solvers.catalogue import METHODS
from tdviewer.tensor.estimate.metrics import measure
from tests.data.scans import saved, scan, values

every_method = pytest.mark.parametrize("method", METHODS)
AWKWARD = {
    "all zeros": np.zeros((6, 7, 8), np.int16),
    "a constant": np.full((6, 7, 8), 5, np.uint8),
    "one frame stored as 4-D": values((6, 7, 8, 1)),
    "a single slice": values((9, 10, 1)),
    "a 2-D image": values((9, 10)),
    "long and thin": values((2, 3, 400)),
    "near 1e25": values(dtype=np.float32) * np.float32(1e23),
}


def low_rank(shape=(12, 13, 14)):
    return np.einsum("ia,ja,ka->ijk", *(np.random.default_rng(n).uniform(0.2, 1, (n, 2)) for n in shape))


def opened(data, folder):
    return td.load(saved(scan(data), folder / "a.nii"))


@every_method
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_data_gives_a_finite_result_that_can_be_saved(kind, method, tmp_path):
    volume = opened(AWKWARD[kind], tmp_path)
    td.decompose(volume, method).save(tmp_path / "a.npz")
    result = td.load_result(tmp_path / "a.npz")
    assert result.shape == volume.shape
    assert np.isfinite(result.to_tensor()).all()
    assert 0 <= result.relative_error <= 1


def test_nan_voxels_are_counted_and_filled_in(tmp_path):
    data = low_rank()
    holes = np.random.default_rng(0).random(data.shape) < 0.1
    volume = opened(np.where(holes, np.nan, data).astype(np.float32), tmp_path)
    assert f"{holes.sum()} NaN" in volume.notes[0]
    np.testing.assert_allclose(td.decompose(volume, ranks=2).to_tensor()[holes], data[holes], rtol=0.05)


def test_a_rank_above_a_short_axis_is_lowered_with_a_note(tmp_path):
    with pytest.warns(TdviewerWarning, match="lowered"):
        assert td.decompose(opened(values((9, 10, 3)), tmp_path), "hooi", ranks=5).ranks == (5, 5, 3)


@every_method
def test_ranks_above_the_datas_own(method, tmp_path):
    result = td.decompose(opened(low_rank().astype(np.float32), tmp_path), method, ranks=8)
    np.testing.assert_allclose(result.to_tensor(), low_rank(), atol=0.02)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16])
def test_integers_overflow_nowhere(dtype):
    data = (low_rank() / low_rank().max() * np.iinfo(dtype).max).astype(dtype)
    result = td.decompose(data, "hooi", ranks=1)
    wrong = result.to_tensor() - data.astype(float)
    assert result.relative_error == pytest.approx(
        np.linalg.norm(wrong) / np.linalg.norm(data / 1.0), rel=1e-2
    )
    assert measure(data[::-1], data).psnr == pytest.approx(
        measure(data[::-1] / 1.0, data / 1.0).psnr, rel=1e-4
    )


def test_memory_order_and_a_flipped_view_change_nothing():
    data = (low_rank() + 0.01 * np.random.default_rng(0).standard_normal((12, 13, 14))).astype(np.float32)
    expected = td.decompose(data).to_tensor()
    for same in (np.asfortranarray(data), data[::-1, :, ::-1].copy()[::-1, :, ::-1]):
        np.testing.assert_allclose(td.decompose(same).to_tensor(), expected, atol=1e-3)
