"""The open data and its analysis."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from tdviewer.gui.source import Dataset, Source, prepare
from tdviewer.gui.state.topics import Topic

if TYPE_CHECKING:
    import numpy as np

    from tdviewer.gui.state.root import State
    from tdviewer.tensor.basis import Basis
    from tdviewer.tensor.rank_table import RankChoice

Then = Callable[[], None] | None


@dataclass(frozen=True, eq=False)
class Analysis:
    """What makes previews instant. If the dataset has unknown voxels, it rests on filled-in values."""

    basis: Basis
    auto_ranks: tuple[int, ...]
    truth_table: Any | None


def analyse(dataset: Dataset) -> Analysis:
    from tdviewer.tensor.basis import Basis
    from tdviewer.tensor.unknown import fill_unknown

    assert dataset.array is not None
    basis = Basis(fill_unknown(dataset.array) if dataset.unknown else dataset.array)
    table = None if dataset.truth is None else basis.truth_table(fill_unknown(dataset.truth))
    basis.model(
        basis.limits
    )  # the first call may rescale the whole core, which is no work for the main thread
    return Analysis(basis, tuple(basis.auto_ranks()), table)


class Data:
    """Opens and damages data. Whatever fails, the data that was open stays open."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.dataset: Dataset | None = None
        self.analysis: Analysis | None = None
        self.frontier: list[RankChoice] | None = None
        self.loading = ""  # what is being done, while data is on its way

    @property
    def array(self) -> np.ndarray | None:
        return None if self.dataset is None else self.dataset.array

    @property
    def truth(self) -> np.ndarray | None:
        return None if self.dataset is None else self.dataset.truth

    @property
    def analysing(self) -> bool:
        return self._state.jobs.pending("analysis")

    def open(self, source: Source, steps: tuple[Any, ...] = (), then: Then = None) -> None:
        self.receive(partial(prepare, source, steps), f"Opening {source.title}…", then)

    def set_steps(self, steps: tuple[Any, ...], then: Then = None) -> None:
        """Damage the original data afresh. The view, the settings and the kept runs stay."""
        dataset = self.dataset
        if dataset is not None and dataset.original is not None:
            self.receive(
                partial(prepare, dataset.source, steps, dataset.original), "Changing the data…", then
            )

    def receive(
        self,
        read: Callable[[], Dataset],
        doing: str,
        then: Then = None,
        failed: Callable[[Exception], None] | None = None,
    ) -> None:
        """Call `read` off the main thread, adopt what it returns, and then call `then`."""
        self.loading = doing
        self._state.jobs.submit(
            "data", read, partial(self.adopt, then=then), partial(self._refuse, failed or self._state.fail)
        )
        self._state.notify(Topic.MESSAGE)

    def adopt(self, dataset: Dataset, then: Then = None) -> None:
        """Show a dataset that is already in memory."""
        state, before = self._state, self.dataset
        same_source = before is not None and before.original is dataset.original is not None
        state.jobs.cancel("data")
        state.runs.cancel()
        state.tuning.abandon()
        self.dataset, self.analysis, self.frontier, self.loading = dataset, None, None, ""
        state.shown.show(None)
        if same_source:
            state.runs.deselect()
        else:
            state.runs.clear()
            state.view.reset(dataset)
        state.tuning.reset(same_source)
        state.jobs.cancel("frontier")
        state.jobs.cancel("analysis")
        if dataset.array is not None:
            state.jobs.submit("analysis", partial(analyse, dataset), self._analysed, self._not_analysed)
        state.say("")
        state.notify(Topic.DATA | Topic.ANALYSIS | Topic.SETTINGS | Topic.MESSAGE)
        if then is not None:
            then()
        state.flush()  # at once: no view may paint, or take a click, with the old data's modes

    def want_frontier(self) -> None:
        """Work out the best attainable curve, if that has not been done."""
        if self.analysis is not None and self.frontier is None and not self._state.jobs.pending("frontier"):
            self._state.jobs.submit("frontier", self.analysis.basis.frontier, self._got_frontier)

    def _refuse(self, failed: Callable[[Exception], None], error: Exception) -> None:
        self.loading = ""
        self._state.notify(Topic.MESSAGE)
        failed(error)

    def _analysed(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self._state.notify(Topic.ANALYSIS | Topic.MESSAGE)
        if self._state.shown.estimate is None:
            self._state.tuning.preview()

    def _not_analysed(self, error: Exception) -> None:
        self._state.notify(Topic.ANALYSIS | Topic.MESSAGE)
        self._state.fail(error)

    def _got_frontier(self, frontier: list[RankChoice]) -> None:
        self.frontier = frontier
        self._state.notify(Topic.ANALYSIS)
