"""The estimate on show, and how good it is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer

from tdviewer.denoising.options import DenoiseOptions
from tdviewer.gui.state.estimate import Estimate, NamedMap, expanded
from tdviewer.gui.state.topics import Topic
from tdviewer.tensor.region import region_of

if TYPE_CHECKING:
    import numpy as np

    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.root import State
    from tdviewer.tensor.estimate.metrics import Quality
    from tdviewer.tensor.estimate.residual_ratio import Removal, ResidualGauge
    from tdviewer.tensor.tucker import Tucker

MEASURE_AFTER_MS = 150


@dataclass(frozen=True)
class Scores:
    against_input: Quality
    against_truth: Quality | None
    removal: Removal | None
    where: str  # "region" or "foreground", if PSNR and SSIM leave the rest out


def score(estimate: Estimate, dataset: Dataset, gauge: ResidualGauge | None) -> Scores:
    from tdviewer.tensor.estimate.metrics import measure

    assert dataset.array is not None
    against = partial(measure, expanded(estimate.tensor, dataset.region), foreground=dataset.foreground)
    where = "region" if dataset.region is not None else "" if dataset.foreground is None else "foreground"
    quality = against(dataset.array)
    model = estimate.model
    removal = None if gauge is None or model is None else gauge.removal(model, quality.relative_error)
    return Scores(quality, None if dataset.truth is None else against(dataset.truth), removal, where)


class Shown:
    """The estimate in the Reconstruction pane. `scores` is None until this very estimate is measured."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.estimate: Estimate | None = None
        self.unedited: Estimate | None = None  # the same, before any component of a series was taken out
        self.scores: Scores | None = None
        self._rest = QTimer(state, singleShot=True, interval=MEASURE_AFTER_MS)
        self._rest.timeout.connect(self._measure)

    @property
    def model(self) -> Tucker | None:
        return None if self.estimate is None else self.estimate.model

    @property
    def maps(self) -> Mapping[str, NamedMap]:
        return {} if self.estimate is None else self.estimate.maps

    @property
    def not_a_model(self) -> str:
        """What a tab or a pane that `needs_model` says in its place, or nothing if it can work."""
        if self.estimate is None or self.model is not None:
            return ""
        return f"This needs a Tucker model, and {self.estimate.label} is not one."

    @property
    def by_blocks(self) -> bool:
        return self.estimate is not None and self.estimate.by_blocks is not None

    @property
    def whole(self) -> Estimate | None:
        """The estimate, unless some of it is not done yet, or its components are just being changed."""
        if self.estimate is None or self.estimate.pending is not None or self._state.series.editing:
            return None
        return self.estimate

    @property
    def measuring(self) -> bool:
        return self._rest.isActive()

    @property
    def moving(self) -> bool:
        state = self._state
        return state.tuning.dragging or (state.runs.active and not state.runs.paused)

    @property
    def steady(self) -> Estimate | None:
        """The estimate, once it is worth a pass over the whole volume: not in mid-drag or mid-run."""
        return None if self.moving else self.whole

    @property
    def outdated(self) -> bool:
        """Whether the settings have moved on since the run on show was made."""
        options = None if self.estimate is None else self.estimate.options
        if isinstance(options, DenoiseOptions):
            return options != self._state.denoising.options
        return options is not None and not self._state.tuning.are_present(options)

    @property
    def whose(self) -> str:
        """Names the estimate, where its figures might be taken for those of another."""
        if self.estimate is None or not (self.outdated or len(self._state.runs.selected) == 2):
            return ""
        return self.estimate.label + ", not the present settings" * self.outdated

    @property
    def region(self) -> np.ndarray | None:
        """That of the open data, or of a run that came without its source."""
        dataset = self._state.data.dataset
        if dataset is not None and dataset.array is not None:
            return dataset.region
        if self.estimate is not None and self.estimate.denoised is not None:
            return self.estimate.denoised.region
        return None if self.model is None else region_of(self.model)

    def show(self, estimate: Estimate | None) -> None:
        before, self.unedited = self.estimate, estimate
        self._state.jobs.cancel("strength")
        self.show_edited(estimate)
        self._state.series.follow(before)

    def show_edited(self, estimate: Estimate | None) -> None:
        """Put what was made of `unedited` in its place, for every view and for saving."""
        self.estimate, self.scores = estimate, None
        self._state.jobs.cancel("scores")
        self._state.notify(Topic.ESTIMATE | Topic.QUALITY)
        self.measure_soon()

    def measure_soon(self) -> None:
        if self.whole is not None and self.scores is None:
            self._rest.start()
        else:
            self._rest.stop()

    def _measure(self) -> None:
        dataset, estimate = self._state.data.dataset, self.steady
        if estimate is not None and dataset is not None and dataset.array is not None:
            analysis = self._state.data.analysis
            gauge = analysis.gauge if analysis is not None and estimate.kind == "preview" else None
            self._state.jobs.submit("scores", partial(score, estimate, dataset, gauge), self._measured)

    def _measured(self, scores: Scores) -> None:
        self.scores = scores
        self._state.notify(Topic.QUALITY)
