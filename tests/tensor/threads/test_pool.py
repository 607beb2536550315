import multiprocessing
import os
import subprocess
import sys
import threading

import pytest
from threadpoolctl import LibController, ThreadpoolController, threadpool_info

from tdviewer.tensor.threads import pool
from tdviewer.tensor.threads.pool import CORES, run_parts, single_threaded_blas
from tests.paths import ROOT


def blas_threads():
    return [library["num_threads"] for library in threadpool_info() if "numpy" in library["filepath"]]


def test_blas_threads_come_back_after_overlapping_use_by_two_threads(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    code = "import numpy, tests.tensor.threads.test_pool as test; test.overlap_two_threads()"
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


class PerThreadBlas(LibController):
    """MKL as threadpoolctl 3.7 drives it."""

    user_api, internal_api, filename_prefixes = "blas", "mkl", ()

    def __init__(self):
        self.filepath = self.prefix = "mkl"
        self._local = threading.local()

    def get_num_threads(self):
        return getattr(self._local, "threads", 8)

    def set_num_threads(self, num_threads):
        self._local.threads = num_threads

    def get_version(self):
        return None


def test_a_limit_that_holds_for_one_thread_is_set_in_each_and_lifted(monkeypatch):
    blas, all_at_work = PerThreadBlas(), threading.Barrier(3, timeout=60)
    monkeypatch.setattr("threadpoolctl.__version__", "3.7.0")
    monkeypatch.setattr(pool, "ThreadpoolController", lambda: ThreadpoolController._from_controllers([blas]))
    threads = pool._Threads()
    monkeypatch.setattr(pool, "_threads", lambda: threads)
    monkeypatch.setattr(pool, "CORES", 3)

    def limit(_):
        all_at_work.wait()
        return blas.get_num_threads()

    assert run_parts(limit, range(3)) == [1, 1, 1]
    assert blas.get_num_threads() == 8


def test_the_caller_does_it_all_if_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    threads = pool._Threads()
    monkeypatch.setattr(pool, "_threads", lambda: threads)
    monkeypatch.setattr(pool, "CORES", 3)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert run_parts(abs, [1, -2, 3]) == [1, 2, 3]


def test_a_thread_may_begin_its_work_after_the_main_one_has_ended():
    script = """if True:
        import threading
        def work():
            threading.main_thread().join()
            import numpy as np, tdviewer as td
            data = np.random.default_rng(0).random((48, 48, 48))
            print(td.decompose(data, ranks=3).ranks, td.denoise(data[:16]).data.shape)
        threading.Thread(target=work).start()
    """
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("(3, 3, 3) (16, 48, 48)\n", "")
