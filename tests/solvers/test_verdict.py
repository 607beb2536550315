"""The residual against the noise, and the one noise figure."""

import pickle

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, zoom

import tdviewer as td
from tdviewer.data.samples import DEFAULT_SAMPLE, SAMPLES
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.options import Options
from tdviewer.solvers.verdict import verdict
from tdviewer.tensor.estimate.residual_ratio import Removal
from tests import references as plain
from tests.phantoms import noisy, phantom, rms

CLEAN, HEAD = phantom()


@pytest.mark.parametrize("rician", [False, True])
@pytest.mark.parametrize("sigma", [2, 8])
def test_the_ratio_is_near_one_at_auto_and_the_heads_own_at_low_ranks(sigma, rician):
    data = noisy(CLEAN, sigma, rician)
    auto = td.decompose(data)
    assert auto.noise == pytest.approx(sigma, rel=0.1)
    assert 0.6 < auto.residual_ratio < 1.25
    assert "about the noise" in auto.verdict.finding
    assert (auto.notes, auto.verdict.caveat) == ((), "")
    low = td.decompose(data, ranks=3)
    assert low.residual_ratio == pytest.approx(rms((data - low.to_tensor())[HEAD]) / sigma, rel=0.15)
    assert low.verdict.too_much
    assert "Raise the ranks" in low.verdict.advice


def test_the_same_on_a_whole_brain_whose_air_would_dilute_it():
    clean = np.pad(td.load(SAMPLES[DEFAULT_SAMPLE].path).data[::2, ::2], ((30, 30), (20, 20), (0, 0)))
    data = noisy(clean, 10)
    assert 0.6 < td.decompose(data).residual_ratio < 1.25
    low = td.decompose(data, ranks=5)
    residual = data - low.to_tensor()
    assert low.residual_ratio == pytest.approx(rms(residual[clean > 20]) / 10, rel=0.1)
    assert low.residual_ratio > 1.3 * rms(residual) / 10


@pytest.mark.parametrize("method", METHODS)
def test_with_no_background_it_is_over_all_entries_and_every_run_has_the_same_noise(method):
    data = plain.planted((18, 22, 20), (2, 4, 3), 0.1)[0]
    for ranks in (None, 2):
        result = td.decompose(data, method, ranks=ranks)
        assert result.noise == td.estimate_noise(data)
        assert result.residual_ratio == pytest.approx(rms(data - result.to_tensor()) / result.noise, rel=1e-4)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_the_scale_and_the_memory_order_do_not_matter(scale):
    data = noisy(CLEAN, 4)
    scaled = td.decompose(np.asfortranarray(data * np.float32(scale)), ranks=5)
    assert scaled.residual_ratio == pytest.approx(td.decompose(data, ranks=5).residual_ratio, rel=0.01)


def test_it_is_of_the_data_as_it_was_during_the_run_and_survives_pickling():
    data = noisy(CLEAN, 4)
    expected, result = td.decompose(data, ranks=5).residual_ratio, td.decompose(data, ranks=5)
    data[...] = 0
    assert pickle.loads(pickle.dumps(result)).residual_ratio == result.residual_ratio == expected


@pytest.mark.parametrize("data", [np.zeros((9, 8, 7)), plain.planted((18, 22, 20), (2, 4, 3))[0]])
def test_an_exact_model_has_removed_nothing(data):
    result = td.decompose(data)
    assert np.isfinite(result.residual_ratio)
    assert result.verdict.finding == "Next to nothing was removed."


@pytest.mark.parametrize(
    "spoil", [lambda data: gaussian_filter(data, 0.8), lambda data: zoom(data, 1.5, order=1)]
)
def test_smoothed_or_resampled_noise_is_called_doubtful(spoil):
    assert "smoothed or resampled" in td.decompose(spoil(noisy(CLEAN, 10)), ranks=5).verdict.caveat


def test_removing_less_than_the_noise_is_advised_against_only_if_it_was_chosen_by_hand():
    data = noisy(CLEAN, 4)
    assert "Lower the ranks" in td.decompose(data, "hooi", ranks=(44, 52, 38)).verdict.advice
    assert "Lower lambda" in td.decompose(data, "ctd", lam=1.0).verdict.advice
    at_auto = verdict(Removal(4.0, 0.4), 0.03, Options(), is_scan=True, by_size=False)
    assert at_auto.advice == "Auto expects that removing more costs anatomy."


def test_auto_says_when_it_chose_by_size():
    result = td.decompose(td.load(SAMPLES[DEFAULT_SAMPLE].path).data[40:140:2, 60:160:2, 60:140:2])
    assert result.compression == pytest.approx(2, rel=0.05)
    assert any("by size, not by the noise" in note for note in result.notes)
    assert "by size" in result.verdict.advice


def test_an_interpolated_series_is_not_passed_off_as_denoised(real_data):
    result = td.decompose(td.load(real_data / "dicom_nih_ge"))
    assert result.residual_ratio > 30
    assert "anatomy" in result.verdict.finding
    assert "by size" in result.verdict.advice
    assert "Doubtful" in result.verdict.caveat


@pytest.mark.filterwarnings("ignore:No entry is known")
@pytest.mark.parametrize("shape", [(48, 56, 40), (32, 32, 12, 20)])
def test_unknown_entries_leave_the_noise_figure_alone(shape):
    clean, head = phantom(shape)
    data = noisy(clean, 3)
    strewn = np.random.default_rng(1).random(shape) < 0.1
    for unknown in (~head, strewn):
        holed = data.copy()
        holed[unknown] = np.nan
        assert td.estimate_noise(holed) == pytest.approx(3, rel=0.12)
        assert td.decompose(holed, "hosvd", ranks=3, max_iter=2).noise == td.estimate_noise(holed)


@pytest.mark.parametrize("hidden", [0.5, 0.85])
def test_the_noise_of_a_low_rank_tensor_is_read_from_few_known_entries(hidden):
    data = plain.planted((60, 50, 40), (8, 8, 8), 0.05)[0]
    data[np.random.default_rng(1).random(data.shape) < hidden] = np.nan
    assert td.estimate_noise(data) == pytest.approx(0.05, rel=0.1)


def test_a_robust_run_reads_the_noise_without_its_spikes():
    data = plain.planted((24, 22, 20), (2, 3, 2), 0.1)[0]
    data[np.random.default_rng(1).random(data.shape) < 0.03] += 8
    result = td.decompose(data, robust=True)
    assert result.noise == pytest.approx(0.1, rel=0.15)
    assert "spikes or signal" in result.verdict.finding


def test_a_note_gives_the_ranks_that_a_hard_shrinkage_leaves():
    result = td.decompose(noisy(CLEAN, 4), ranks=12, lam=1 / 700)
    values = [np.linalg.svd(plain.unfold(result.core, mode), compute_uv=False) for mode in range(3)]
    left = [int(np.sum(each > 1e-5 * each[0])) for each in values]
    assert result.ranks == (12, 12, 12)
    assert max(left) < 12
    assert result.notes[0].startswith("Ranks left: {}x{}x{} of 12x12x12".format(*left))
