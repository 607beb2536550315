"""What the window says in badges and footers, as the plain words under an exported picture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from tdviewer.gui.viewer.contents import NOT_DONE, contents

if TYPE_CHECKING:
    from tdviewer.gui.state.root import State
    from tdviewer.gui.viewer.picture import Picture

ALTERED = "The input is altered."


def whose(state: State) -> str:
    """Names the estimate on show, with all that a reader must know to trust it."""
    estimate, dataset = state.shown.estimate, state.data.dataset
    if estimate is None or dataset is None:
        return ""
    preview, model = estimate.kind == "preview", estimate.model is not None
    words = [
        "a preview" if preview else estimate.label,
        "still running" * (estimate.kind == "live"),
        "not the present settings" * state.shown.outdated,
        f"partly {NOT_DONE}" * (estimate.pending is not None),
        f"ranks {estimate.summary}" if model else estimate.summary,
        "from filled-in values" * (preview and model and bool(dataset.unknown)),
    ]
    return f"{estimate.noun.capitalize()}: {', '.join(filter(None, words))}."


def caption(state: State, pictures: Sequence[Picture]) -> str:
    estimate, alone = state.shown.estimate, len(state.runs.selected) < 2
    of_data = {content.title for content in contents(state).values() if not content.of_estimate}
    sentences, named = [], False
    for picture in pictures:
        if alone and estimate is not None and picture.source is estimate.tensor:
            sentences.append(whose(state))
            named = True
        elif picture.layers and (picture.badge or picture.caption):
            sentences.append(f"{picture.title}: {', '.join(filter(None, [picture.badge, picture.caption]))}.")
    derived = (
        each.layers and (each.title not in of_data or any(laid.of_estimate for laid in each.legend))
        for each in pictures
    )
    if alone and not named and any(derived):
        sentences.append(whose(state))
    dataset = state.data.dataset
    if dataset is not None and dataset.damage and all(each.title != "Input" for each in pictures):
        sentences.append(ALTERED)
    return "  ".join(dict.fromkeys(filter(None, sentences)))
