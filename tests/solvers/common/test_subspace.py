"""The short cuts that default NCTD takes on a large, smooth tensor, against plain HOOI on all of it."""

from functools import cache

import numpy as np
import pytest

import tdviewer as td
from tdviewer.data.samples import DEFAULT_SAMPLE, SAMPLES
from tests import references as plain
from tests.references import hooi_error


@cache
def brain():
    return td.load(SAMPLES[DEFAULT_SAMPLE].path).data


def head():
    return brain()[::2, ::2]


@pytest.mark.parametrize("method", ["nctd", "hooi"])
@pytest.mark.parametrize("rank", [20, 40])
def test_one_iteration_on_a_head_comes_within_a_fifth_of_a_per_cent(method, rank):
    result = td.decompose(head(), method, ranks=rank)
    error = plain.error(result.to_tensor(), head())
    assert (result.converged, result.iterations) == (True, 1)
    assert error <= 1.002 * hooi_error(head(), rank)
    assert result.relative_error == pytest.approx(error, rel=1e-4)
    for factor in result.factors:
        assert np.allclose(factor.T @ factor, np.eye(rank), atol=1e-5)


@pytest.mark.parametrize("rank", [5, 20])
def test_a_thin_slab_is_fitted_as_well_as_a_head(rank):
    slab = brain()[:, :, 70:102]
    assert plain.error(td.decompose(slab, ranks=rank).to_tensor(), slab) <= 1.002 * hooi_error(slab, rank)


def test_a_slab_of_thick_slices_that_are_mostly_kept():
    slab = brain()[:, :, ::4]
    assert plain.error(td.decompose(slab, ranks=40).to_tensor(), slab) <= 1.002 * hooi_error(slab, 40)


@pytest.mark.parametrize("rank", [20, 36])
def test_a_slab_with_no_more_boxes_than_the_rank_is_within_half_a_per_cent(rank):
    slab = brain()[:, :, :180:3]
    assert plain.error(td.decompose(slab, ranks=rank).to_tensor(), slab) <= 1.005 * hooi_error(slab, rank)


@pytest.mark.parametrize("scale", [1e-30, 1e36])
def test_a_head_whose_squares_or_box_sums_leave_float32(scale):
    result = td.decompose(head() * np.float32(scale), ranks=20)
    assert plain.error(result.to_tensor() / scale, head()) <= 1.002 * hooi_error(head(), 20)


def test_infinities_that_cancel_in_a_box_are_unknown_entries():
    data = head().copy()
    data[45, 52, 91], data[45, 53, 91] = np.inf, -np.inf
    result = td.decompose(data, "hooi", ranks=8)
    assert plain.error(result.to_tensor(), head()) <= 1.005 * hooi_error(head(), 8)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize(
    ("inside", "margins"),
    [(np.s_[:], [(20, 31), (45, 0), (0, 9)]), (np.s_[40:52], [(90, 0), (3, 3), (0, 0)])],
    ids=["a head", "a part thinner than the rank"],
)
def test_margins_of_zeros_change_nothing(inside, margins, order):
    data = np.asarray(np.pad(head()[inside], margins), order=order)
    result = td.decompose(data, ranks=20)
    assert plain.error(result.to_tensor(), data) <= 1.002 * hooi_error(data, 20)
    for factor in result.factors:
        assert np.allclose(factor.T @ factor, np.eye(20), atol=1e-5)


def stripes(length):
    return (-1.0) ** np.arange(length)


def spike(length):
    return np.eye(length)[length // 7]


@pytest.mark.parametrize(
    "patterns",
    [(stripes, stripes, stripes), (stripes, spike, spike), (np.hanning, stripes, stripes), (spike,) * 3],
    ids=["chequers", "one fibre", "stripes", "one voxel"],
)
def test_what_boxes_dilute_or_cancel_is_still_found(patterns):
    artefact = np.einsum("i,j,k", *(make(n) for make, n in zip(patterns, head().shape, strict=True)))
    data = (head() + 0.07 * np.linalg.norm(head()) / np.linalg.norm(artefact) * artefact).astype(np.float32)
    assert plain.error(td.decompose(data, ranks=20).to_tensor(), data) <= 1.005 * hooi_error(data, 20)


@pytest.mark.parametrize("weights", [(1.0, 1.0, 1.0), (0.2, 0.0, 2.5)])
def test_a_gently_shrunk_core_is_the_optimum_for_its_factors(weights):
    data = head() + 10 * np.random.default_rng(0).standard_normal(head().shape, np.float32)
    result = td.decompose(data, ranks=20, weights=weights, lam=1 / 60, tol=1e-3)
    record, core = result.history[-1], result.core.astype(np.float64)
    projection = plain.project(data.astype(np.float64), result.factors)
    optimum = plain.convex_optimum(projection, result.lam, weights, sweeps=30)
    assert np.linalg.norm(core - optimum) < 0.1 * np.linalg.norm(projection - optimum)

    outside = result.lam / 2 * (np.square(data, dtype=np.float64).sum() - np.square(projection).sum())
    reached, least = (outside + plain.objective(g, projection, result.lam, weights) for g in (core, optimum))
    assert record.objective == pytest.approx(reached, rel=1e-4)
    assert reached - least <= record.gap * reached <= 1e-3 * reached
    for mode in range(3):
        values = np.linalg.norm(plain.unfold(core, mode), axis=1)
        assert np.allclose(values, np.linalg.svd(plain.unfold(core, mode), compute_uv=False), rtol=0.02)
