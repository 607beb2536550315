"""The solvers on Dask arrays, against the same calls in memory. Blocks are tiny, so there are many."""

import collections
import itertools

import dask
import dask.array as da
import numpy as np
import pytest

import tdviewer as td
from tdviewer.data import memory
from tdviewer.data.dask_array import DaskTensor
from tdviewer.tensor.out_of_core import blockwise
from tdviewer.tensor.out_of_core.chunked_source import ChunkedSource, prepare_blockwise
from tests import references
from tests.phantoms import noisy, phantom
from tests.references import error, planted

RANKS = (3, 4, 2, 3)
DATA = planted((10, 12, 9, 16), RANKS, noise=0.05)[0].astype(np.float32)
FRAMES = (-1, -1, -1, 4)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blockwise, "BLOCK_ENTRIES", 4400)
    with dask.config.set(scheduler="synchronous"):
        yield


def counted(data, chunks):
    """A Dask array, and a count of how often each of its chunks has been made."""
    reads = collections.Counter()

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    return da.from_array(data, chunks).map_blocks(read, meta=data[:0]), reads


def assert_alike(found, expected, data, within=1e-4):
    assert (found.ranks, found.core.dtype) == (expected.ranks, expected.core.dtype)
    assert error(found.to_tensor(), expected.to_tensor()) < within
    assert found.relative_error == pytest.approx(error(found.to_tensor(), data), rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("method", ["hosvd", "hooi", "nctd"])
@pytest.mark.parametrize(
    "settings", [{}, {"ranks": RANKS}, {"max_error": 0.2}, {"ranks": 5, "refit": True}], ids=str
)
def test_results_agree_with_those_in_memory(method, settings):
    found = td.decompose(da.from_array(DATA, FRAMES), method, **settings)
    expected = td.decompose(DATA, method, **settings)
    assert_alike(found, expected, DATA)
    assert (found.lam or 0) == pytest.approx(expected.lam or 0, rel=1e-3)


@pytest.mark.parametrize("settings", [{"schedule": "jacobi"}, {"start": "cold"}, {"tol": 1e-9}], ids=str)
def test_the_other_schedules_agree_too(settings):
    found, expected = (
        td.decompose(data, ranks=RANKS, max_iter=2, **settings)
        for data in (da.from_array(DATA, FRAMES), DATA)
    )
    assert_alike(found, expected, DATA)


@pytest.mark.parametrize(
    "chunks", [-1, (5, 6, 5, 8), (2, -1, -1, -1), ((1, 9), (7, 5), (9,), (3, 12, 1))], ids=str
)
def test_any_chunking_gives_the_plain_hosvd(chunks, monkeypatch):
    monkeypatch.setattr(blockwise, "BLOCK_ENTRIES", 2200)  # so that the cuts into noise stay block by block
    found = td.decompose(da.from_array(DATA, chunks), "hosvd", ranks=(7, 8, 6, 3))
    assert (
        error(found.to_tensor(), references.expand(*references.sequential_hosvd(DATA, (7, 8, 6, 3)))) < 1e-4
    )


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float16, ">f4", np.float64])
def test_any_type(dtype):
    data = (DATA > 0 if dtype is bool else np.abs(DATA) * 20).astype(dtype)[..., :6]
    found, expected = (td.decompose(each, "hosvd", ranks=2) for each in (da.from_array(data, FRAMES), data))
    assert_alike(found, expected, data)


@pytest.mark.parametrize(("dtype", "scale"), [("f4", 1e30), ("f4", 1e-30), ("f8", 1e200), ("f8", 1e-200)])
def test_any_scale(dtype, scale):
    found = td.decompose(da.from_array(DATA.astype(dtype) * scale, FRAMES), "hosvd", ranks=RANKS)
    assert error(found.to_tensor() / scale, td.decompose(DATA, "hosvd", ranks=RANKS).to_tensor()) < 1e-4


def test_data_with_no_noise_or_no_signal():
    clean = planted(DATA.shape, RANKS)[0].astype(np.float32)
    found = td.decompose(da.from_array(clean, FRAMES), "hosvd")
    assert found.ranks == RANKS
    assert found.relative_error < 2e-6
    assert not td.decompose(da.zeros((4, 5, 6), chunks=3)).to_tensor().any()


def test_the_verdict_on_a_head_agrees_and_costs_no_pass():
    head = noisy(phantom((40, 44, 36, 3))[0], 3)
    array, reads = counted(head, (13, 44, 10, 2))
    found = td.decompose(array, "hooi", ranks=3)
    passes = dict(reads)
    assert found.residual_ratio == pytest.approx(td.decompose(head, "hooi", ranks=3).residual_ratio, rel=1e-3)
    assert dict(reads) == passes
    with pytest.raises(td.TdviewerError, match="A region needs the data in memory"):
        td.decompose(array, region=head > 50)


def test_a_mode_longer_than_all_the_others():
    data = planted((900, 5, 4), (3, 3, 2), noise=0.05)[0]
    assert_alike(td.decompose(da.from_array(data, (100, 5, 2)), "hosvd"), td.decompose(data, "hosvd"), data)


