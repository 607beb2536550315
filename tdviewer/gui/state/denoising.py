"""Denoising: its settings, and the work under way, which does the slices on show first."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from tdviewer.denoising.options import DenoiseOptions
from tdviewer.errors import TdviewerError
from tdviewer.gui.document.other_files import relative_error
from tdviewer.gui.state.estimate import NOISE, Estimate, NamedMap
from tdviewer.gui.state.kept import DenoisedRun, noise_map
from tdviewer.gui.state.patchwork import Box, Patchwork, holds
from tdviewer.gui.state.topics import Topic
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES, above_air, lattice
from tdviewer.tensor.estimate.residual_ratio import Removal

if TYPE_CHECKING:
    from tdviewer.denoising.denoiser import Denoiser
    from tdviewer.denoising.noise_map import NoiseMap
    from tdviewer.denoising.result import Denoised
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.root import State

T = TypeVar("T")
CHANNEL = "denoise"
STEP_SECONDS = 0.15  # the work waits for a repaint after each step, and a new slice waits for its end
FEW_SLICES = 12  # two blocks deep: the blocks round one slice are then nearly all of them
KEPT_PARTS = 9  # the three planes of the last three places
SLICES_A_NEIGHBOUR = 64  # most of a part's time goes on the blocks round it, so a few neighbours come cheap


@dataclass(eq=False)
class DenoisingUnderWay:
    """One Denoiser at work, a short step at a time. Only the main thread changes this record."""

    dataset: Dataset
    options: DenoiseOptions
    whole: bool  # or else only the slices on show are wanted
    failed: Callable[[Exception], None] | None = None  # takes its error, in place of a dialog
    denoiser: Denoiser | None = None
    stopped_on: list[Box] | None = None  # the slices that were on show at Stop: even they are not wanted
    share: float = 0.0
    noise: NamedMap | None = None
    noise_seconds: float = 0.0
    typical_noise: float | None = None
    done: Box | None = None
    parts: list[tuple[Box, np.ndarray]] = field(default_factory=list)

    @property
    def patches(self) -> list[tuple[Box, np.ndarray]]:
        if self.done is None or self.denoiser is None:
            return list(self.parts)
        return [*self.parts, (self.done, self.denoiser.output[self.done])]


def denoiser_for(dataset: Dataset, options: DenoiseOptions, noise: NoiseMap | np.ndarray | None) -> Denoiser:
    """Not for the main thread: the import alone may take a second."""
    from tdviewer.denoising.denoiser import Denoiser

    assert dataset.volume is not None
    return Denoiser(dataset.volume, options, region=dataset.run_region, noise=noise)


class Denoising:
    """A preview and a run are the same job: a run goes on once the slices on show are done."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.options = DenoiseOptions()
        self.job: DenoisingUnderWay | None = None
        self._noise_maps: dict[bool, NoiseMap] = {}  # of the open data, with and without `rician`
        self._drawn: Estimate | None = None
        self._part: tuple[Box, threading.Event] | None = None  # the one under way, and what stops it
        state.changed.connect(self._follow)

    @property
    def active(self) -> bool:
        """Whether a whole run is under way."""
        return self.job is not None and self.job.whole

    @property
    def overtaken(self) -> bool:
        """Whether the settings have changed since the job began."""
        return self.job is not None and self.job.options != self.options

    @property
    def behind(self) -> bool:
        """Whether a slice on show is being worked out."""
        return self._part is not None

    def run(self, failed: Callable[[Exception], None] | None = None) -> None:
        """The Denoise button. What a preview or a stopped run of these settings has done is not lost."""
        if self.job is None or self.overtaken:
            self._begin(whole=True)
        if (job := self.job) is not None:
            job.whole, job.stopped_on, job.failed = True, None, failed
            self._state.say("")
            self._go_on(job)

    def preview(self, strength: float) -> None:
        """Try a strength on the slices on show. If it has been run, bring that run back."""
        if not self.change(strength=strength):
            return
        state, wanted = self._state, (self.options, self._state.data.steps)
        runs = [run for run in state.runs.kept if isinstance(run, DenoisedRun)]
        if same := [run for run in runs if (run.options, run.steps) == wanted]:
            state.runs.select(same[-1:])
        else:
            self._begin(whole=False)

    def change(self, **values: Any) -> bool:
        """Set fields of the options, and say whether they changed. A refused value is reported."""
        self._state.notify(Topic.SETTINGS)
        try:
            options = replace(self.options, **values)
        except TdviewerError as error:
            self._state.fail(error)
            return False
        changed, self.options = options != self.options, options
        return changed

    def switch(self, name: str, on: bool) -> None:
        """A preview follows it. A run is only marked as outdated."""
        if self.change(**{name: on}) and self.job is not None and not self.job.whole:
            self._begin(whole=False)

    def stop(self) -> None:
        """Leave the rest undone. What there is stays on show, and becomes a preview at the next slice."""
        if (job := self.job) is not None:
            job.whole, job.stopped_on = False, self._on_show(job)
            self._drop_part()
            self._go_on(job)

    def cancel(self) -> None:
        """End the job, and take its unfinished picture away."""
        self._drop()
        drawn, self._drawn = self._drawn, None
        if drawn is not None and drawn is self._state.shown.estimate:
            self._state.shown.show(None)
            self._state.tuning.preview()

    def forget_noise(self) -> None:
        self._noise_maps = {}

    def _drop_part(self) -> None:
        if self._part is not None:
            self._part[1].set()
            self._part = None
            self._state.jobs.cancel(CHANNEL)
            self._state.notify(Topic.PROGRESS)

    def _drop(self) -> None:
        self._drop_part()
        if self.job is not None:
            self._state.notify(Topic.PROGRESS)
        self.job = None
        self._state.jobs.cancel(CHANNEL)

    def _begin(self, whole: bool) -> None:
        state, dataset = self._state, self._state.data.dataset
        if dataset is None or dataset.volume is None:
            return
        state.tuning.commit(refine=False)
        drawn, self._drawn = self._drawn, None  # so that it stays, marked as outdated, until there is a newer
        state.runs.cancel()
        self.job, self._drawn = DenoisingUnderWay(dataset, self.options, whole), drawn
        state.say("")
        self._go_on(self.job)

    def _go_on(self, job: DenoisingUnderWay) -> None:
        self._draw(job)
        self._next_step(job)
        self._state.notify(Topic.PROGRESS)

    def _next_step(self, job: DenoisingUnderWay) -> None:
        if self._state.jobs.pending(CHANNEL) or job.stopped_on is not None:
            return
        denoiser, self._part = job.denoiser, None
        if denoiser is None:
            known = self._noise_maps.get(job.options.rician)
            self._submit(job, partial(denoiser_for, job.dataset, job.options, known), self._take_denoiser)
        elif job.noise is None:
            self._submit(job, partial(_map_noise, denoiser, self._noise_maps), self._take_noise)
        elif missing := self._missing(job):
            box, stop = self._part = (_widened(missing[0], job.dataset.shape), threading.Event())
            self._submit(job, lambda: (box, denoiser.part(box, stop=stop.is_set)), self._take_part)
            self._state.notify(Topic.PROGRESS)
        elif job.whole:
            self._submit(job, partial(_advance, denoiser, job), self._take_progress)

    def _submit(
        self, job: DenoisingUnderWay, work: Callable[[], T], take: Callable[[DenoisingUnderWay, T], None]
    ) -> None:
        def done(answer: T) -> None:
            take(job, answer)
            if job is self.job:
                self._go_on(job)

        def failed(error: Exception) -> None:
            self.cancel()
            if (estimate := self._state.shown.estimate) is not None and estimate.kind == "live":
                self._state.tuning.preview()  # it is of a run that this job had ended
            (job.failed or self._state.fail)(error)

        self._state.jobs.submit(CHANNEL, work, done, failed)

    def _take_denoiser(self, job: DenoisingUnderWay, denoiser: Denoiser) -> None:
        job.denoiser = denoiser

    def _take_noise(self, job: DenoisingUnderWay, found: tuple[np.ndarray, float]) -> None:
        noise, job.noise_seconds = found
        job.noise = noise_map(noise, job.dataset.shape)
        job.typical_noise = _typical(noise, job.dataset)

    def _take_part(self, job: DenoisingUnderWay, part: tuple[Box, np.ndarray]) -> None:
        job.parts = [*job.parts, part][-KEPT_PARTS:]

    def _take_progress(self, job: DenoisingUnderWay, progress: tuple[float, Box] | _Finished) -> None:
        if not isinstance(progress, _Finished):
            job.share, job.done = progress
            return
        self._drop()
        self._drawn = None
        self._state.runs.keep(partial(DenoisedRun, steps=job.dataset.steps, **vars(progress)))

    def _on_show(self, job: DenoisingUnderWay) -> list[Box]:
        view, space = self._state.view, job.dataset.shape[:SPATIAL_MODES]
        return [
            tuple(
                slice(0, length) if isinstance(at, slice) else slice(at, at + 1)
                for at, length in zip(plane.index(view.settings.cursor), space, strict=False)
            )
            for plane in view.planes()
        ]

    def _missing(self, job: DenoisingUnderWay) -> list[Box]:
        """The slices on show that are not done. A run does not do twice what is most of its work."""
        boxes, voxels = self._on_show(job), math.prod(job.dataset.shape[:SPATIAL_MODES])
        if job.whole:
            boxes = [box for box in boxes if FEW_SLICES * math.prod(s.stop - s.start for s in box) < voxels]
        return [box for box in boxes if not any(holds(done, box) for done, _ in job.patches)]

    def _draw(self, job: DenoisingUnderWay) -> None:
        shown, array, patches = self._state.shown, job.dataset.array, job.patches
        if job.denoiser is None or array is None:  # the data may yet be refused
            return
        if shown.by_blocks and not (job.whole or job.stopped_on or patches):
            return  # in a drag of the strength, the last picture is better than a flicker
        self._drawn = Estimate(
            "live" if job.whole else "preview",
            "Denoising" if job.whole else "Denoise preview",
            Patchwork(array, patches),
            None,
            Removal(job.typical_noise),
            options=job.options,
            maps={} if job.noise is None else {NOISE: job.noise},
            pending=Patchwork.marking(array.shape, [box for box, _ in patches], inside=False),
        )
        self._state.runs.deselect()
        shown.show(self._drawn)

    def _follow(self, topics: Topic) -> None:
        if topics & Topic.VIEW and (job := self.job) is not None:
            if self._part is not None and not any(holds(self._part[0], box) for box in self._missing(job)):
                self._drop_part()
            if job.stopped_on not in (None, self._on_show(job)):
                job.stopped_on = None
                self._state.notify(Topic.PROGRESS)
            self._next_step(job)


