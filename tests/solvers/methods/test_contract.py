"""What every method promises."""

import dataclasses

import numpy as np
import pytest

import tdviewer as td
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.options import Options
from tdviewer.solvers.run import Run
from tests import references as plain

RANKS = (2, 4, 3)
DATA, TRUTH = plain.planted((18, 22, 20), RANKS, 0.1)
DATA = DATA.astype(np.float32)
DATA.flags.writeable = False
KNOWN = np.random.default_rng(5).random(DATA.shape) < 0.7

VARIANTS = {name: {"method": name} for name in METHODS}
VARIANTS |= {f"{name}-jacobi": {"method": name, "schedule": "jacobi"} for name in ("ctd", "nctd")}
VARIANTS |= {f"{name}-cold": {"method": name, "start": "cold"} for name in ("ctd", "nctd", "hooi")}


@pytest.fixture(params=VARIANTS, scope="module")
def settings(request):
    return VARIANTS[request.param]


@pytest.fixture(scope="module")
def result(settings):
    return td.decompose(DATA, **settings)


def test_the_result_is_an_orthonormal_model_nearer_the_truth_than_the_input(result):
    assert result.converged
    assert result.ranks == result.core.shape
    assert result.outliers is None
    for factor, length, rank in zip(result.factors, DATA.shape, result.ranks, strict=True):
        assert factor.shape == (length, rank)
        assert np.allclose(factor.T @ factor, np.eye(rank), atol=1e-5)
    estimate = result.to_tensor()
    assert estimate.dtype == result.core.dtype == np.float32
    assert np.allclose(estimate, plain.expand(result.core, result.factors), atol=1e-4)
    assert result.relative_error == pytest.approx(plain.error(estimate, DATA), rel=1e-3)
    assert plain.error(estimate, TRUTH) < plain.error(DATA, TRUTH)
    assert [record.iteration for record in result.history] == list(range(1, result.iterations + 1))


def test_a_planted_solution_is_recovered_and_float64_stays(settings):
    result = td.decompose(TRUTH, ranks=RANKS, **settings)
    assert result.core.dtype == np.float64
    assert plain.error(result.to_tensor(), TRUTH) < 1e-4


@pytest.mark.parametrize("scale", [1e7, 1e25, 1e-25])
def test_the_scale_does_not_matter(settings, result, scale):
    scaled = td.decompose(DATA * np.float32(scale), **settings)
    assert scaled.ranks == result.ranks
    assert scaled.relative_error == pytest.approx(result.relative_error, rel=1e-3)
    if result.lam is not None:
        assert scaled.lam * scale == pytest.approx(result.lam, rel=1e-3)


def test_the_memory_order_does_not_matter_and_a_seed_repeats(settings, result):
    for twin in (np.asfortranarray(DATA), DATA[::-1].copy()[::-1], DATA.astype(">f4")):
        assert plain.error(td.decompose(twin, **settings).to_tensor(), result.to_tensor()) < 1e-4
    assert np.array_equal(td.decompose(DATA, **settings).core, result.core)


def test_a_cancelled_run_is_usable(settings):
    run = Run(DATA, Options(ranks=6, tol=1e-12, **settings))
    record = next(iter(run))
    shown = run.model().to_tensor()
    result = run.result()
    assert result.stop_reason == ("converged" if settings["method"] == "hosvd" else "stopped")
    assert result.history == (record,)
    assert max(result.ranks) <= 6
    assert result.relative_error == pytest.approx(plain.error(result.to_tensor(), DATA), rel=1e-3)
    assert np.isfinite(shown).all()
    with pytest.raises(dataclasses.FrozenInstanceError):
        record.error = 0


def test_refit_finds_the_true_ranks_from_four_times_as_many(settings):
    result = td.decompose(DATA, ranks=[4 * rank for rank in RANKS], refit=True, **settings)
    assert result.ranks == RANKS
    assert plain.error(result.to_tensor(), TRUTH) <= 1.1 * plain.error(
        plain.expand(*plain.hooi(DATA, RANKS)), TRUTH
    )


@pytest.mark.parametrize("target", [0.4, 0.05])
def test_max_error_is_met(settings, target):
    assert plain.error(td.decompose(DATA, max_error=target, **settings).to_tensor(), DATA) <= target


AWKWARD = {
    "zeros": np.zeros((5, 6, 7)),
    "constant": np.full((5, 6, 7), 3, np.int16),
    "one slice": DATA[:, :, :1],
    "one fibre": DATA[:1, :, :1],
    "one entry": np.ones((1, 1)),
    "long": np.random.default_rng(0).standard_normal((2, 3, 400)).astype(np.float32),
    "five modes": np.random.default_rng(0).integers(0, 256, (3, 4, 2, 3, 3), np.uint8),
    "near the largest float32": DATA[:6, :6, :6] * np.float32(1e37),
}


@pytest.mark.filterwarnings("ignore:The ranks were lowered")
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_gives_a_finite_result(settings, name):
    data = AWKWARD[name]
    for extra in ({}, {"ranks": 3, "refit": True}):
        result = td.decompose(data, max_iter=40, **settings, **extra)
        assert result.to_tensor().shape == data.shape
        assert np.isfinite(result.to_tensor()).all()
        assert result.relative_error <= 1.001
    if name in ("zeros", "constant"):
        assert np.allclose(result.to_tensor(), data, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_what_lies_under_the_mask_has_no_effect(method):
    masked = td.decompose(np.where(KNOWN, DATA, 1e30), method, mask=KNOWN, max_iter=60)
    holed = td.decompose(np.where(KNOWN, DATA, np.nan), method, max_iter=60)
    assert np.array_equal(masked.to_tensor(), holed.to_tensor())
    assert np.array_equal(holed.mask, KNOWN)
    assert plain.error(holed.to_tensor()[~KNOWN], TRUTH[~KNOWN]) < 0.2
    assert holed.relative_error == pytest.approx(plain.error(holed.to_tensor()[KNOWN], DATA[KNOWN]), rel=1e-2)
    assert any("imputation" in note for note in holed.notes) == (method in ("hosvd", "hooi"))
