"""When a run counts as converged."""

from collections.abc import Mapping
from dataclasses import dataclass

from tdviewer.solvers.options import Options

SMALL_ENTRIES = 1 << 20  # up to here an iteration over all the data costs next to nothing
COMPRESSED_TOL = 1e-3  # a tighter tolerance than this must finish on all the data
_EPSILON = 2.0**-52  # stands for a tolerance of zero, which a logarithmic axis cannot show
_COLD_TOL = 3e-4  # where singular values sit at the threshold, residuals fall too slowly to ask for less
_COLD_SHARE = 0.01  # of the relative error


@dataclass(frozen=True)
class StoppingTest:
    """Quantities that must all be under one tolerance, by their names in `Record`. The window draws them."""

    tolerance: float
    values: Mapping[str, float]

    @property
    def passed(self) -> bool:
        return all(value <= self.tolerance for value in self.values.values())


def gain_test(to_gain: float, objective: float, tol: float, rounding: float, **more: float) -> StoppingTest:
    """Passes if `to_gain` is within `tol` of the objective, plus what `rounding` alone can move that by."""
    tolerance, allowed = tol or _EPSILON, tol * objective + rounding
    share = tolerance * (to_gain / allowed) if allowed else float(to_gain > 0)
    return StoppingTest(tolerance, {**more, "to_gain": float(share)})


def cold_tolerance(error: float, rounding: float) -> float:
    """For a run from zero that was given no tolerance, and holds its residuals to this one too.

    The objective feels only the square of the way that is left, so a test on it alone would stop a close fit
    while that way still counts as error.
    """
    return max(min(_COLD_TOL, _COLD_SHARE * error), 2 * rounding)


def tolerance(options: Options, entries: int, damaged: bool) -> float:
    """The share of the objective that may be left to gain. Small tensors can afford a tighter one."""
    if options.tol is not None:
        return options.tol
    small = entries <= SMALL_ENTRIES
    if options.method == "mixture":
        return 1e-4 if small else 1e-3
    if damaged:
        return 1e-4
    if small or options.method == "admm":  # its plain steps creep: a small gap is still far from the answer
        return 1e-5
    # Whoever gives NCTD a lambda wants that objective's minimum, and not just a good model.
    return 1e-4 if options.method == "nctd" and options.lam is not None else COMPRESSED_TOL
