"""Data that is only a little off: mend it first, and then any method takes it as whole.

The answer is then nearly the whole data's, for nearly its cost. Many gaps, and gross errors in data that is
truly low-rank, are left for the method's own loss: see `completion`.
"""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from tdviewer.solvers.catalogue import METHODS, Method
from tdviewer.solvers.options import Options
from tdviewer.solvers.problem import Problem, Shared, relative
from tdviewer.solvers.step import Step
from tdviewer.tensor.estimate.neighbours import low_rank_knows_better, smooth_modes
from tdviewer.tensor.estimate.prefill import Bridged, bridge_gaps
from tdviewer.tensor.estimate.spikes import Spikes, find_spikes
from tdviewer.tensor.layout import Array, packed
from tdviewer.tensor.source import DenseSource

_FEW = 0.025  # of the entries: up to here, guesses at them hardly sway a model
_DEEP = 2e-4  # of the entries: if more lie deep in holes, neighbours cannot stand in for a model
_SPIKES = (
    "Spikes set aside: {:,}. Each entry was judged against the data near it, before the run. Kappa stands "
    "for limits that vary from place to place; giving it sets one limit everywhere."
)

Mending = Generator[Step, None, Problem]


def mended(problem: Problem, method: Method) -> Mending:
    """Returns the problem for the method to solve. If a model must fill the gaps, yields its steps first."""
    if not problem.corrupted:
        return problem
    options, entries = problem.options, math.prod(problem.source.shape)
    gaps = 0 if problem.known is None else entries - int(np.count_nonzero(problem.known))
    # Whoever gives lambda or a tolerance wants the minimum over the known entries, to that tolerance.
    few = gaps <= entries * (_FEW if options.lam is None and options.tol is None else min(_FEW, problem.tol))
    bridged = None
    if options.kappa is None and (options.robust or few):
        problem, bridged = _ask_neighbours(problem)

    def note(how: str) -> None:
        if gaps:
            problem.notes.append(f"Unknown entries ({gaps:,} of {entries:,}) are {how}.")

    if problem.options.robust or not (few or options.max_error):  # an error target needs whole data
        imputes = f"filled in by plain iterated imputation, since {method.label} needs every entry"
        note("left out of the loss, and filled in from the model" if "lam" in method.options else imputes)
        return problem
    if bridged is not None and (not gaps or bridged.deep <= _DEEP * entries):
        note("filled in from their neighbours before the run")
        return _whole(problem, method, bridged.filled, problem.shared.part("bridged"))
    del bridged
    note(f"filled in by {METHODS[Options.method].label} before the run")
    return _whole(problem, method, (yield from _filled_by_a_model(problem)), Shared())


def _ask_neighbours(problem: Problem) -> tuple[Problem, Bridged | None]:
    """The problem with its gross errors as unknown entries, and the data with all of those bridged.

    If neighbours say less than low rank does, it is the problem as it was, and None.
    """
    found = problem.shared.once("neighbours", lambda: _from_neighbours(problem))
    if found is None:
        return problem, None
    known, spikes, bridged = found
    if spikes is not None:
        problem.notes.append(_SPIKES.format(np.count_nonzero(spikes.marks)))
        options, source = (
            replace(problem.options, robust=False),
            DenseSource(problem.source.to_array() * known),
        )
        problem = replace(problem, source=source, known=known, options=options, spikes=spikes)
        problem.shared = problem.shared.part("without spikes")
    return problem, bridged


def _from_neighbours(problem: Problem) -> tuple[Array, Spikes | None, Bridged] | None:
    data, known, spikes = problem.source.to_array(), problem.known, None
    if not (smooth := smooth_modes(data, known)):
        return None
    if problem.options.robust:
        spikes = find_spikes(data if known is None else bridge_gaps(data, known).filled, known, smooth)
        known = ~spikes.marks if known is None else known & ~spikes.marks
    assert known is not None
    bridged = bridge_gaps(data, known)
    return None if low_rank_knows_better(bridged.filled) else (known, spikes, bridged)


def _filled_by_a_model(problem: Problem) -> Generator[Step, None, Array]:
    default, options = METHODS[Options.method], Options(seed=problem.options.seed)
    tol = default.tolerances.choose(options, math.prod(problem.source.shape), corrupted=True)
    for step in default.solve(
        replace(problem, options=options, tol=tol, weights=(1.0,) * len(problem.modes))
    ):
        yield replace(step, converged=False, phase="tune", lam=None, objective=None, penalty=None)
        if step.converged:
            break
    filled = packed(step.model.to_tensor(), like=problem.source.to_array())
    np.copyto(filled, problem.source.to_array(), where=True if problem.known is None else problem.known)
    return filled


def _whole(problem: Problem, method: Method, filled: Array, shared: Shared) -> Problem:
    source, options = shared.once("source", lambda: DenseSource(filled)), problem.options
    if options.max_error is not None:  # it is a share of the known entries alone
        share = relative(problem.source.squared_norm, source.squared_norm) or 1.0
        options = replace(options, max_error=options.max_error * share)
    tol = method.tolerances.choose(options, filled.size, corrupted=False)
    return replace(
        problem, source=source, known=None, options=options, tol=tol, groundwork=None, shared=shared
    )
