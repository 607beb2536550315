import itertools

import numpy as np
import pytest

import tdviewer as td
from tdviewer.data.samples import DEFAULT_SAMPLE, SAMPLES
from tdviewer.tensor.estimate.full_hosvd import FullHosvd
from tdviewer.tensor.tucker import model_size
from tests import references as plain

PROBLEMS = [
    ((40, 55, 30), (3, 7, 5)),
    ((70, 24, 50), (12, 4, 9)),
    ((18, 25, 14, 20), (2, 5, 3, 4)),
]


@pytest.mark.parametrize("noise", [0.0, 1e-3, 0.05, 0.5])
@pytest.mark.parametrize(("shape", "ranks"), PROBLEMS)
def test_true_ranks_and_noise_are_found(shape, ranks, noise):
    data = plain.planted(shape, ranks, noise)[0]
    for dtype in (np.float32, np.float64):
        assert td.estimate_ranks(data.astype(dtype)) == ranks
        assert td.estimate_noise(data.astype(dtype)) == pytest.approx(noise, rel=0.1, abs=1e-5)


@pytest.mark.parametrize(
    ("shape", "ranks"), [((30, 32, 28), (20, 22, 18)), ((120, 90), (6, 6)), ((80, 80), (9, 9))]
)
def test_ranks_past_the_middle_and_those_of_matrices_are_found(shape, ranks):
    data = plain.planted(shape, ranks, 0.01)[0]
    assert td.estimate_ranks(data) == ranks
    assert td.estimate_noise(data) == pytest.approx(0.01, rel=0.1)


@pytest.fixture(scope="module")
def every_truncation():
    """A smooth tensor, its noisy twin, and each truncation of the twin rebuilt by SVD."""
    axes = np.ix_(np.linspace(0, 1, 9), np.linspace(0, 2, 8), np.linspace(0, 3, 7))
    truth = 1 / (0.3 + np.sin(sum(axes)) ** 2 + axes[0] * axes[2])
    data = truth + 0.02 * np.random.default_rng(0).standard_normal(truth.shape)
    factors = [plain.leading(data, mode, length) for mode, length in enumerate(data.shape)]
    rebuilt = {}
    for ranks in itertools.product(*(range(1, length + 1) for length in data.shape)):
        cut = [factor[:, :rank] for factor, rank in zip(factors, ranks, strict=True)]
        rebuilt[ranks] = plain.expand(plain.project(data, cut), cut)
    return data, truth, rebuilt


def test_every_previewed_error_is_exact(every_truncation):
    data, truth, rebuilt = every_truncation
    hosvd = FullHosvd(data)
    against_truth = hosvd.truth_table(truth)
    for ranks, estimate in rebuilt.items():
        assert hosvd.error(ranks) == pytest.approx(plain.error(estimate, data), abs=1e-7)
        assert against_truth.error(ranks) == pytest.approx(plain.error(estimate, truth), abs=1e-7)
    assert np.allclose(hosvd.model((3, 4, 2)).to_tensor(), rebuilt[3, 4, 2])


def test_targets_get_the_best_truncation(every_truncation):
    data, _, rebuilt = every_truncation
    hosvd = FullHosvd(data)
    table = [
        (model_size(data.shape, ranks), plain.error(estimate, data)) for ranks, estimate in rebuilt.items()
    ]
    for target in (0.3, 0.1, 0.02):
        smallest = min(size for size, error in table if error <= target)
        assert model_size(data.shape, td.estimate_ranks(data, max_error=target)) == smallest
    least = min(error for size, error in table if size <= data.size / 3)
    assert hosvd.error(hosvd.ranks_for_compression(3)) == pytest.approx(least)
    frontier = hosvd.frontier()
    assert len(frontier) > 20
    for choice in frontier:
        assert choice.error == pytest.approx(min(e for size, e in table if size <= choice.size), abs=1e-7)


def test_a_basis_cut_to_a_budget_is_still_exact(every_truncation):
    data, _, rebuilt = every_truncation
    hosvd = FullHosvd(data, core_budget=100)
    assert np.prod(hosvd.limits) <= 100
    assert hosvd.error(hosvd.limits) == pytest.approx(plain.error(rebuilt[hosvd.limits], data))
    assert plain.error(rebuilt[hosvd.ranks_for_error(0.005)], data) <= 0.005


def test_the_papers_rule_counts_values_above_one_percent(every_truncation):
    data = every_truncation[0]
    spectra = [np.linalg.svd(plain.unfold(data, mode), compute_uv=False) for mode in range(3)]
    assert FullHosvd(data).ranks_above(0.01) == tuple(int(np.sum(s > 0.01 * s[0])) for s in spectra)


@pytest.fixture(scope="module")
def brain():
    return td.load(SAMPLES[DEFAULT_SAMPLE].path).data


@pytest.mark.parametrize("share", [0.02, 0.08])
def test_a_noisy_head_is_denoised_as_well_as_any_truncation_could(brain, share):
    sigma = share * float(brain.max())
    noisy = brain + sigma * np.random.default_rng(0).standard_normal(brain.shape, dtype=np.float32)
    assert td.estimate_noise(noisy) == pytest.approx(sigma, rel=0.1)
    against_truth = FullHosvd(noisy).truth_table(brain)
    best = against_truth.error(against_truth.best_within(np.inf))
    assert plain.error(td.decompose(noisy).to_tensor(), brain) <= 1.02 * best


def test_auto_compresses_a_clean_head_with_an_empty_background(brain):
    ranks = td.estimate_ranks(brain)
    assert all(20 < rank < length for rank, length in zip(ranks, brain.shape, strict=True))
    assert model_size(brain.shape, ranks) <= brain.size / 2
