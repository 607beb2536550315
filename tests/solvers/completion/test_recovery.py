"""Unknown entries and gross errors."""

import numpy as np
import pytest
import tensorly
from tensorly.decomposition import tucker

import tdviewer as td
from tdviewer.data.samples import DEFAULT_SAMPLE, SAMPLES
from tdviewer.solvers.options import Options
from tdviewer.solvers.run import Run
from tests import references as plain

TRUTH = plain.planted((66, 70, 74), (6, 8, 7))[1].astype(np.float32)


def hidden(data, share_known):
    return np.where(np.random.default_rng(1).random(data.shape) < share_known, data, np.nan)


def spikes(shape):
    random = np.random.default_rng(2)
    return (random.uniform(-10, 10, shape) * (random.random(shape) < 0.05)).astype(np.float32)


@pytest.mark.parametrize("method", ["nctd", "ctd"])
def test_spikes_are_separated(method):
    result = td.decompose(TRUTH + spikes(TRUTH.shape), method, robust=True)
    assert result.converged
    assert plain.error(result.to_tensor(), TRUTH) < 1e-3
    assert plain.error(result.outliers, spikes(TRUTH.shape)) < 1e-3


@pytest.mark.parametrize(("method", "share"), [("nctd", 0.2), ("ctd", 0.6)])
def test_hidden_entries_are_recovered(method, share):
    result = td.decompose(hidden(TRUTH, share), method)
    assert result.converged
    assert plain.error(result.to_tensor(), TRUTH) < 1e-2


@pytest.mark.parametrize("method", ["nctd", "ctd"])
@pytest.mark.parametrize("refit", [False, True])
def test_holes_spikes_and_noise_together(method, refit):
    noisy, truth = plain.planted((30, 32, 34), (3, 4, 3), 0.05)
    damaged = hidden(noisy + spikes(truth.shape), 0.7)
    result = td.decompose(damaged, method, robust=True, refit=refit)
    assert plain.error(result.to_tensor(), truth) < (0.015 if refit or method == "nctd" else 0.1)
    assert not result.outliers[np.isnan(damaged)].any()


@pytest.mark.parametrize("schedule", ["fast", "jacobi"])
@pytest.mark.parametrize("kappa", [None, 0.3])
def test_ctd_minimises_the_loss_on_known_entries(schedule, kappa):
    data = plain.planted((10, 11, 9), (2, 3, 2), 0.2)[0] + spikes((10, 11, 9))
    known, lam, weights = np.isfinite(hidden(data, 0.7)), 0.8, (1, 1, 1)
    limit = np.inf if kappa is None else kappa / lam
    expected = np.zeros_like(data)
    for _ in range(60):  # proximal gradient
        stepped = expected + known * np.clip(data - expected, -limit, limit)
        expected = plain.convex_optimum(stepped, lam, weights, 15)

    def objective(estimate):
        residual = known * (data - estimate)
        sparse = residual - np.clip(residual, -limit, limit)
        return (
            plain.objective(estimate, data - sparse, lam, weights, known)
            + (kappa or 0) * np.abs(sparse).sum()
        )

    settings = {"lam": lam, "mask": known, "robust": kappa is not None, "kappa": kappa, "tol": 1e-6}
    result = td.decompose(data, "ctd", schedule=schedule, **settings)
    assert (
        objective(expected) * (1 - 1e-3) <= objective(result.to_tensor()) <= objective(expected) * (1 + 1e-6)
    )
    assert result.history[-1].objective == pytest.approx(objective(result.to_tensor()), rel=1e-6)


def test_a_head_is_completed_better_than_by_masked_tucker():
    head = td.load(SAMPLES[DEFAULT_SAMPLE].path).data[::4, ::4, ::4]
    holed = hidden(head, 0.5)
    unknown = np.isnan(holed)
    start = np.where(unknown, np.nanmean(holed), head)
    peers = (tucker(start, [rank] * 3, mask=~unknown, init="random", random_state=0) for rank in (14, 18, 22))
    best = min(plain.error(tensorly.tucker_to_tensor(peer)[unknown], head[unknown]) for peer in peers)
    assert plain.error(td.decompose(holed).to_tensor()[unknown], head[unknown]) <= 0.95 * best


def test_a_slice_with_nothing_known_is_named():
    data = plain.planted((10, 11, 9), (2, 2, 2))[0]
    data[:, 4] = np.nan
    with pytest.warns(td.TdviewerWarning, match="slice 4 of mode 2"):
        assert np.isfinite(td.decompose(data).to_tensor()).all()


def test_records_carry_the_error_on_hidden_entries():
    noisy, truth = plain.planted((12, 13, 14), (2, 2, 2), 0.1)
    holed = hidden(noisy, 0.6)
    run = Run(holed, Options(), truth=truth)
    *_, last = run
    estimate, unknown = run.result().to_tensor(), np.isnan(holed)
    assert last.truth_error == pytest.approx(plain.error(estimate, truth))
    assert last.hidden_error == pytest.approx(plain.error(estimate[unknown], truth[unknown]))


def test_estimates_pass_over_unknown_entries():
    holed = hidden(plain.planted((30, 32, 34), (3, 4, 5), 0.1)[0], 0.7)
    assert td.estimate_ranks(holed) == (3, 4, 5)
    assert td.estimate_noise(np.ma.masked_invalid(holed)) == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("method", ["nctd", "ctd", "hooi", "mixture"])
@pytest.mark.parametrize("data", [np.zeros((5, 6, 7)), np.full((5, 6, 7), 2.0), np.arange(6.0).reshape(2, 3)])
def test_awkward_data_with_a_hole_gives_a_finite_result(method, data):
    data = data.copy()
    data.flat[1] = np.nan
    for robust in {False, method.endswith("ctd")}:
        assert np.isfinite(td.decompose(data, method, robust=robust, max_iter=60).to_tensor()).all()
