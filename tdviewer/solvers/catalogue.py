"""The one table of methods and options. The method panel, the flags and the help all come from it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from tdviewer.solvers.options import Options


@dataclass(frozen=True)
class Method:
    name: str
    label: str
    summary: str
    options: frozenset[str]
    finds_ranks: bool
    in_parts: bool = False  # each mode shrinks a part of its own, so the modes' shrinkages do not add up


@dataclass(frozen=True)
class OptionInfo:
    name: str
    label: str
    help: str
    kind: Literal["ranks", "float", "floats", "int", "flag", "choice"]
    choices: tuple[str, ...] = ()
    advanced: bool = False


JACOBI_OPTIONS = ("mu", "rho", "gamma", "tau")
_ANY = frozenset({"ranks", "max_error", "refit", "tol", "max_iter", "seed"})
_TRACE_NORM = _ANY | {"lam", "weights"}
_PAPER = _TRACE_NORM | {"robust", "kappa", "schedule", "start", *JACOBI_OPTIONS}

METHODS = {
    method.name: method
    for method in (
        Method(
            "nctd",
            "NCTD",
            "A Tucker model with a shrunk core. Fast; forgives ranks set too high.",
            _PAPER,
            False,
        ),
        Method(
            "ctd",
            "CTD",
            "Convex: shrinks every unfolding of the data, and finds its own ranks.",
            _PAPER,
            True,
        ),
        Method(
            "hosvd", "HOSVD", "Cuts each mode in turn to its leading directions, in one pass.", _ANY, False
        ),
        Method("hooi", "HOOI", "The least-squares Tucker model at the given ranks.", _ANY | {"start"}, False),
        Method(
            "admm", "ADMM", "CTD's objective, by plain alternating steps (Gandy 2011).", _TRACE_NORM, True
        ),
        Method(
            "mixture",
            "Mixture",
            "A sum of parts, each low-rank in one mode (Tomioka 2013).",
            _TRACE_NORM,
            True,
            in_parts=True,
        ),
    )
}

OPTIONS = {
    option.name: option
    for option in (
        OptionInfo(
            "ranks",
            "Ranks",
            "How many directions to keep: one number, or one a mode. Estimated if left out.",
            "ranks",
        ),
        OptionInfo(
            "max_error",
            "Largest error",
            "Take the smallest model within this relative error, such as 0.1.",
            "float",
        ),
        OptionInfo(
            "lam",
            "Lambda",
            "The weight of the fit to the data: lower shrinks harder. Set from the noise if left out.",
            "float",
        ),
        OptionInfo(
            "refit",
            "Refit",
            "Drop the directions that hold only noise, and fit the rest again by least squares.",
            "flag",
        ),
        OptionInfo(
            "robust",
            "Separate spikes",
            "Also set aside sparse gross errors, so that they do not bend the model.",
            "flag",
        ),
        OptionInfo(
            "start",
            "Start",
            "warm: from the data's own leading directions. cold: from nothing, as in the paper; "
            "the window's default.",
            "choice",
            ("warm", "cold"),
        ),
        OptionInfo(
            "schedule",
            "Schedule",
            "fast: tuned steps. jacobi: Algorithms 1 and 2 as published.",
            "choice",
            ("fast", "jacobi"),
            True,
        ),
        OptionInfo(
            "weights",
            "Mode weights",
            "How hard each mode is shrunk: one number a mode, 1 each if left out.",
            "floats",
            advanced=True,
        ),
        OptionInfo(
            "kappa",
            "Spike weight (kappa)",
            "The price of calling an entry a gross error: higher finds fewer. Needs robust.",
            "float",
            advanced=True,
        ),
        OptionInfo(
            "mu",
            "Penalty (mu)",
            "How hard the modes are pulled to agree at first. Needs the jacobi schedule.",
            "float",
            advanced=True,
        ),
        OptionInfo(
            "rho",
            "Penalty growth (rho)",
            "What mu is multiplied by each iteration, up to a cap. Needs the jacobi schedule.",
            "float",
            advanced=True,
        ),
        OptionInfo(
            "gamma",
            "Multiplier step (gamma)",
            "The length of the multipliers' step, between 0 and 2. Needs the jacobi schedule.",
            "float",
            advanced=True,
        ),
        OptionInfo(
            "tau",
            "Damping (tau)",
            "How much each update is held back; above mu (N / (2 - gamma) - 1). Needs the jacobi schedule.",
            "float",
            advanced=True,
        ),
        OptionInfo(
            "tol",
            "Tolerance",
            "Stop once the objective is within about this share of its best.",
            "float",
            advanced=True,
        ),
        OptionInfo(
            "max_iter",
            "Most iterations",
            "Stop after this many iterations, settled or not.",
            "int",
            advanced=True,
        ),
        OptionInfo("seed", "Seed", "Fixes every random choice, so that a run repeats.", "int", advanced=True),
    )
}


def shrinkage_levels(options: "Options", lam: float, order: int) -> tuple[float, ...]:
    """For each mode, about the singular value of the input below which nothing is left."""
    weights = options.weights or (1.0,) * order
    if METHODS[options.method].in_parts:
        return tuple(weight / lam for weight in weights)
    return (sum(weights) / lam,) * order
