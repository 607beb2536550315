"""What the memory guard asks for, against the peak that is then measured."""

import tracemalloc

import numpy as np
import pytest

import tdviewer as td
from tdviewer.data import memory
from tdviewer.denoising import overlap_add
from tdviewer.solvers.catalogue import METHODS
from tdviewer.tensor import products
from tdviewer.tensor.threads import pool
from tests.phantoms import noisy, phantom
from tests.references import planted

pytestmark = pytest.mark.filterwarnings("ignore::tdviewer.TdviewerWarning")
SHAPE = (100, 110, 100)
LOW_RANK = planted(SHAPE, (5, 5, 5), noise=0.05)[0].astype(np.float32)
RNG = np.random.default_rng(0)
FULL_RANK, MATRIX = RNG.standard_normal(SHAPE, np.float32), RNG.standard_normal((300, 1500), np.float32)
KNOWN = RNG.random(SHAPE) > 0.1


@pytest.fixture
def check(monkeypatch):
    def asked_and_used(cores, work):
        for module in (pool, products, overlap_add):
            monkeypatch.setattr(module, "CORES", cores)
        asked = []
        monkeypatch.setattr(memory, "require", lambda size, what: asked.append(size))
        tracemalloc.start()
        try:
            work()
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert peak < max(asked)
        assert cores > 1 or max(asked) < 5 * peak  # or it would refuse what fits

    td.decompose(LOW_RANK[:9, :9, :9])  # so that no import is measured
    return asked_and_used


@pytest.mark.parametrize("method", METHODS)
def test_each_method_with_a_core_as_large_as_the_data(method, check):
    ranks = {} if METHODS[method].finds_ranks else {"max_error": 0.01}
    check(1, lambda: td.decompose(FULL_RANK, method, max_iter=2, **ranks))


@pytest.mark.parametrize(
    "settings",
    [{"ranks": 5, "mask": KNOWN}, {"ranks": 5, "robust": True}, {"method": "ctd", "schedule": "jacobi"}],
)
def test_settings_that_take_more(settings, check):
    check(1, lambda: td.decompose(LOW_RANK, max_iter=2, **settings))


@pytest.mark.parametrize("settings", [{"mask": KNOWN}, {"robust": True}])
def test_a_head_that_its_neighbours_mend(settings, check):
    head = noisy(phantom(SHAPE)[0], 5)
    check(1, lambda: td.decompose(head, ranks=5, max_iter=2, **settings))


@pytest.mark.parametrize("cores", [1, 64])
def test_a_long_side_s_gram_matrices(cores, check):
    check(cores, lambda: td.decompose(MATRIX, "hosvd"))


def test_denoising_on_many_cores(check):
    check(64, lambda: td.denoise(LOW_RANK[:6].reshape(6, 55, 20, 10)))
