"""TensorLy and pyttb at every setting that could be their fastest."""

import contextlib
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyttb
import tensorly
from tensorly.decomposition import tucker
from threadpoolctl import ThreadpoolController

from benchmarks.measuring import error, timed

_SWEEPS = range(1, 9)
_DOUBT = 1.25  # one timing may be this far off


@dataclass(frozen=True)
class Trial:
    name: str
    seconds: float
    error: float
    call: Callable[[], object]


@cache
def _second_blas() -> ThreadpoolController:
    libraries = ThreadpoolController().select(user_api="blas")
    paths = [Path(library["filepath"]) for library in libraries.info()]
    others = [path for path in paths if "numpy" not in (path.parent.stem, path.parent.parent.name)]
    return libraries.select(filepath=[str(path) for path in others])


def _with_one_pool(call: Callable[[], object]) -> object:
    """NumPy and SciPy each bring a BLAS. If both have threads they fight, and pyttb takes twice as long."""
    with _second_blas().limit(limits=1):
        return call()


def thread_settings(trial: Trial) -> Iterator[Trial]:
    """The trial timed afresh, with one pool of BLAS threads and with all, which may win on many cores."""
    calls = {trial.name: partial(_with_one_pool, trial.call), f"{trial.name}, all pools": trial.call}
    for name, call in calls.items():
        yield Trial(name, timed(call, 2)[0], trial.error, call)


def _trial(name: str, data: np.ndarray, call: Callable[[], object]) -> Trial:
    seconds, model = timed(partial(_with_one_pool, call))
    whole = model.full().data if isinstance(model, pyttb.ttensor) else tensorly.tucker_to_tensor(model)
    return Trial(name, seconds, error(whole, data), call)


def _pyttb_als(tensor: pyttb.tensor, ranks: list[int], order: list[int], start: str, sweeps: int) -> object:
    random = np.random.default_rng(0)
    sizes = zip(tensor.shape, ranks, strict=True)
    init = [random.random(size) for size in sizes] if start == "random" else start
    with contextlib.redirect_stdout(io.StringIO()):  # the nvecs start prints whatever `printitn` says
        return pyttb.tucker_als(tensor, ranks, maxiters=sweeps, dimorder=order, init=init, printitn=0)[0]


def _mode_orders(count: int) -> list[list[int]]:
    """From each mode round, in both directions. For three modes that is every order."""
    return [[(first + way * k) % count for k in range(count)] for first in range(count) for way in (1, -1)]


def tensorly_default(data: np.ndarray, ranks: list[int]) -> Trial:
    return _trial("TensorLy default", data, partial(tucker, data, ranks))


def quick_settings(data: np.ndarray, ranks: list[int], wanted: float) -> Iterator[Trial]:
    """Each family with more and more sweeps, until it reaches the error wanted or is clearly too slow.

    Each peer gets the data in its own memory order, converted off the clock.
    """
    by_rows, tensor = np.ascontiguousarray(data), pyttb.tensor(np.asfortranarray(data))
    orders, fastest = _mode_orders(data.ndim), np.inf
    for order in orders:
        hosvd = partial(pyttb.hosvd, tensor, 0, verbosity=0, dimorder=order, ranks=list(ranks))
        trial = _trial(f"pyttb hosvd {order}", data, hosvd)
        yield trial
        if trial.error <= wanted:
            fastest = min(fastest, trial.seconds)
    families: dict[str, Callable[[int], object]] = {
        "TensorLy random start": lambda n: tucker(
            by_rows, ranks, n_iter_max=n, init="random", random_state=0
        ),
        "TensorLy randomized SVD": lambda n: tucker(
            by_rows, ranks, n_iter_max=n, svd="randomized_svd", random_state=0
        ),
    }
    for start in ("nvecs", "random"):
        for order in orders:
            families[f"pyttb tucker_als {start} {order}"] = partial(_pyttb_als, tensor, ranks, order, start)
    for name, family in families.items():
        for sweeps in _SWEEPS:
            trial = _trial(f"{name} x{sweeps}", data, partial(family, sweeps))
            yield trial
            if trial.error <= wanted:
                fastest = min(fastest, trial.seconds)
            if trial.error <= wanted or trial.seconds > _DOUBT * fastest:
                break
