"""The paper's start: real iterations to watch, the same answer, and a tolerance that means what it says."""

import numpy as np
import pytest

import tdviewer as td
from tdviewer.data.samples import DEFAULT_SAMPLE, SAMPLES
from tdviewer.solvers.catalogue import METHODS
from tests import references as plain
from tests.phantoms import noisy, phantom

TWINS = {
    "a noisy head": noisy(phantom()[0], 5),
    "a close fit": noisy(phantom()[0], 0.05),
    "a series": noisy(phantom((24, 24, 10, 12))[0], 1),
    "a slice": noisy(phantom()[0], 2)[:, :, 20],
    "over a million voxels": noisy(phantom((110, 110, 90))[0], 8),
}


def assert_ends_under_its_line(result):
    last = result.history[-1]
    assert result.converged
    assert last.tested
    assert all(getattr(last, name) <= last.tolerance for name in last.tested)


def assert_worth_watching(data, method):
    cold = td.decompose(data, method, start="cold")
    errors = [record.error for record in cold.history]
    assert len(set(errors)) >= 6
    assert errors[0] > 0.5
    assert {"primal_residual", "dual_residual"} <= set(cold.history[-1].tested)
    assert_ends_under_its_line(cold)
    tight = td.decompose(data, method, tol=2e-6, max_iter=30)
    assert cold.relative_error == pytest.approx(tight.relative_error, rel=0.02)


@pytest.mark.parametrize("method", ["nctd", "ctd"])
@pytest.mark.parametrize("name", TWINS)
def test_a_cold_run_has_iterations_to_watch_and_ends_at_the_tight_answer(name, method):
    assert_worth_watching(TWINS[name], method)


@pytest.mark.parametrize("method", ["nctd", "ctd"])
@pytest.mark.parametrize("name", ["dwi_uih.nii", "fmri_nih_ge.nii", "t1_spine.nii.gz", "pair.hdr"])
def test_the_same_on_real_scans(name, method, real_data):
    assert_worth_watching(td.load(real_data / name), method)


def test_cold_ctd_reaches_the_independent_optimum():
    data = plain.planted((14, 16, 12), (3, 4, 2), 0.2)[0]
    optimum = plain.convex_optimum(data, 0.4, (1, 1, 1))
    assert plain.error(td.decompose(data, "ctd", lam=0.4, start="cold").to_tensor(), optimum) < 2e-3


@pytest.mark.parametrize(("noise", "lam"), [(0.02, None), (0.02, 1.0), (0.001, 10.0)])
def test_the_published_schedule_does_not_stop_short_of_the_error_either(noise, lam):
    data = plain.planted((24, 20, 22), (3, 4, 2), noise)[0]
    cold = td.decompose(data, "ctd", lam=lam, start="cold", schedule="jacobi")
    optimum = plain.convex_optimum(data, cold.lam, (1, 1, 1))
    assert_ends_under_its_line(cold)
    assert cold.relative_error == pytest.approx(plain.error(optimum, data), rel=0.01)


@pytest.mark.parametrize(("step", "rank", "lam"), [(3, 24, 2e-3), (2, 30, 1e-3), (4, 14, 1 / 600)])
def test_a_cold_core_and_its_factors_settle_under_a_hard_shrinkage(step, rank, lam):
    head = td.load(SAMPLES[DEFAULT_SAMPLE].path).data[::step, ::step, ::step]
    cold = td.decompose(head, ranks=rank, lam=lam, start="cold", max_iter=100)
    assert_ends_under_its_line(cold)
    assert cold.relative_error == pytest.approx(
        td.decompose(head, ranks=rank, lam=lam).relative_error, rel=0.01
    )


SETTINGS = [{"method": name} for name in METHODS if name != "hosvd"]
SETTINGS += [{"method": name, "schedule": "jacobi"} for name in ("ctd", "nctd")]


@pytest.mark.parametrize(
    "more", [{}, {"tol": 1e-3}, {"tol": 0.0}, {"refit": True}, {"hidden": True}], ids=str
)
@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_no_run_converges_above_its_tolerance(settings, more):
    data = plain.planted((12, 14, 10), (2, 3, 2), 0.1)[0].astype(np.float32)
    if "hidden" in more:
        data[np.random.default_rng(1).random(data.shape) < 0.2] = np.nan
        more = {} if settings["method"] == "hooi" else {"lam": 2.0}
    assert_ends_under_its_line(td.decompose(data, **settings, **more))


def test_a_run_that_held_out_entries_stop_claims_no_tolerance():
    data = plain.planted((12, 14, 10), (2, 3, 2), 0.1)[0]
    result = td.decompose(data, mask=np.random.default_rng(1).random(data.shape) < 0.8, start="cold")
    assert result.converged
    assert {(record.tolerance, record.tested) for record in result.history} == {(None, ())}
