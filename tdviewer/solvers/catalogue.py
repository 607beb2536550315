"""The one table of methods. A row holds a method's solver and all that other code may ask about it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from tdviewer.solvers.common.stopping import CONVEX_TOLERANCES, Tolerances
from tdviewer.solvers.methods import admm, ctd, hooi, hosvd, mixture, nctd
from tdviewer.solvers.option_table import OPTIONS
from tdviewer.solvers.problem import Problem
from tdviewer.solvers.step import Steps

_ANY = frozenset({"ranks", "max_error", "refit", "tol", "max_iter", "seed"})
_TRACE_NORM = _ANY | {"lam", "weights"}
_ALL = frozenset(OPTIONS)


@dataclass(frozen=True)
class Method:
    name: str
    label: str
    summary: str
    solve: Callable[[Problem], Steps]
    options: frozenset[str] = _ANY  # those that it can honour
    finds_ranks: bool = False  # it works on the whole tensor, and given ranks only truncate its solution
    in_parts: bool = False  # each mode shrinks a part of its own, so the modes' shrinkages do not add up
    one_pass: bool = False  # it has no start, and holds the data with every mode truncated but the last
    out_of_core: bool = False  # it asks only for what `Source` offers
    copies_per_mode: int = 2  # of the tensor that it iterates on, for the memory check
    tolerances: Tolerances = field(default_factory=Tolerances)


# fmt: off
METHODS = {method.name: method for method in (
    Method("nctd", "NCTD", "A Tucker model with a shrunk core. Fast; forgives ranks set too high.",
           nctd.solve, _ALL, out_of_core=True, tolerances=nctd.TOLERANCES),
    Method("ctd", "CTD", "Convex: shrinks every unfolding of the data, and finds its own ranks.",
           ctd.solve, _ALL, finds_ranks=True, tolerances=CONVEX_TOLERANCES),
    Method("hosvd", "HOSVD", "Cuts each mode in turn to its leading directions, in one pass.",
           hosvd.solve, one_pass=True, out_of_core=True),
    Method("hooi", "HOOI", "The least-squares Tucker model at the given ranks.",
           hooi.solve, _ANY | {"start"}, out_of_core=True),
    Method("admm", "ADMM", "CTD's objective, by plain alternating steps (Gandy 2011).",
           admm.solve, _TRACE_NORM, finds_ranks=True, tolerances=admm.TOLERANCES),
    Method("mixture", "Mixture", "A sum of parts, each low-rank in one mode (Tomioka 2013).",
           mixture.solve, _TRACE_NORM, finds_ranks=True, in_parts=True, copies_per_mode=3,
           tolerances=mixture.TOLERANCES),
)}
# fmt: on
