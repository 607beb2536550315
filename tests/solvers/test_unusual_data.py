"""Defaults on an offset, a very long mode, a tiny tensor and sparse counts."""

import numpy as np
import pytest

import tdviewer as td
from tests import references as plain
from tests.phantoms import with_gaps, with_spikes


@pytest.mark.parametrize(
    ("shape", "ranks", "noise"), [((5000, 30, 8), (6, 5, 4), 0.1), ((30, 8, 4000), (3, 4, 6), 0.02)]
)
def test_ctd_finds_the_ranks_beside_a_very_long_mode(shape, ranks, noise):
    result = td.decompose(plain.planted(shape, ranks, noise)[0].astype(np.float32), "ctd")
    assert (result.converged, result.ranks) == (True, ranks)


@pytest.mark.parametrize("method", ["ctd", "nctd"])
@pytest.mark.parametrize(("damage", "share"), [(with_gaps, 0.3), (with_spikes, 0.05)])
def test_damaged_data_on_an_offset_is_recovered_as_without_it(method, damage, share):
    noisy, truth = plain.planted((30, 32, 28), (4, 4, 4), 0.05)
    errors = []
    for offset in (0, 10_000):
        data = (damage(noisy, share) + offset).astype(np.float32)
        result = td.decompose(data, method, robust=damage is with_spikes)
        assert result.converged
        errors.append(plain.error(result.to_tensor().astype(np.float64) - offset, truth))
    assert errors[1] < 1.3 * errors[0] < 0.1  # the offset is one more direction to fit in each mode


@pytest.mark.parametrize("method", ["nctd", "ctd"])
@pytest.mark.parametrize("shape", [(3, 4, 3), (2, 2), (5, 5), (6, 6, 6), (2, 2, 2, 2)])
def test_a_tiny_tensor_at_full_rank_comes_back(method, shape):
    for draw in (np.random.default_rng(0).random, np.random.default_rng(0).standard_normal):
        data = draw(shape)
        assert plain.error(td.decompose(data, method, ranks=shape).to_tensor(), data) < 1e-5


def test_a_tiny_tensor_shows_noise_only_under_a_sheer_cliff():
    assert td.estimate_noise(np.random.default_rng(0).random((3, 4, 3))) == 0
    assert td.estimate_ranks(plain.planted((4, 5, 4), (2, 2, 2), 1e-3)[0]) == (2, 2, 2)


def test_full_ranks_still_lose_their_noise_where_it_is_plain():
    noisy, truth = plain.planted((20, 20, 20), (2, 2, 2), 0.2)
    assert plain.error(td.decompose(noisy, ranks=20).to_tensor(), truth) < 0.7 * plain.error(noisy, truth)


@pytest.mark.parametrize("rate", [0.02, 0.3, 2])
def test_the_zeros_of_sparse_counts_are_data(rate):
    counts = np.random.default_rng(0).poisson(rate, (60, 60, 60))
    assert td.estimate_noise(counts) == pytest.approx(np.sqrt(rate), rel=0.05)
    assert td.decompose(counts).to_tensor().mean() == pytest.approx(rate, rel=0.1)
    assert td.decompose(counts, ranks=60).to_tensor().mean() > rate / 2
