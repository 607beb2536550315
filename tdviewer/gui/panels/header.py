"""All that is known of the open file: its header, and what was assumed or converted."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from tdviewer.data.volume import describe, describe_geometry
from tdviewer.data.wording import shape_text
from tdviewer.gui.state.kept import DenoisedRun, KeptRun, ModelRun
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.widgets import Follower, clear, column, grid, label, named
from tdviewer.solvers.catalogue import METHODS

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.root import State


def _selectable(words: str, name: str, role: str = "") -> QLabel:
    result = named(label(words, role, wrap=True), name)
    result.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return result


def _run_facts(dataset: Dataset, run: KeptRun | None) -> dict[str, str]:
    facts = {"Format": "saved by tdviewer", "Shape": shape_text(dataset.shape)}
    facts |= describe_geometry(dataset.geometry)
    if isinstance(run, ModelRun):
        result = run.result
        facts |= {
            "Method": METHODS[result.method].label,
            "Ranks": shape_text(result.ranks),
            "Size": text.compression(result.compression),
            "Error": text.percent(result.relative_error),
            "Lambda": text.number(result.lam),
            "Iterations": f"{result.iterations}, {result.stop_reason}",
        }
    elif run is not None:
        method = f"Denoise, {run.estimate.summary}" if isinstance(run, DenoisedRun) else run.result.name
        facts |= {"Method": method, "Error": text.percent(run.error)}
    return facts


class HeaderPanel(Follower):
    topics = Topic.DATA | Topic.RUNS

    def __init__(self, state: State) -> None:
        super().__init__(state, "header")
        self._facts = grid(10, 3)
        self._facts.setColumnStretch(1, 1)
        self._notes = _selectable("", "header-notes")
        self._made_from: object = None
        self.setLayout(
            column(self._facts, 6, label("Notes", "heading"), self._notes, None, margins=(12, 8, 10, 4))
        )

    def refresh(self, topics: Topic) -> None:
        dataset, selected = self.state.data.dataset, self.state.runs.selected
        run = selected[0] if selected else None
        notes = (
            *(dataset.volume.notes if dataset and dataset.volume else ()),
            *(run.result.notes if run else ()),
        )
        self._notes.setText("\n\n".join(notes) or "Nothing had to be assumed or converted.")
        if dataset is None or dataset.original is None:
            self.state.jobs.cancel("header")
            self._made_from = None
            self._show({} if dataset is None else _run_facts(dataset, run))
        elif dataset.original is not self._made_from:
            self._made_from = dataset.original
            self._show({})
            self.state.jobs.submit("header", partial(describe, dataset.original), self._show)

    def _show(self, facts: dict[str, str]) -> None:
        clear(self._facts)
        facts.pop("Name", None)  # it stands just above
        for place, (name, value) in enumerate(facts.items()):
            self._facts.addWidget(label(name, "muted"), place, 0, Qt.AlignmentFlag.AlignTop)
            self._facts.addWidget(_selectable(value, f"header-{name.lower().replace(' ', '-')}"), place, 1)
