"""The calls that programs make."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

from tdviewer.data.intake import as_data, as_mask, converted
from tdviewer.errors import OptionError, TdviewerWarning
from tdviewer.solvers.option_table import OPTIONS
from tdviewer.solvers.options import Options
from tdviewer.solvers.preparation import prepare_any
from tdviewer.solvers.record import Record
from tdviewer.solvers.request import as_tensor
from tdviewer.solvers.result import Result
from tdviewer.solvers.run import Run
from tdviewer.tensor.estimate.full_hosvd import FullHosvd
from tdviewer.tensor.estimate.residual_ratio import ResidualGauge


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
    """Fit a Tucker model to an array or a volume.

    The default method, NCTD [1]_, minimises ``sum_n w_n |G_(n)|_* + lam/2 |T - G x_1 U_1 ... x_N U_N|^2``
    over a core G and orthonormal factors U_n, where T is the data and ``|.|_*`` the trace norm. Every
    setting that is left out is chosen from the data.

    Parameters
    ----------
    data : array_like, Volume, path or nibabel image
        Real values with two or more modes. It is never changed. NaN, infinite and masked entries are
        unknown. A Dask array is read block by block, by nctd, hooi or hosvd, and must have no unknown entry.
        A path or an image gets the axes that `load` gives. pyttb, PyTorch, pandas and sparse data work too.
    method : {"nctd", "ctd", "hosvd", "hooi", "admm", "mixture"}, default "nctd"
        NCTD and its convex form CTD [1]_, the truncated HOSVD [2]_, HOOI [3]_, plain ADMM on CTD's
        objective [4]_, or a sum of parts that are each low-rank in one mode [5]_.
    ranks : int or sequence of int, optional
        One rank for all modes, or one a mode. Left out, they are estimated. The convex methods (ctd, admm,
        mixture) find their own, and truncate their solution to these.
    max_error : float, optional
        Instead of `ranks`, take the smallest model within this relative error, between 0 and 1.
    lam : float, optional
        Lambda, the weight of the fit, in the data's units. A lower one shrinks harder. Not for hosvd or hooi.
    weights : sequence of float, optional
        The weight w_n of each mode's trace norm; 1 each if left out. Not for hosvd or hooi.
    refit : bool, default False
        Drop the directions under the noise's hard threshold [6]_, and fit the rest by least squares.
    mask : array_like of bool, optional
        True where an entry is known. The model fills in the others.
    region : array_like, Volume, path or "auto", optional
        A brain mask that is not zero inside, or "auto" for the foreground. A 3-D one serves every frame.
        Outside it the data counts as zero, and so does the estimate.
    robust : bool, default False
        Also separate sparse gross errors S, at a cost of ``kappa |S|_1``. For nctd and ctd. In a scan
        they are judged against the data near them, unless `kappa` is given.
    kappa : float, optional
        The weight of S. A higher one finds fewer gross errors. It needs `robust`.
    schedule : {"fast", "jacobi"}, default "fast"
        Tuned steps, or Algorithms 1 and 2 of [1]_ as published. For nctd and ctd.
    start : {"warm", "cold"}, default "warm"
        Begin from the data's leading directions, or from the zeros and random factors of [1]_. For nctd, ctd
        and hooi.
    mu : float, optional
        The first ADMM penalty, in the data's units. This and the next three need the jacobi schedule.
    rho : float, optional
        What the penalty is multiplied by each iteration, up to a cap; at least 1.
    gamma : float, optional
        The length of the multipliers' step, between 0 and 2.
    tau : float, optional
        The proximal weight, above ``mu (N / (2 - gamma) - 1)`` for N modes.
    tol : float, optional
        Stop once the objective is within about this share of its best. The default lies between 1e-5 and
        1e-3, by the method and the size of the data.
    max_iter : int, optional
        The most iterations: 500 if left out, or 3000 with the jacobi schedule.
    seed : int, default 0
        Fixes every random choice, so that a run repeats. None means 0.
    init : Result, optional
        An earlier result to start from, of any ranks. Not for hosvd.
    callback : callable, optional
        Called with each iteration's `Record`. If it returns True, the run stops with the result so far.

    Returns
    -------
    Result
        The core and factors, their error, and the run's history. float64 data gives a float64 model, and
        other data float32.

    Raises
    ------
    TdviewerError
        If the data or a setting cannot be used, the method cannot honour a setting, or memory is short.

    Warns
    -----
    TdviewerWarning
        If the run is not quite what was asked for, as when a rank had to be lowered.

    References
    ----------
    .. [1] Shang, Liu and Cheng, "Generalized Higher-Order Tensor Decomposition via Parallel ADMM", AAAI 2014.
    .. [2] De Lathauwer, De Moor and Vandewalle, "A multilinear singular value decomposition",
       SIAM J. Matrix Anal. Appl. 21(4), 2000.
    .. [3] De Lathauwer, De Moor and Vandewalle, "On the best rank-1 and rank-(R1, R2, ..., RN) approximation
       of higher-order tensors", SIAM J. Matrix Anal. Appl. 21(4), 2000.
    .. [4] Gandy, Recht and Yamada, "Tensor completion and low-n-rank tensor recovery via convex
       optimization", Inverse Problems 27(2), 2011.
    .. [5] Tomioka and Suzuki, "Convex tensor decomposition via structured Schatten norm regularization",
       NIPS 2013.
    .. [6] Gavish and Donoho, 2014.

    Examples
    --------
    >>> import tdviewer as td
    >>> from tdviewer.data.synthetic import Synthetic
    >>> volume = Synthetic((30, 30, 30), ranks=(3, 4, 5), noise=0.1).build()
    >>> result = td.decompose(volume)
    >>> result.ranks, round(result.relative_error, 2)
    ((3, 4, 5), 0.1)
    >>> td.decompose(volume.data, "hooi", ranks=2).core.shape
    (2, 2, 2)
    """
    given = locals()
    if callback is not None and not callable(callback):
        raise OptionError(f"callback must be a function, not {callback!r}.")
    options = Options(method, **{name: given[name] for name in OPTIONS})
    data = as_data(data, mask, region)
    mask, region = as_mask(mask, data), converted(region)
    return _finish(Run(data, options, mask=mask, region=region, init=init), callback)


def estimate_noise(data: Any) -> float:
    """Estimate the standard deviation of the white noise in an array or a volume.

    What is smooth is filtered out, and singular values are set aside until the rest fit the Marchenko-Pastur
    law. Data that was smoothed or resampled usually reads too low.

    Parameters
    ----------
    data : array_like, Volume, path or nibabel image
        Real values with two or more modes. Unknown entries and a zeroed background are left out.

    Returns
    -------
    float
        The standard deviation, in the data's units.

    Raises
    ------
    TdviewerError
        If the data cannot be used.

    Examples
    --------
    >>> import tdviewer as td
    >>> from tdviewer.data.synthetic import Synthetic
    >>> volume = Synthetic((30, 30, 30), ranks=(3, 4, 5), noise=0.1).build()
    >>> round(td.estimate_noise(volume), 2)
    0.1
    """
    tensor, known = as_tensor(as_data(data))
    return ResidualGauge(prepare_any(tensor, known, with_spectra=False)).noise.level


def estimate_ranks(data: Any, max_error: float | None = None) -> tuple[int, ...]:
    """Choose Tucker ranks for an array or a volume, from its untruncated HOSVD [1]_.

    Parameters
    ----------
    data : array_like, Volume, path or nibabel image
        Real values with two or more modes. If some are unknown, this takes a whole NCTD run.
    max_error : float, optional
        A relative error between 0 and 1 that the model must stay within.

    Returns
    -------
    tuple of int
        One rank a mode: those with the least expected error against the clean signal, or with `max_error`
        those of the smallest model within it.

    Raises
    ------
    TdviewerError
        If the data or `max_error` cannot be used.

    References
    ----------
    .. [1] De Lathauwer, De Moor and Vandewalle, "A multilinear singular value decomposition",
       SIAM J. Matrix Anal. Appl. 21(4), 2000.

    Examples
    --------
    >>> import tdviewer as td
    >>> from tdviewer.data.synthetic import Synthetic
    >>> volume = Synthetic((30, 30, 30), ranks=(3, 4, 5), noise=0.1).build()
    >>> td.estimate_ranks(volume)
    (3, 4, 5)
    >>> sum(td.estimate_ranks(volume, max_error=0.6)) < 12
    True
    """
    options, data = Options(max_error=max_error), as_data(data)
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
