"""TensorLy and pyttb at every setting that could be their fastest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyttb
import tensorly
from tensorly.decomposition import tucker

from benchmarks.measuring import error, timed

_SWEEPS = (1, 2, 3, 5, 8)


@dataclass(frozen=True)
class Trial:
    name: str
    seconds: float
    error: float
    call: Callable[[], object]


def _trial(name: str, data: np.ndarray, call: Callable[[], object]) -> Trial:
    seconds, model = timed(call)
    whole = model.full().data if isinstance(model, pyttb.ttensor) else tensorly.tucker_to_tensor(model)
    return Trial(name, seconds, error(whole, data), call)


def _pyttb_als(tensor: pyttb.tensor, ranks: list[int], sweeps: int) -> pyttb.ttensor:
    random = np.random.default_rng(0)
    start = [random.random(size) for size in zip(tensor.shape, ranks, strict=True)]
    return pyttb.tucker_als(tensor, ranks, maxiters=sweeps, init=start, printitn=0)[0]


def tensorly_default(data: np.ndarray, ranks: list[int]) -> Trial:
    return _trial("TensorLy default", data, partial(tucker, data, ranks))


def quick_settings(data: np.ndarray, ranks: list[int], wanted: float) -> Iterator[Trial]:
    """Each family with more and more sweeps, until it reaches the error wanted or is clearly too slow.

    Each peer gets the data in its own memory order, converted off the clock.
    """
    by_rows, tensor = np.ascontiguousarray(data), pyttb.tensor(np.asfortranarray(data))
    hosvd = _trial("pyttb hosvd", data, partial(pyttb.hosvd, tensor, 0, verbosity=0, ranks=list(ranks)))
    yield hosvd
    fastest = hosvd.seconds if hosvd.error <= wanted else np.inf
    families: dict[str, Callable[[int], object]] = {
        "TensorLy random start": lambda n: tucker(
            by_rows, ranks, n_iter_max=n, init="random", random_state=0
        ),
        "TensorLy randomized SVD": lambda n: tucker(
            by_rows, ranks, n_iter_max=n, svd="randomized_svd", random_state=0
        ),
        "pyttb tucker_als": lambda n: _pyttb_als(tensor, ranks, n),
    }
    for name, family in families.items():
        for sweeps in _SWEEPS:
            trial = _trial(f"{name} x{sweeps}", data, partial(family, sweeps))
            yield trial
            if trial.error <= wanted:
                fastest = min(fastest, trial.seconds)
            if trial.error <= wanted or trial.seconds > fastest:
                break
