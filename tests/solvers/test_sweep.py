"""A sweep beside separate runs."""

from dataclasses import replace

import numpy as np
import pytest

import tdviewer as td
from tdviewer.data.synthetic import Synthetic
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.common import initialise, shortcuts
from tdviewer.solvers.options import Options
from tdviewer.solvers.sweep.sweeper import Sweeper
from tests.phantoms import noisy, phantom, with_gaps, with_spikes

CLEAN, INSIDE = phantom((16, 18, 14))
HEAD = noisy(CLEAN, 4)
ROUGH = {"tol": 0.01}  # which keeps these runs short


def agree(data, method, name, values, mask=None, region=None, **settings):
    sweeper = Sweeper(
        data, [Options(method, **{name: v}, **settings) for v in values], mask=mask, region=region
    )
    for value, (row, _) in zip(values, list(filter(None, sweeper)), strict=True):
        alone = td.decompose(data, method, mask=mask, region=region, **{name: value}, **settings)
        assert row.relative_error == pytest.approx(alone.relative_error, rel=0.01)
        assert row.residual_ratio == pytest.approx(alone.residual_ratio, rel=0.02)
        assert (row.ranks, row.compression) == (alone.ranks, alone.compression)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_ends_where_its_own_runs_do(method):
    agree(HEAD, method, "ranks", [3, (8, 4, 6), HEAD.shape], **ROUGH)
    agree(HEAD, method, "ranks", [3, 7], region=INSIDE, refit=True, **ROUGH)
    if "lam" in METHODS[method].options:
        agree(HEAD, method, "lam", [0.003, 0.03], **ROUGH)


@pytest.mark.parametrize("method", ["nctd", "ctd"])
def test_gaps_and_spikes_are_mended_as_for_a_run_alone(method):
    agree(with_gaps(HEAD, 0.005), method, "ranks", [3, 7])
    known = np.isfinite(with_gaps(HEAD, 0.3))
    agree(HEAD, method, "ranks", [3, 7], mask=known, lam=0.02, refit=True, **ROUGH)
    agree(with_spikes(HEAD, 0.01), method, "ranks", [3, 7], robust=True, **ROUGH)
    agree(with_spikes(HEAD, 0.01), method, "lam", [0.003, 0.03], ranks=6, robust=True, **ROUGH)


@pytest.mark.parametrize("method", ["nctd", "hooi"])
def test_one_sketch_serves_a_large_head(method, monkeypatch):
    head, ranks = noisy(phantom((66, 70, 60))[0], 4), [8, 12, (24, 9, 12), 18, 24]
    agree(head, method, "ranks", ranks)
    sketched, compress = [], shortcuts.compress
    for module in (initialise, shortcuts):
        monkeypatch.setattr(module, "compress", lambda *given: sketched.append(given[1]) or compress(*given))
    list(Sweeper(head, [Options(method, ranks=rank) for rank in ranks]))
    assert sketched == [(24, 24, 24)]


def test_ranks_past_the_true_ones_are_not_misled_by_the_sketch():
    agree(Synthetic((66, 66, 66), (10, 10, 10), noise=0.002).build(), "nctd", "ranks", [8, 10, 14])


def test_a_convex_method_solves_once_for_all_ranks(monkeypatch):
    solves, ctd = [], METHODS["ctd"]
    monkeypatch.setitem(METHODS, "ctd", replace(ctd, solve=lambda each: solves.append(1) or ctd.solve(each)))
    outcomes = filter(None, Sweeper(HEAD, [Options("ctd", ranks=rank, **ROUGH) for rank in (2, 3, 4)]))
    assert [row.ranks for row, _ in outcomes] == [(2, 2, 2), (3, 3, 3), (4, 4, 4)]
    assert len(solves) == 1
