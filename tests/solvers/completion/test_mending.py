"""Data that is only a little off: a few gaps, and a scan's gross errors."""

import numpy as np
import pytest

import tdviewer as td
from tdviewer.solvers.catalogue import METHODS
from tests import references as plain
from tests.phantoms import noisy, phantom, with_gaps, with_noisy_slice, with_one_gap, with_spikes


def sharp_head(shape=(44, 48, 30)):
    """Rough tissue in quiet air, which one limit for gross errors cannot serve."""
    clean, inside = phantom(shape)
    grain = np.random.default_rng(5).standard_normal(inside.shape, np.float32)
    return noisy(clean * (1 + 0.15 * grain.reshape(grain.shape + (1,) * (len(shape) - 3))), 0.5, rician=True)


TWINS = {"a head": sharp_head(), "a series": sharp_head((30, 32, 14, 10))}
SCANS = ["b0_trailing1.nii.gz", "fmri_nih_ge.nii", "t2_head.nii.gz", "t1_spine.nii.gz"]


@pytest.fixture
def scan(request):
    if request.param in TWINS:
        return TWINS[request.param]
    data = td.load(request.getfixturevalue("real_data") / request.param).data
    return data[:, :, 22:38] if data.shape[2] > 50 < data.shape[0] else data


def error(data, truth, **settings):
    return plain.error(td.decompose(data, **settings).to_tensor(), truth)


@pytest.mark.parametrize(
    ("scan", "method"),
    [*((name, "nctd") for name in [*TWINS, *SCANS]), ("a head", "ctd"), (SCANS[0], "ctd")],
    indirect=["scan"],
)
def test_a_robust_run_keeps_anatomy_and_removes_spikes(scan, method):
    outliers = td.decompose(scan, method, robust=True).outliers
    assert np.mean(outliers[scan >= np.quantile(scan, 0.95)] != 0) <= 0.06
    for share, bound in ((0.002, 1.02), (0.03, 0.85)):
        spiked = with_spikes(scan, share)
        assert error(spiked, scan, method=method, robust=True) <= bound * error(spiked, scan, method=method)


def test_the_sparse_part_is_the_spikes_and_the_error_counts_them():
    clean = noisy(phantom()[0], 1)
    spiked = with_spikes(clean, 0.02)
    result = td.decompose(spiked, robust=True)
    assert plain.error(result.outliers, spiked - clean) < 0.1
    assert result.relative_error == pytest.approx(plain.error(result.to_tensor(), spiked), rel=1e-4)
    assert result.noise == pytest.approx(1, rel=0.1)
    assert result.kappa > 0
    assert any("judged against the data near it" in note for note in result.notes)


def test_a_given_kappa_is_one_limit_everywhere():
    spiked = with_spikes(TWINS["a head"], 0.02)
    result = td.decompose(spiked, ranks=8, robust=True, lam=0.1, kappa=3, tol=1e-3)
    residual = spiked - result.to_tensor()
    assert np.allclose(result.outliers, residual - np.clip(residual, -30, 30), atol=1e-3)


def test_a_corrupt_slice_is_a_gross_error_and_a_steady_bright_voxel_is_not():
    head = noisy(phantom()[0], 1)
    assert error(with_noisy_slice(head, 1, 17, 3), head, robust=True) < 0.05
    series = TWINS["a series"].copy()
    series[15, 16, 7] += 400
    assert not td.decompose(series, robust=True).outliers[15, 16, 7].any()


@pytest.mark.parametrize("share", [0.005, 0.3])
def test_spikes_among_gaps(share):
    clean = phantom()[0]
    damaged = with_gaps(with_spikes(noisy(clean, 1), 0.02), share)
    result = td.decompose(damaged, robust=True)
    assert plain.error(result.to_tensor(), clean) < 1.5 * error(with_gaps(noisy(clean, 1), share), clean)
    assert not result.outliers[np.isnan(damaged)].any()


@pytest.mark.parametrize(("damage", "robust"), [(with_spikes, True), (with_gaps, False)])
def test_smooth_data_of_truly_low_rank_is_still_recovered_exactly(damage, robust):
    x, y, z = np.ogrid[0:3:30j, 0:3:34j, 0:3:28j]
    truth = np.sin(3 * (x + y + z)) + np.cos(2 * x) * y
    assert error(damage(truth, 0.02), truth, robust=robust) < 1e-4


@pytest.mark.parametrize("scan", [*TWINS, "fmri_nih_ge.nii", "analyze.hdr", "dwi_uih.nii"], indirect=True)
def test_a_few_gaps_change_little_and_cost_no_search(scan):
    whole = td.decompose(scan)
    for holed in (with_one_gap(scan), with_gaps(scan, 0.001)):
        result = td.decompose(holed)
        assert td.estimate_noise(holed) == pytest.approx(whole.noise, rel=0.05)
        assert result.relative_error == pytest.approx(whole.relative_error, rel=0.05)
        assert result.iterations <= whole.iterations + 2
        assert any("from their neighbours before the run" in note for note in result.notes)


def test_gaps_in_a_constant_margin_do_not_make_it_count_as_quiet():
    padded = np.pad(noisy(phantom((40, 40, 20))[0], 3), [(0, 0), (0, 0), (15, 15)], constant_values=-1000.1)
    assert td.estimate_noise(with_gaps(padded, 0.001)) == pytest.approx(td.estimate_noise(padded), rel=0.05)


def test_gaps_in_a_series_are_bridged_along_time():
    series = TWINS["a series"]
    holed = with_gaps(series, 0.01)
    gaps = np.isnan(holed)
    assert plain.error(td.decompose(holed).to_tensor()[gaps], series[gaps]) < 0.02  # the grain is 0.15


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("share", [0.02, 0.4])
def test_an_error_target_is_met_by_a_small_model(method, share):
    holed = with_gaps(plain.planted((22, 20, 18), (4, 3, 5), 0.1)[0], share)
    result, known = td.decompose(holed, method, max_error=0.12), np.isfinite(holed)
    assert result.ranks == (4, 3, 5)
    assert plain.error(result.to_tensor()[known], holed[known]) <= 0.12


@pytest.mark.parametrize("method", ["nctd", "ctd", "hooi"])
@pytest.mark.parametrize("name", ["a twin", "nan_anat.nii"])
def test_a_tight_error_target_is_met(method, name, request):
    holed = with_gaps(sharp_head((17, 21, 3)), 0.14)
    if name != "a twin":
        holed = td.load(request.getfixturevalue("real_data") / name).data
    known = np.isfinite(holed)
    assert plain.error(td.decompose(holed, method, max_error=0.003).to_tensor()[known], holed[known]) <= 0.003


@pytest.mark.parametrize("nest", [list, lambda array: [tuple(plane) for plane in array]])
def test_a_list_of_masked_arrays_keeps_its_masks(nest):
    data = plain.planted((14, 15, 13), (2, 2, 2))[0]
    masked = np.ma.array(data, mask=np.isnan(with_gaps(data, 0.1)), copy=True)
    masked.data[masked.mask] = 1e6
    result = td.decompose(nest(masked))
    assert np.array_equal(result.mask, ~masked.mask)
    assert plain.error(result.to_tensor(), data) < 1e-3