@dataclass(frozen=True)
class _Finished:
    result: Denoised
    error: float
    truth_error: float | None


def _map_noise(denoiser: Denoiser, noise_maps: dict[bool, NoiseMap]) -> tuple[np.ndarray, float]:
    """The map is noted here, for the next job, since a drag of the strength may have ended this one."""
    began = time.perf_counter()
    noise_maps[denoiser.options.rician] = denoiser.found_noise()
    return denoiser.noise_map, time.perf_counter() - began


def _typical(noise: np.ndarray, dataset: Dataset) -> float:
    """Where the verdict will read it, so that the residual keeps its colours when the run ends."""
    assert dataset.array is not None
    levels, tissue = noise[lattice(noise.shape)], above_air(dataset.array[lattice(dataset.shape)])
    return float(np.median(levels[tissue] if tissue is not None and tissue.any() else levels))


def _advance(denoiser: Denoiser, job: DenoisingUnderWay) -> tuple[float, Box] | _Finished:
    until = time.perf_counter() + STEP_SECONDS
    for share in denoiser:
        if time.perf_counter() > until:
            return share, denoiser.done
    result, dataset, truth = denoiser.result(), job.dataset, job.dataset.truth
    result = replace(result, seconds=result.seconds + job.noise_seconds)
    assert dataset.array is not None
    off = partial(relative_error, result.data)
    return _Finished(result, off(dataset.array), None if truth is None else off(truth))


def _widened(box: Box, shape: tuple[int, ...]) -> Box:
    return tuple(
        slice(max(side.start - n // SLICES_A_NEIGHBOUR, 0), min(side.stop + n // SLICES_A_NEIGHBOUR, n))
        for side, n in zip(box, shape, strict=False)
    )
