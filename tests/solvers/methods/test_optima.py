"""Each method against an independent answer to its own objective."""

from functools import cache

import numpy as np
import pytest
import tensorly
from tensorly.decomposition import tucker

import tdviewer as td
from tdviewer.data.samples import DEFAULT_SAMPLE, SAMPLES
from tdviewer.data.synthetic import Synthetic
from tests import references as plain

CASES = {
    "three modes": ((14, 16, 12), (3, 4, 2), 0.4, (1.0, 1.0, 1.0)),
    "unequal weights": ((14, 16, 12), (3, 4, 2), 0.3, (0.2, 1.0, 2.5)),
    "a weight of zero": ((14, 16, 12), (3, 4, 2), 0.3, (1.0, 0.0, 1.0)),
    "four modes": ((8, 7, 9, 6), (2, 3, 3, 2), 0.25, (1.0, 0.5, 2.0, 1.0)),
    "a matrix": ((20, 15), (3, 3), 1.0, (1.0, 0.5)),
}


@cache
def convex_case(name):
    shape, ranks, lam, weights = CASES[name]
    data = plain.planted(shape, ranks, 0.2)[0]
    optimum = plain.convex_optimum(data, lam, weights)
    return data, {"lam": lam, "weights": weights}, optimum, plain.objective(optimum, data, lam, weights)


@pytest.mark.parametrize("noise", [0.05, 0.002])
def test_mixture_is_quick_where_the_modes_share_a_strong_signal(noise):
    data = plain.planted((36, 40, 38), (4, 4, 4), noise)[0].astype(np.float32)
    result = td.decompose(np.pad(data, [(0, 3), (0, 0), (0, 0)]), "mixture", tol=1e-3)  # with empty slices
    assert result.converged and result.iterations < 50  # ADMM alone takes over 150 at the lower noise
    norms = sum(plain.trace_norm(part.to_tensor(), mode) for mode, part in enumerate(result.parts))
    fit = result.lam / 2 * np.square(sum(part.to_tensor() for part in result.parts)[:36] - data).sum()
    assert result.history[-1].objective == pytest.approx(norms + fit, rel=1e-4)


@pytest.mark.parametrize("schedule", ["fast", "jacobi"])
@pytest.mark.parametrize("name", CASES)
def test_ctd_reaches_the_optimum(name, schedule):
    data, settings, optimum, least = convex_case(name)
    result = td.decompose(data.astype(np.float32), "ctd", schedule=schedule, **settings)
    reached = plain.objective(result.to_tensor(), data, **settings)
    assert result.converged
    assert reached == pytest.approx(least, rel=1e-4)
    assert result.history[-1].objective == pytest.approx(reached, rel=1e-5)
    for record in result.history:  # the gap is a proof, at every iteration
        assert record.objective * (1 - record.gap) <= least * (1 + 1e-5)
    tight = td.decompose(data, "ctd", schedule=schedule, tol=1e-9, **settings)
    assert plain.error(tight.to_tensor(), optimum) < 1e-4


@pytest.mark.parametrize("name", CASES)
def test_admm_reaches_the_same_optimum(name):
    data, settings, optimum, _ = convex_case(name)
    assert plain.error(td.decompose(data, "admm", **settings).to_tensor(), optimum) < 2e-3


@pytest.mark.parametrize("name", ["three modes", "unequal weights", "four modes"])
def test_mixture_equals_block_descent(name):
    data, settings, _, _ = convex_case(name)
    result = td.decompose(data.astype(np.float32), "mixture", **settings)
    expected = plain.block_descent(data, **settings, sweeps=1000, sum_of_parts=True)
    assert plain.error(result.to_tensor(), expected) < 2e-3
    assert plain.error(sum(part.to_tensor() for part in result.parts), result.to_tensor()) < 1e-5


@pytest.mark.parametrize(("schedule", "margin"), [("fast", 1.002), ("jacobi", 1.02)])
@pytest.mark.parametrize("start", ["warm", "cold"])
@pytest.mark.parametrize(("name", "spare"), [("three modes", 0), ("unequal weights", 3), ("four modes", 2)])
def test_nctd_is_no_worse_than_hooi_with_a_shrunk_core(name, spare, start, schedule, margin):
    data, settings, _, _ = convex_case(name)
    ranks = [rank + spare for rank in CASES[name][1]]
    core, factors = plain.hooi(data, ranks)
    rival = plain.objective(plain.expand(plain.convex_optimum(core, **settings), factors), data, **settings)
    result = td.decompose(data.astype(np.float32), ranks=ranks, schedule=schedule, start=start, **settings)
    reached = plain.objective(result.to_tensor(), data, **settings)
    assert result.converged
    assert reached <= margin * rival
    assert result.history[-1].objective == pytest.approx(reached, rel=1e-4)


def test_hosvd_and_hooi_equal_their_plain_versions():
    data, ranks = plain.planted((20, 16, 18), (8, 8, 8), 0.1)[0], (4, 5, 3)
    hosvd = td.decompose(data, "hosvd", ranks=ranks).to_tensor()
    assert plain.error(hosvd, plain.expand(*plain.sequential_hosvd(data, ranks))) < 1e-8
    hooi = td.decompose(data, "hooi", ranks=ranks, tol=1e-12).to_tensor()
    assert plain.error(hooi, plain.expand(*plain.hooi(data, ranks, sweeps=200))) < 1e-4


