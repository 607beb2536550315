"""One run of one method: the generator that the window, the command line and `decompose` all drive."""

import math
import time
from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import numpy as np

from tdviewer.data.wording import shape_text
from tdviewer.errors import DataError
from tdviewer.solvers.common.loss import Loss
from tdviewer.solvers.common.shortcuts import solved_once
from tdviewer.solvers.mending import mended
from tdviewer.solvers.options import Options
from tdviewer.solvers.preparation import make_problem
from tdviewer.solvers.problem import Groundwork, Problem, Shared, relative
from tdviewer.solvers.record import Record
from tdviewer.solvers.refit import refit, truncated
from tdviewer.solvers.request import Request
from tdviewer.solvers.result import Result
from tdviewer.solvers.step import Step, Steps
from tdviewer.solvers.truth import Truth
from tdviewer.tensor.estimate.residual_ratio import Removal, ResidualGauge
from tdviewer.tensor.layout import Array
from tdviewer.tensor.prepare import Prepared
from tdviewer.tensor.products import squared_distance
from tdviewer.tensor.region import confined
from tdviewer.tensor.threads.pool import ModeMap, single_threaded_blas
from tdviewer.tensor.tucker import Tucker

_MAX_ITER = 500  # the fast schedules need tens
_MAX_JACOBI_ITER = 3000  # its damped steps need hundreds


