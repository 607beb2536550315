"""Which tensors the shapes are read in: the input, the truth, and the estimate or the two runs on show."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tdviewer.gui.document.places import spatial_order, write_index
from tdviewer.gui.state.tools.measure_figures import INPUT, TRUTH, Source, Subject
from tdviewer.gui.viewer.captions import ALTERED, whose

if TYPE_CHECKING:
    from tdviewer.gui.state.root import State


def subject_of(state: State) -> Subject | None:
    dataset, estimate = state.data.dataset, state.shown.estimate
    if dataset is None:
        return None
    given = {INPUT: dataset.array, TRUTH: dataset.truth}
    sources, residual_of = [Source(name, array) for name, array in given.items() if array is not None], ""
    words = [whose(state)]
    if len(state.runs.selected) == 2:
        sources += [Source(run.label, run.estimate.tensor) for run in state.runs.selected]
        words = [
            f"{run.label}: {run.estimate.summary}{', of other input' * (run.steps != dataset.steps)}."
            for run in state.runs.selected
        ]
    elif estimate is not None:
        sources.append(Source(estimate.noun, estimate.tensor, estimate.pending))
        residual_of = estimate.noun * (dataset.array is not None)
    first = spatial_order(dataset) + 1
    beyond = state.view.settings.cursor[first:]
    words.append(ALTERED * bool(dataset.damage))
    words.append(f"At {', '.join(dataset.mode_names[first:])} {write_index(beyond)}." * bool(beyond))
    if not sources:
        return None
    return Subject(
        *(tuple(sources), dataset.shape, state.measures.spacing, state.shown.region),
        *(beyond, residual_of, "  ".join(filter(None, words))),
    )
