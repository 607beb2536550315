"""The public call: what it refuses, what it says, and how it is driven."""

import subprocess
import sys

import numpy as np
import pytest

import tdviewer as td
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.option_table import OPTIONS
from tdviewer.solvers.options import Options
from tdviewer.solvers.run import Run
from tests import references as plain

DATA = plain.planted((8, 9, 10), (2, 2, 2), 0.1)[0]
JACOBI = {"schedule": "jacobi"}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "cp"}, "method must be one of"),
        ({"ranks": 0}, "at least 1, not 0"),
        ({"ranks": (2, 2.5, 2)}, "not 2.5"),
        ({"ranks": "4"}, "not '4'"),
        ({"ranks": (2, 2)}, "3 ranks, not 2"),
        ({"lam": -1}, "above 0, not -1"),
        ({"lam": float("nan")}, "not nan"),
        ({"max_error": 5}, "between 0 and 1"),
        ({"ranks": 2, "max_error": 0.1}, "not both"),
        ({"weights": (1, 1)}, "3 weights, not 2"),
        ({"weights": (0, 0, 0)}, "not all 0"),
        ({"max_iter": 0}, "max_iter"),
        ({"method": "hooi", "lam": 1}, "HOOI cannot honour lam"),
        ({"method": "mixture", "robust": True}, "Mixture cannot honour robust"),
        ({"method": "admm", **JACOBI}, "ADMM cannot honour schedule"),
        ({"kappa": 1}, "needs robust"),
        ({"mu": 1}, "jacobi"),
        ({**JACOBI, "gamma": 2}, "Theorem 1"),
        ({**JACOBI, "mu": 1, "tau": 2}, r"Theorem 1 needs .* = 2,"),
        ({**JACOBI, "method": "ctd", "tau": 1e-9}, "Theorem 1"),
        ({**JACOBI, "rho": 0.5}, "at least 1"),
        ({"mask": np.ones((8, 9), bool)}, r"shape \(8, 9\)"),
        ({"mask": np.zeros(DATA.shape, bool)}, "no entry"),
        ({"mask": np.full(DATA.shape, 0.5)}, "only True"),
        ({"init": DATA}, "earlier result"),
        ({"callback": 3}, "function"),
    ],
)
def test_bad_settings_are_refused_by_cause(settings, cause):
    with pytest.raises(td.TdviewerError, match=cause):
        td.decompose(DATA, **settings)


@pytest.mark.parametrize("call", [td.decompose, td.estimate_noise, td.estimate_ranks])
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.ones(5), "two or more modes"),
        (np.ones((0, 3)), "empty"),
        (np.ones((2, 2), complex), "complex"),
        (np.array([["a"]]), "real numbers"),
        ([[1, 2], [3]], "rectangular"),
        (np.full((3, 3), np.nan), "No entry"),
    ],
)
def test_bad_data_is_refused_by_cause(call, data, cause):
    with pytest.raises(td.TdviewerError, match=cause):
        call(data)


def test_a_rank_above_a_short_mode_is_lowered_with_a_warning():
    with pytest.warns(td.TdviewerWarning, match="lowered"):
        assert td.decompose(DATA, ranks=9).ranks == (8, 9, 9)


def test_an_error_target_that_lambda_defeats_is_reported():
    with pytest.warns(td.TdviewerWarning, match="above the 0.1"):
        td.decompose(DATA, "ctd", lam=0.1, max_error=0.1)


@pytest.mark.parametrize("method", ["nctd", "ctd", "admm", "mixture"])
def test_extreme_lambdas_give_nothing_and_everything(method):
    data = DATA.astype(np.float32)
    assert td.decompose(data, method, lam=1e-300, max_iter=30).relative_error == pytest.approx(1, abs=1e-3)
    assert td.decompose(data, method, lam=1e300, ranks=data.shape, max_iter=30).relative_error < 1e-4


def test_the_reported_lambda_reproduces_the_run():
    first = td.decompose(1e20 * DATA, ranks=4)
    assert (
        plain.error(td.decompose(1e20 * DATA, ranks=4, lam=first.lam).to_tensor(), first.to_tensor()) < 1e-9
    )


def test_a_callback_sees_every_record_and_can_stop_the_run():
    seen = []
    assert td.decompose(DATA, "ctd", callback=seen.append).history == tuple(seen)
    stopped = td.decompose(DATA, "ctd", start="cold", callback=lambda record: record.iteration == 2)
    assert (stopped.iterations, stopped.converged, stopped.stop_reason) == (2, False, "stopped")
    assert td.decompose(DATA, "ctd", start="cold", max_iter=2).stop_reason == "max_iter"


def test_the_papers_own_step_sizes_are_used_and_mu_is_capped():
    steps = {"mu": 0.01, "rho": 1.1, "gamma": 0.5, "tau": 0.02}
    result = td.decompose(DATA, "ctd", lam=1.0, start="cold", tol=1e-8, **JACOBI, **steps)
    penalties = [record.penalty for record in result.history]
    assert penalties[:3] == pytest.approx([0.01, 0.011, 0.0121])
    assert penalties[-1] == penalties[-2] < 10
    assert plain.error(result.to_tensor(), plain.convex_optimum(DATA, 1.0, (1, 1, 1))) < 1e-3


@pytest.mark.parametrize(
    ("method", "lines"),
    [
        ("ctd", ["shrink", "estimate", "multipliers", "check"]),
        ("nctd", ["core", "factors", "shrink", "multipliers", "penalty", "check"]),
    ],
)
def test_lines_come_in_the_papers_order_and_modes_go_to_the_given_workers(method, lines):
    seen, groups = [], []

    def workers(job, modes):
        groups.append(list(modes))
        return [job(mode) for mode in modes]

    next(iter(Run(DATA, Options(method, ranks=3, **JACOBI), workers=workers, on_line=seen.append)))
    assert seen == lines
    assert [0, 1, 2] in groups


def test_settings_survive_a_change_of_method_as_far_as_they_can():
    options = Options("nctd", ranks=[3, 3, 3], lam=2, robust=True, mu=1, **JACOBI)
    assert Options(**options.changed()) == options
    assert options.for_method("hooi") == Options("hooi", ranks=(3, 3, 3))
    assert set().union(*(method.options for method in METHODS.values())) == set(OPTIONS)


def test_a_decomposition_loads_no_qt():
    code = "import sys, tdviewer; tdviewer.decompose([[1, 2], [3, 4]]); print('PySide6' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "False\n"
    )