def test_the_estimates_agree_and_the_noise_takes_one_pass():
    array, reads = counted(DATA, (5, 6, 5, 8))
    assert td.estimate_noise(array) == pytest.approx(td.estimate_noise(DATA), rel=1e-5)
    assert set(reads.values()) == {1}
    assert td.estimate_ranks(array) == RANKS
    assert td.estimate_ranks(array, max_error=0.3) == td.estimate_ranks(DATA, max_error=0.3)


@pytest.mark.parametrize(
    ("method", "ranks", "passes"),
    [
        ("nctd", None, 3),
        ("nctd", 2, 2),
        ("hooi", 2, 2),
        ("hosvd", 2, 2),
        ("hosvd", None, 4),
    ],
)
def test_the_number_of_passes(method, ranks, passes, monkeypatch):
    """A series in chunks of a few frames, treated as a large one is."""
    monkeypatch.setattr(blockwise, "BLOCK_ENTRIES", 200_000)
    data = planted((40, 40, 40, 20), (2, 2, 2, 2), noise=0.1)[0].astype(np.float32)
    array, reads = counted(data, FRAMES)
    found = td.decompose(array, method, ranks=ranks, tol=None if method == "hosvd" else 1e-3)
    assert set(reads.values()) == {passes}
    assert_alike(found, td.decompose(data, method, ranks=ranks), data, within=2e-3)


def test_ranks_that_would_leave_too_much_to_fetch_take_one_more_pass(monkeypatch):
    monkeypatch.setattr(blockwise, "BLOCK_ENTRIES", 20_000)
    data = planted((24, 24, 560), (2, 2, 2), noise=0.1)[0].astype(np.float32)
    array, reads = counted(data, (-1, -1, 70))
    fetched = []
    to_array = ChunkedSource.to_array
    monkeypatch.setattr(ChunkedSource, "to_array", lambda self: fetched.append(self.shape) or to_array(self))
    assert_alike(
        td.decompose(array, "hooi", ranks=2, tol=1e-3), td.decompose(data, "hooi", ranks=2), data, 2e-3
    )
    assert set(reads.values()) == {3}
    assert max(map(max, fetched)) < 24


def test_without_a_cluster_a_shuffle_too_large_for_memory_is_made_in_rounds(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 2 * DATA.nbytes)
    array, reads = counted(DATA, FRAMES)
    values = prepare_blockwise(DaskTensor(array), np.float32).source.spectra([3])[0].values
    assert values == pytest.approx(np.linalg.svd(references.unfold(DATA, 3), compute_uv=False), rel=1e-5)
    assert set(reads.values()) == {1 + 2}


@pytest.mark.parametrize("projected", [(0,), (3,), (0, 3)])
def test_a_projection_too_large_to_fetch_answers_like_one_in_memory(projected):
    random = np.random.default_rng(0)
    factors = [np.linalg.qr(random.standard_normal((n, n - 2)))[0] for n in DATA.shape]
    whole = prepare_blockwise(DaskTensor(da.from_array(DATA, FRAMES)), np.float32).source
    lazy = whole.project([factor if mode in projected else None for mode, factor in enumerate(factors)])
    expected = DATA.astype(np.float64)
    for mode in projected:
        expected = references.times(expected, factors[mode].T, mode)
    assert isinstance(lazy, ChunkedSource)
    assert lazy.squared_norm == pytest.approx(np.sum(expected**2), rel=1e-5)
    assert error(lazy.to_array(), expected) < 1e-5
    for mode, spectrum in zip(itertools.count(), lazy.spectra(range(4))):
        assert spectrum.values == pytest.approx(np.linalg.svd(references.unfold(expected, mode))[1], rel=1e-4)


@pytest.mark.parametrize(
    "settings",
    [{"method": "ctd"}, {"method": "admm"}, {"method": "mixture"}, {"robust": True}, {"mask": DATA > 0}],
    ids=lambda settings: next(iter(settings)),
)
def test_what_needs_the_data_in_memory_says_so_before_reading(settings):
    array, reads = counted(DATA, FRAMES)
    with pytest.raises(td.TdviewerError, match="needs the data in memory"):
        td.decompose(array, **settings)
    assert not reads


def test_bad_arrays_are_refused_plainly():
    array = da.from_array(DATA, FRAMES)
    for bad, message in [
        (da.where(array > 3, np.nan, array), "unknown entries.*in memory"),
        (da.where(array > 3, -np.inf, array), "unknown entries.*in memory"),
        (da.ma.masked_greater(array, 3), "unknown entries.*in memory"),
        (array * 1j, "complex"),
        (array[:0], "empty"),
        (array[array[:, 0, 0, 0] > 0], "compute_chunk_sizes"),
        (da.zeros((10**6, 10**6), chunks=10**5), "Gram matrix of 1,000,000 rows"),
    ]:
        with pytest.raises(td.TdviewerError, match=message):
            td.decompose(bad)