class Run:
    """Iterate over it for a record an iteration. To cancel, stop asking: `result` is usable at any point.

    One thread at a time may use it. `workers` runs the per-mode jobs. `on_line` is called on the solving
    thread as each line of the paper's algorithm begins, and may block; such waits are not counted as time.
    `groundwork` of the same data and region saves making it again, and changes no answer.
    `shared` is for the runs of a sweep.
    """

    def __init__(
        self,
        data: Any,
        options: Options,
        *,
        mask: Any = None,
        region: Any = None,
        init: Result | Tucker | None = None,
        truth: Array | None = None,
        workers: ModeMap | None = None,
        on_line: Callable[[str], None] | None = None,
        groundwork: Groundwork | None = None,
        shared: Shared | None = None,
    ) -> None:
        self.options = options
        self._request = Request(data, options, mask, region, init, shared or Shared())
        self.ranks = self._request.ranks  # those asked for, as far as the modes allow
        if truth is not None and truth.shape != self._request.shape:
            raise DataError(f"The truth has shape {truth.shape}, but the data has {self._request.shape}.")
        self.tol = self._request.tol(corrupted=mask is not None or options.robust)
        self.max_iter = options.max_iter or (_MAX_JACOBI_ITER if options.schedule == "jacobi" else _MAX_ITER)
        self.history: list[Record] = []
        self.finished = False  # already True when the last record is yielded
        self._truth, self._workers, self._on_line = truth, workers, on_line
        self._groundwork = groundwork
        self._seconds = 0.0
        self._step: Step | None = None
        self._records: Generator[Record, None, None] | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._request.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those notes which say that the run is not quite what was asked for."""
        return tuple(self._request.warnings)

    def __iter__(self) -> Generator[Record, None, None]:
        if self._records is None:
            self._records = self._iterate()
        return self._records

    def model(self) -> Tucker:
        """The current estimate. Later iterations do not change it."""
        return self._in_units(self._latest().model)

    def spectra(self) -> tuple[Array, ...]:
        """The current estimate's singular values, good enough to draw."""
        step = self._latest()
        return tuple(values * self._problem.scale for values in step.spectra or step.model.spectra())

    def removal(self) -> Removal:
        """How much the current estimate leaves out, against the noise."""
        model = self.model()
        return self._problem.gauge.removal(model, self.history[-1].error)

    def result(self) -> Result:
        step, problem, options = self._latest(), self._problem, self.options
        began, spikes = time.perf_counter(), self._mended.spikes
        with single_threaded_blas():
            if not self.finished:
                step = self._truncated(step)
            error = self.history[-1].error if step is self._step else self._error(step)
            model = self._in_units(step.model if step.ordered else step.model.ordered(10 * self.tol))
            outliers = self._outliers(step) if options.robust else None
            parts = tuple(map(self._in_units, step.parts())) if step.parts else None
            gauge = problem.gauge
            if outliers is not None:  # only the run can tell spikes from noise
                prepared = Prepared(problem.source, problem.scale, problem.known)
                gauge = ResidualGauge(prepared, problem.region, outliers != 0)
        if step.lam is not None and (left := model.occupied(error).ranks) != model.ranks:
            self._request.note(
                f"Ranks left: {shape_text(left)} of {shape_text(model.ranks)}. "
                "The shrinkage has emptied the other directions."
            )
        converged = self.finished and bool(step.converged)
        if self.finished and options.max_error is not None and error > options.max_error:
            self._request.warn(
                f"The error, {error:.3g}, is above the {options.max_error:g} that was asked for."
            )
        return Result(
            model,
            options,
            tuple(self.history),
            converged,
            "converged" if converged else "max_iter" if self.finished else "stopped",
            self.history[-1].lam,
            step.kappa if spikes is None else step.lam and step.lam * spikes.limit,
            partial(gauge.removal, model, error),
            self._seconds + time.perf_counter() - began,
            error,
            self.notes,
            outliers,
            problem.known,
            parts,
            self._request.geometry,
        )

    def _iterate(self) -> Generator[Record, None, None]:
        began = time.perf_counter()
        self._problem = self._mended = problem = make_problem(
            self._request, self._workers, self._line, self._groundwork
        )
        self.tol = problem.tol
        truth = None if self._truth is None else Truth(self._truth, problem)
        steps: Steps | None = None
        last_of_stage, refit_due = self.max_iter, self.options.refit
        while not self.finished:
            with single_threaded_blas():
                steps = steps or self._solve()
                self._step = None  # a convex method's model is as large as the data
                self._step = step = next(steps)
                if step.converged or len(self.history) + 1 >= last_of_stage:
                    steps = None
                    self._step = step = self._truncated(step)
                    self.finished = not refit_due
                    if refit_due:
                        steps = refit(self._mended, step)
                        last_of_stage, refit_due = len(self.history) + 1 + self.max_iter, False
                error = self._error(step)
                self._seconds += time.perf_counter() - began
                self.history.append(self._record(step, error, truth))
                del step
            yield self.history[-1]
            began = time.perf_counter()

    def _solve(self) -> Steps:
        self._mended = yield from mended(self._problem, self._request.method)
        self.tol = self._mended.tol
        method = self._request.method
        yield from (
            solved_once(self._mended, method.solve) if method.finds_ranks else method.solve(self._mended)
        )

    def _line(self, name: str) -> None:
        if self._on_line is not None:
            began = time.perf_counter()
            self._on_line(name)
            self._seconds -= time.perf_counter() - began

    def _latest(self) -> Step:
        if not self.history:
            next(iter(self), None)
        if self._step is None:
            raise RuntimeError("The run was broken off in the middle of an iteration, and has no estimate.")
        return self._step

    def _truncated(self, step: Step) -> Step:
        options = self.options
        asked = options.ranks is not None or options.max_error is not None
        if asked and self._request.method.finds_ranks and step.phase != "refit":
            return truncated(self._mended, step)
        return step

    def _error(self, step: Step) -> float:
        """Unlike the solvers, it counts neither mended entries nor what a model spills outside the region."""
        problem, squared = self._problem, step.squared_residual
        if problem.region is not None or self._mended is not problem:
            estimate = confined(step.model, problem.region).to_tensor()
            squared = squared_distance(problem.source.to_array(), estimate, problem.known)
        return relative(squared, problem.source.squared_norm)

    def _record(self, step: Step, error: float, truth: Truth | None) -> Record:
        known: dict[str, Any] = {"iteration": len(self.history) + 1, "seconds": self._seconds, "error": error}
        if truth is not None:
            known["truth_error"], known["hidden_error"] = truth.errors(step.model)
        if step.lam is not None and self.options.lam:  # as it was given, without the rounding of a round trip
            known["lam"] = self.options.lam
        return step.record(self._problem.scale, **known)

    def _in_units(self, model: Tucker) -> Tucker:
        scale, dtype = self._problem.scale, self._request.dtype
        # A core entry can be as large as the norm of the data, which may be more than float32 holds.
        fits = math.sqrt(self._problem.source.squared_norm) * scale < float(np.finfo(dtype).max)
        return confined(model.scaled(scale, dtype if fits else np.float64), self._problem.region)

    def _outliers(self, step: Step) -> Array:
        problem: Problem = self._problem
        loss = Loss(problem.source.to_array(), step.lam or 1.0, problem.known, step.kappa)
        residual = loss.residual(confined(step.model, problem.region).to_tensor())
        if (spikes := self._mended.spikes) is None:
            residual -= loss.dense_part(residual)
        else:
            residual *= spikes.marks
        return np.asarray(residual * problem.scale, self._request.dtype)
