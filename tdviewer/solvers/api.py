"""The calls that programs make."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

from tdviewer.errors import OptionError, TdviewerWarning
from tdviewer.solvers.options import Options
from tdviewer.solvers.record import Record
from tdviewer.solvers.request import as_tensor, prepare_any
from tdviewer.solvers.result import Result
from tdviewer.solvers.run import Run
from tdviewer.tensor.estimate.full_hosvd import FullHosvd
from tdviewer.tensor.estimate.residual_ratio import ResidualGauge
from tdviewer.tensor.threads.pool import single_threaded_blas


def decompose(
    data: Any,
    method: str = "nctd",
    *,
    ranks: int | Sequence[int] | None = None,
    max_error: float | None = None,
    lam: float | None = None,
    weights: Sequence[float] | None = None,
    refit: bool = False,
    mask: Any = None,
    region: Any = None,
    robust: bool = False,
    kappa: float | None = None,
    schedule: str = "fast",
    start: str = "warm",
    mu: float | None = None,
    rho: float | None = None,
    gamma: float | None = None,
    tau: float | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    seed: int | None = 0,
    init: Result | None = None,
    callback: Callable[[Record], object] | None = None,
) -> Result:
    """A Tucker model of a real array of two or more modes, or of a volume. The data is never changed.

    A Dask array is read block by block, by nctd, hooi or hosvd, and must have no unknown entries.

    Args:
        method: "nctd", "ctd", "hosvd", "hooi", "admm" or "mixture".
        ranks: one number, or one a mode. Left out, they are estimated. The convex methods (ctd, admm,
            mixture) find their own, and cut their solution down to these.
        max_error: choose the smallest ranks within this relative error instead.
        lam, weights: lambda and the modes' weights in `sum_n w_n |X_(n)|_* + lam/2 |X - T|^2`.
        refit: drop the directions that hold only noise, and fit the rest by least squares.
        mask: True where an entry is known. NaN and infinite entries are unknown in any case.
        region: a brain mask: an array that is True inside, a volume, a path, or "auto" for the foreground.
            A 3-D one serves every frame. Outside it the data counts as zero, and so does the estimate.
        robust, kappa: also separate a sparse part S, at a cost of `kappa |S|_1`.
        schedule: "fast", or "jacobi" for the published algorithms with their mu, rho, gamma and tau.
        start: "warm", or "cold" for the paper's zeros and random factors.
        init: an earlier result to start from.
        callback: called with each iteration's record. Return True to stop with the result so far.

    Raises:
        TdviewerError: the data or a setting cannot be used, or the method cannot honour a setting.
    """
    settings: dict[str, Any] = {"ranks": ranks, "max_error": max_error, "lam": lam, "weights": weights}
    settings |= {"refit": refit, "robust": robust, "kappa": kappa, "schedule": schedule, "start": start}
    settings |= {
        "mu": mu,
        "rho": rho,
        "gamma": gamma,
        "tau": tau,
        "tol": tol,
        "max_iter": max_iter,
        "seed": seed,
    }
    if callback is not None and not callable(callback):
        raise OptionError(f"callback must be a function, not {callback!r}.")
    run = Run(data, Options(method, **settings), mask=mask, region=region, init=init)
    # Setting BLAS's threads once saves a millisecond, but a callback must find them as it left them.
    with single_threaded_blas() if callback is None else nullcontext():
        return _finish(run, callback)


def estimate_noise(data: Any) -> float:
    """The standard deviation of the white noise in an array or a volume."""
    tensor, known = as_tensor(data)
    return ResidualGauge(prepare_any(tensor, known, with_spectra=False)).noise.level


def estimate_ranks(data: Any, max_error: float | None = None) -> tuple[int, ...]:
    """The ranks with the least expected error against the clean signal.

    With `max_error`, the ranks of the smallest model within that relative error instead.
    """
    options = Options(max_error=max_error)
    tensor, known = as_tensor(data)
    prepared = prepare_any(tensor, known)
    if prepared.known is not None:
        return _finish(Run(data, options)).ranks
    hosvd = FullHosvd(prepared)
    return hosvd.auto.ranks if options.max_error is None else hosvd.ranks_for_error(options.max_error)


def _finish(run: Run, callback: Callable[[Record], object] | None = None) -> Result:
    warned = 0

    def pass_on_warnings() -> None:
        nonlocal warned
        for note in run.warnings[warned:]:
            warnings.warn(note, TdviewerWarning, stacklevel=4)
        warned = len(run.warnings)

    pass_on_warnings()
    try:
        for record in run:
            pass_on_warnings()
            if callback is not None and callback(record) is True:
                break
        result = run.result()
    finally:
        iter(run).close()
    pass_on_warnings()
    return result
