"""Which unsaved work is worth a question before it is lost."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tdviewer.gui.state.kept import KeptRun
    from tdviewer.gui.state.root import State

QUICK_SECONDS = 10.0  # a run that took longer is always asked about


def at_stake(state: State, spare_quick: bool) -> tuple[list[KeptRun], bool]:
    """The unsaved runs that would be missed, and whether one under way would be.

    A quick refinement of a drag is a step on the way: only the latest or the one on show counts, and only on
    the user's own data. With `spare_quick`, no quick run counts.
    """
    runs, dataset = state.runs, state.data.dataset
    own = dataset is not None and dataset.recipe.sample is None and dataset.recipe.synthetic is None

    def counts(seconds: float | None, refinement: bool, on_show: bool) -> bool:
        if seconds is None or seconds >= QUICK_SECONDS:  # with no time, it was not made here
            return True
        return not spare_quick and (not refinement or (on_show and own))

    kept = [
        run
        for run in state.data.unsaved
        if counts(run.result.seconds, run in runs.refinements, run in (*runs.selected, runs.kept[-1]))
    ]
    seconds = runs.history[-1].seconds if runs.active and runs.history else 0.0
    running = runs.active and (not runs.refining or counts(seconds, True, True))
    return kept, running or state.denoising.active or state.sweep.running
