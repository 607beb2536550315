"""The open data and its analysis."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from tdviewer.gui.document.dataset import Dataset, prepare
from tdviewer.gui.document.opening import open_dataset
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.state.analysis import Analysis, analyse
from tdviewer.gui.state.topics import Topic

if TYPE_CHECKING:
    import numpy as np

    from tdviewer.data.damage import Hole
    from tdviewer.gui.state.kept import KeptRun
    from tdviewer.gui.state.root import State
    from tdviewer.tensor.estimate.rank_table import RankChoice

Then = Callable[[], None] | None


class Data:
    """Opens and damages data. Whatever fails, the data that was open stays open."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.dataset: Dataset | None = None
        self.analysis: Analysis | None = None
        self.frontier: list[RankChoice] | None = None
        self.loading = ""  # what is being done, while data is on its way
        self.attempt: tuple[Recipe, Then] | None = None  # the latest opening, to take up after a question
        self.document: str | None = None  # the workspace file that Save writes to
        self.opened: str | None = None  # the saved model or workspace that the data came from
        self.tab = ""  # the one that such a workspace was saved with
        self.safe: WeakSet[KeptRun] = WeakSet()  # the runs that some file holds
        self.stroke: Hole | None = None  # the hole being painted
        self._wanted_steps: tuple[Any, ...] | None = None
        self._earlier_steps: list[tuple[Any, ...]] = []

    @property
    def steps(self) -> tuple[Any, ...]:
        """The damage as last asked for, which the dataset may not have yet."""
        if self._wanted_steps is not None:
            return self._wanted_steps
        return () if self.dataset is None else self.dataset.steps

    @property
    def has_spikes(self) -> bool:
        from tdviewer.data.damage import Spikes

        return any(isinstance(step, Spikes) for step in self.steps)

    @property
    def can_undo(self) -> bool:
        return self.array is not None and bool(self._earlier_steps or self.steps)

    @property
    def unsaved(self) -> list[KeptRun]:
        return [run for run in self._state.runs.kept if run not in self.safe]

    @property
    def array(self) -> np.ndarray | None:
        return None if self.dataset is None else self.dataset.array

    @property
    def truth(self) -> np.ndarray | None:
        return None if self.dataset is None else self.dataset.truth

    @property
    def analysing(self) -> bool:
        return self._state.jobs.pending("analysis")

    def open(self, recipe: Recipe, steps: tuple[Any, ...] = (), then: Then = None) -> None:
        self.attempt = (recipe, then)
        self.receive(partial(open_dataset, recipe, steps), f"Opening {recipe.title}…", then)

    @property
    def opening(self) -> bool:
        return bool(self.loading) and self._wanted_steps is None

    def stop_opening(self) -> None:
        self._state.jobs.cancel("data")
        self.loading = ""
        self._state.say("Opening was stopped.")
        self._state.notify(Topic.MESSAGE)

    def set_steps(self, steps: tuple[Any, ...], then: Then = None) -> None:
        """Damage the original data afresh. The view, the settings and the kept runs stay."""
        if self.array is not None:
            if steps != self.steps:
                self._earlier_steps.append(self.steps)
            self._damage(steps, then)

    def undo_steps(self) -> None:
        """Take back the latest change to the damage; in a workspace just opened, its last step."""
        self._damage(self._earlier_steps.pop() if self._earlier_steps else self.steps[:-1], None)

    def paint(self, stroke: Hole | None) -> None:
        """Show a hole in the input before the data has it."""
        self.stroke = stroke
        self._state.notify(Topic.VIEW)

    def _damage(self, steps: tuple[Any, ...], then: Then) -> None:
        dataset = self.dataset
        if dataset is not None and dataset.original is not None:
            work = partial(prepare, dataset.recipe, steps, dataset.original, dataset.clean)
            self.receive(work, "Changing the data…", then)
            self._wanted_steps = steps

    def receive(
        self,
        read: Callable[[], Dataset],
        doing: str,
        then: Then = None,
        failed: Callable[[Exception], None] | None = None,
    ) -> None:
        """Call `read` off the main thread, adopt what it returns, and then call `then`."""
        self.loading, self._wanted_steps = doing, None
        self._state.jobs.submit(
            "data", read, partial(self.adopt, then=then), partial(self._refuse, failed or self._state.fail)
        )
        self._state.notify(Topic.MESSAGE)

    def adopt(self, dataset: Dataset, then: Then = None) -> None:
        """Show a dataset that is already in memory."""
        state, before, saved = self._state, self.dataset, dataset.saved
        if saved is not None:  # or a run that is removed would stay in memory
            dataset = replace(dataset, saved=None)
        same_source = before is not None and before.original is dataset.original is not None
        state.jobs.cancel("data")
        state.runs.cancel()
        state.denoising.forget_noise()
        state.tuning.abandon()
        self.dataset, self.analysis, self.frontier, self.loading = dataset, None, None, ""
        self._wanted_steps = None
        state.shown.show(None)
        if same_source:
            state.runs.deselect()
            state.view.drop_truth_panes(dataset)
        else:
            self._earlier_steps, self.stroke, self.document = [], None, dataset.document
            self.opened, self.tab = (None, "") if saved is None else (saved.path, saved.workspace.tab)
            state.runs.clear()
            state.view.reset(dataset)
        state.tuning.reset(same_source)
        for tool in state.tools.values():
            tool.reset(dataset, same_source)
        state.jobs.cancel("frontier")
        state.jobs.cancel("analysis")
        if dataset.array is not None:
            state.jobs.submit("analysis", partial(analyse, dataset), self._analysed, self._not_analysed)
        if saved is not None:
            from tdviewer.gui.state.workspaces import restore

            restore(state, saved)
        state.say("")
        state.notify(Topic.DATA | Topic.ANALYSIS | Topic.SETTINGS | Topic.MESSAGE)
        if then is not None:
            then()
        state.flush()  # at once: no view may paint, or take a click, with the old data's modes

    def want_frontier(self) -> None:
        """Work out the best attainable curve, if that has not been done."""
        if self.analysis is not None and self.frontier is None and not self._state.jobs.pending("frontier"):
            self._state.jobs.submit("frontier", self.analysis.hosvd.frontier, self._got_frontier)

    def _refuse(self, failed: Callable[[Exception], None], error: Exception) -> None:
        self.loading, self._wanted_steps = "", None
        if self._earlier_steps[-1:] == [self.steps]:  # the change that failed is not one to undo
            self._earlier_steps.pop()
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
