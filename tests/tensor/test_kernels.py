import multiprocessing
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from tdviewer.tensor import products
from tdviewer.tensor.shrinkage import threshold_singular_values
from tdviewer.tensor.spectrum import mode_spectrum
from tdviewer.tensor.threads.pool import CORES, run_parts, single_threaded_blas
from tdviewer.tensor.tucker import Tucker, allowed_ranks
from tests import references as plain
from tests.paths import ROOT

SHAPES = [(7, 5), (6, 1, 9), (2, 3, 400), (5, 6, 7, 3), (90, 80, 70), (150, 160, 3)]
LAYOUTS = {"C": np.ascontiguousarray, "F": np.asfortranarray, "flipped": lambda x: x[::-1].copy()[::-1]}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_products_and_grams_equal_the_unfolded_ones(shape, layout):
    random = np.random.default_rng(0)
    tensor, other = LAYOUTS[layout](random.standard_normal(shape)), random.standard_normal(shape)
    for mode, length in enumerate(shape):
        matrix, unfolded = random.standard_normal((30, length)), plain.unfold(tensor, mode)
        assert np.allclose(products.mode_product(tensor, matrix, mode), plain.times(tensor, matrix, mode))
        assert np.allclose(products.gram(tensor, mode), unfolded @ unfolded.T)
        assert np.allclose(products.gram(tensor, mode, other), unfolded @ plain.unfold(other, mode).T)
        assert np.allclose(products.slice_norms(tensor, mode), np.linalg.norm(unfolded, axis=1))
    assert products.inner(tensor, other) == pytest.approx(np.sum(tensor * other))


@pytest.mark.parametrize("shape", SHAPES[:4])
@pytest.mark.parametrize("threshold", [0.0, 2.0, 1e3])
def test_shrinkage_equals_that_by_svd(shape, threshold):
    tensor = np.random.default_rng(1).standard_normal(shape)
    for mode in range(len(shape)):
        expected, shrunk = (
            plain.shrink(tensor, mode, threshold),
            threshold_singular_values(tensor, mode, threshold),
        )
        assert np.allclose(shrunk.tensor, expected)
        assert shrunk.values.sum() == pytest.approx(plain.trace_norm(expected, mode), abs=1e-8)


def test_a_large_mean_does_not_hide_small_singular_values():
    tensor = (1e4 + np.random.default_rng(2).standard_normal((20, 30, 40))).astype(np.float32)
    expected = np.linalg.svd(plain.unfold(tensor.astype(np.float64), 1), compute_uv=False)
    assert np.allclose(mode_spectrum(tensor, 1).values, expected, rtol=1e-4)


def random_model(seed, ranks=(3, 4, 2, 2)):
    random = np.random.default_rng(seed)
    factors = [
        np.linalg.qr(random.standard_normal(size))[0] for size in zip((6, 7, 8, 3), ranks, strict=True)
    ]
    return Tucker(random.standard_normal(ranks), tuple(factors))


@pytest.mark.parametrize(
    "index", [2, np.s_[:, 3], np.s_[..., -1], np.s_[1:5:2, ..., 0, :], (1, 2, 3, 1), np.s_[3:3]]
)
def test_a_model_is_indexed_like_its_array(index):
    for model in (random_model(0), random_model(0).truncated((2, 3, 2, 1))):
        expected = plain.expand(model.core, model.factors)[index]
        assert model[index].shape == expected.shape
        assert np.allclose(model[index], expected)


def test_distance_order_and_spectra_of_models():
    first, second = random_model(0), random_model(1, (2, 2, 3, 3))
    whole = first.to_tensor()
    assert first.squared_distance(second) == pytest.approx(np.sum((whole - second.to_tensor()) ** 2))
    ordered = first.ordered()
    assert np.allclose(ordered.to_tensor(), whole)
    for mode, values in enumerate(first.scaled(1e25, np.float32).spectra()):
        expected = np.linalg.svd(plain.unfold(whole, mode), compute_uv=False)[: len(values)]
        assert np.allclose(values / 1e25, expected, rtol=1e-4)
        assert np.allclose(np.linalg.norm(plain.unfold(ordered.core, mode), axis=1), expected)


def test_ranks_are_lowered_to_what_the_modes_allow():
    assert allowed_ranks((64, 64, 10), (40, 40, 40)) == (40, 40, 10)
    assert allowed_ranks((2, 3, 400), (9, 9, 9)) == (2, 3, 6)
    assert allowed_ranks((30, 20), (5, 3)) == (3, 3)


def blas_threads():
    return [library["num_threads"] for library in threadpool_info() if "numpy" in library["filepath"]]


def test_blas_threads_come_back_after_overlapping_use_by_two_threads(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    code = "from tests.tensor.test_kernels import overlap_two_threads; overlap_two_threads()"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def overlap_two_threads():
    before, entered, leave = blas_threads(), threading.Event(), threading.Event()

    def hold():
        with single_threaded_blas():
            entered.set()
            leave.wait()

    thread = threading.Thread(target=hold)
    thread.start()
    entered.wait()
    with single_threaded_blas():
        leave.set()
        thread.join()
        assert set(blas_threads()) <= {1}
    assert blas_threads() == before


def test_nested_parts_finish_and_errors_arrive():
    assert run_parts(lambda a: sum(run_parts(lambda b: a * b, range(5))), range(6)) == [0, 10, 20, 30, 40, 50]
    with pytest.raises(ZeroDivisionError):
        run_parts(lambda part: 1 / part, [3, 2, 1, 0])


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_process_gets_threads_of_its_own():
    run_parts(abs, [1, -2])
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(run_parts, (abs, [1, -2])).get(timeout=60) == [1, 2]


@pytest.mark.skipif(sys.platform != "linux" or CORES < 2, reason="needs Linux and two cores")
def test_a_helper_keeps_off_one_core_and_the_caller_off_none():
    allowed, both_at_work = os.sched_getaffinity(0), threading.Barrier(2, timeout=60)

    def cores(_):
        both_at_work.wait()
        return threading.get_ident(), os.sched_getaffinity(0)

    seen = dict(run_parts(cores, [0, 1]))
    assert seen.pop(threading.get_ident()) == allowed == os.sched_getaffinity(0)
    (helper,) = seen.values()
    assert helper < allowed and len(helper) == len(allowed) - 1
