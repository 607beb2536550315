"""What the mathematics says must not change an answer, on drawn shapes, ranks and seeds."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as draw

import tdviewer as td
from tests import references as plain
from tests.phantoms import noisy, phantom, with_gaps, with_noisy_slice, with_one_gap, with_spikes

few = settings(max_examples=5, phases=[Phase.generate])  # shrinking a failure would take minutes
METHODS = pytest.mark.parametrize("method", ["nctd", "ctd", "hooi"])
SEEDS = draw.integers(0, 1000)


def shapes(shortest, longest):
    return draw.tuples(*[draw.integers(shortest, longest)] * 3)


LOW_RANK = draw.builds(plain.planted, shapes(16, 30), shapes(2, 4), draw.sampled_from([0.02, 0.2]), SEEDS)
HEADS = draw.builds(
    lambda shape, seed: (noisy(clean := phantom(shape, seed)[0], 8), clean), shapes(24, 36), SEEDS
)
DAMAGE = {
    "whole": lambda data: (data, False),
    "a few gaps": lambda data: (with_gaps(data, 0.01), False),
    "spikes": lambda data: (with_spikes(data, 0.02), True),
}


def error(data, truth, method, **options):
    return plain.error(td.decompose(data, method, **options).to_tensor(), truth)


@pytest.mark.parametrize("damage", DAMAGE)
@few
@given(LOW_RANK | HEADS, draw.permutations(range(3)), draw.sampled_from([1e-9, -3.0, 1e12]))
def test_permuting_modes_and_scaling(damage, pair, order, scale):
    (data, robust), truth = DAMAGE[damage](pair[0]), pair[1]
    moved = error(scale * data.transpose(order), scale * truth.transpose(order), "nctd", robust=robust)
    # A robust run draws the entries that it holds out, and is as uncertain as a small share of the noise.
    chance = 0.1 * plain.error(pair[0], truth) * robust
    assert moved == pytest.approx(error(data, truth, "nctd", robust=robust), rel=0.01, abs=chance)


@pytest.mark.parametrize("damage", DAMAGE)
def test_the_memory_order(damage):
    data, robust = DAMAGE[damage](noisy(phantom((30, 30, 24))[0], 8))
    by_rows, by_columns = (td.decompose(np.asarray(data, order=order), robust=robust) for order in "CF")
    assert plain.error(by_columns.to_tensor(), by_rows.to_tensor()) < 1e-4


@METHODS
@few
@given(LOW_RANK, draw.sampled_from([-30.0, 1e4]))
def test_a_constant_adds_one_direction(method, pair, constant):
    data, truth = pair
    before, after = (td.decompose(data + offset, method) for offset in (0, constant))
    assert plain.error(after.to_tensor() - constant, truth) < 1.5 * plain.error(before.to_tensor(), truth)
    if method != "ctd":  # whose lambda may leave noise in a small tensor
        assert after.ranks == tuple(rank + 1 for rank in before.ranks)


@METHODS
@few
@given(LOW_RANK | HEADS)
def test_hiding_one_entry(method, pair):
    data, truth = pair
    assert td.estimate_noise(with_one_gap(data)) == pytest.approx(td.estimate_noise(data), rel=0.05)
    assert error(with_one_gap(data), truth, method) == pytest.approx(error(data, truth, method), rel=0.05)


@settings(few, max_examples=10)
@given(shapes(64, 80), SEEDS, draw.integers(4, 16), draw.integers(0, 2), draw.sampled_from([0, 3, 8, 30]))
def test_no_short_cut_loses_a_per_cent_with_one_slice_spoiled(shape, seed, rank, mode, deviations):
    data = with_noisy_slice(noisy(phantom(shape, seed)[0], 2), mode, seed % 64, deviations)
    best = plain.hooi_error(data, rank)
    assert max(error(data, data, method, ranks=rank) for method in ("nctd", "hooi")) <= 1.01 * best


@pytest.mark.parametrize("mode", range(3))
def test_the_same_on_a_real_head(mode, real_data):
    data = with_noisy_slice(td.load(real_data / "t2_head.nii.gz").data[:, ::2], mode, 17, 20)
    assert error(data, data, "nctd", ranks=20) <= 1.01 * plain.hooi_error(data, 20)


@pytest.mark.parametrize("method", ["nctd", "ctd"])
@pytest.mark.parametrize("side", [64, 101])
def test_one_more_slice_makes_no_jump(method, side):
    head = noisy(phantom((side + 2, side, side + 2))[0], 8)
    under, over = (td.decompose(part, method, ranks=10) for part in (head[:-3], head))
    assert under.history[-1].tolerance == pytest.approx(over.history[-1].tolerance, rel=0.1)