@pytest.mark.parametrize(
    ("shape", "rank", "published"),
    [((200,) * 3, 5, 6.52e-3), ((200,) * 3, 20, 6.61e-3), ((60,) * 4, 20, 5.67e-3)],
)
def test_the_papers_table(shape, rank, published):
    volume = Synthetic(shape, (rank,) * len(shape), noise=0.02).build()
    for result in (td.decompose(volume, ranks=int(1.2 * rank)), td.decompose(volume, "ctd", refit=True)):
        hooi = td.decompose(volume, "hooi", ranks=result.ranks, tol=1e-6)
        error = plain.error(result.to_tensor(), volume.truth)
        assert error < min(published, 1.15 * plain.error(hooi.to_tensor(), volume.truth))
    assert result.ranks == (rank,) * len(shape)


@pytest.mark.parametrize(("shape", "ranks"), [((40, 55, 30), (3, 7, 5)), ((18, 25, 14, 20), (2, 5, 3, 4))])
@pytest.mark.parametrize("noise", [0.01, 0.5])
def test_with_nothing_set_the_result_rivals_hooi_told_the_true_ranks(shape, ranks, noise):
    data, truth = plain.planted(shape, ranks, noise)
    told = plain.error(plain.expand(*plain.hooi(data, ranks, sweeps=5)), truth)
    assert plain.error(td.decompose(data).to_tensor(), truth) <= 1.25 * told
    assert (
        plain.error(td.decompose(data, ranks=[4 * r for r in ranks], refit=True).to_tensor(), truth)
        <= 1.1 * told
    )


def test_ctd_finds_the_true_ranks_by_itself():
    assert td.decompose(plain.planted((40, 55, 30), (3, 7, 5), 0.05)[0], "ctd").ranks == (3, 7, 5)


def test_the_compressed_start_loses_next_to_nothing_on_a_head():
    brain = td.load(SAMPLES[DEFAULT_SAMPLE].path).data
    results = [
        td.decompose(twin, ranks=20) for twin in (np.ascontiguousarray(brain), np.asfortranarray(brain))
    ]
    assert plain.error(results[0].to_tensor(), results[1].to_tensor()) < 1e-3
    peer = tucker(np.ascontiguousarray(brain), [20] * 3, init="random", random_state=0)
    best = plain.error(tensorly.tucker_to_tensor(peer), brain)
    assert plain.error(results[0].to_tensor(), brain) <= 1.005 * best
    for finished in (
        td.decompose(brain, ranks=20, tol=1e-5),
        td.decompose(brain, ranks=20, lam=results[0].lam),
    ):
        assert plain.error(finished.to_tensor(), brain) <= 1.001 * best


def test_a_signal_in_a_few_faint_fibres_is_not_missed():
    axes = np.ix_(*(np.linspace(0, 1, 130) for _ in range(3)))
    data = (100 + 1 / (0.05 + sum(axes))).astype(np.float32)
    data += np.random.default_rng(0).standard_normal(data.shape, dtype=np.float32) * 0.01
    data[:, 17, 90] += 5 * (-1) ** np.arange(130)
    exact = td.decompose(data, "hosvd", ranks=6).relative_error
    assert td.decompose(data, ranks=6).relative_error <= 1.005 * exact


@pytest.mark.parametrize("method", ["nctd", "hooi", "ctd", "admm", "mixture"])
def test_an_earlier_result_is_a_start_that_leads_to_the_same_answer(method):
    data, settings, _, _ = convex_case("three modes")
    settings = {} if method == "hooi" else settings
    fresh = td.decompose(data, method, ranks=(3, 4, 2), **settings)
    for ranks in ((2, 2, 2), (5, 5, 5)):
        earlier = td.decompose(data, "hosvd", ranks=ranks)
        warm = td.decompose(data, method, ranks=(3, 4, 2), init=earlier, **settings)
        assert plain.error(warm.to_tensor(), fresh.to_tensor()) < 5e-3


@pytest.mark.parametrize(("size", "rank", "given"), [(16, 2, 12), (20, 4, 9)])
def test_nctd_settles_when_many_directions_are_shrunk_away(size, rank, given):
    result = td.decompose(Synthetic((size,) * 3, (rank,) * 3, noise=0.2).build(), ranks=given)
    assert result.converged
    assert result.history[-1].objective <= (1 + 1e-4) * min(record.objective for record in result.history)


@pytest.mark.parametrize("method", ["ctd", "admm", "mixture", "nctd"])
def test_an_optimum_of_nothing_is_reached(method):
    result = td.decompose(convex_case("three modes")[0], method, lam=0.002)
    assert result.converged
    assert not result.to_tensor().any()


@pytest.mark.parametrize(("rank", "threshold"), [(14, 300), (14, 600), (22, 400)])
def test_nctd_settles_on_a_head_shrunk_hard(rank, threshold):
    head = td.load(SAMPLES[DEFAULT_SAMPLE].path).data[::4, ::4, ::4]
    assert td.decompose(head, ranks=rank, lam=1 / threshold, max_iter=100).converged


@pytest.mark.parametrize("method", ["hooi", "nctd"])
@pytest.mark.parametrize("given", [3, 8])
def test_refit_drops_spare_directions_that_prop_each_other_up(method, given):
    data = plain.planted((90, 100, 80), (2, 2, 2), 0.3)[0].astype(np.float32)
    assert td.decompose(data, method, ranks=given, refit=True).ranks == (2, 2, 2)
