"""What is open, at the top of the side bar."""

from __future__ import annotations

from PySide6.QtGui import QAction

from tdviewer.gui.state.kept import ModelRun, shortened
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.widgets import Follower, Line, action_button, column, label, named, row


class DataPanel(Follower):
    topics = Topic.DATA | Topic.ANALYSIS | Topic.RUNS

    def __init__(self, state: State, add_noise: QAction, restore: QAction) -> None:
        super().__init__(state, "data")
        self.title = Line(state, "data-name", 1.15)
        self.facts = named(label(role="muted", wrap=True), "data-facts")
        self.notes = named(label(role="warning", wrap=True), "data-notes")
        self._restore = action_button(restore)
        self.buttons = row(action_button(add_noise), self._restore, None, spacing=2)
        self.setLayout(
            column(self.title, self.facts, self.notes, 2, self.buttons, spacing=2, margins=(12, 8, 5, 6))
        )

    def refresh(self, topics: Topic) -> None:
        dataset = self.state.data.dataset
        name = "No data" if dataset is None else dataset.recipe.title
        self.title.show_runs((name, self.state.theme.text))
        self.title.setToolTip(text.tooltip((dataset and dataset.recipe.file_path) or name))
        self._restore.setVisible(self.state.data.array is not None and bool(dataset and dataset.damage))
        facts, notes = [], []
        if dataset is not None:
            facts.append(text.sizes(dataset.shape))
            if dataset.geometry is not None:
                edges = "×".join(text.number(edge, 3) for edge in dataset.geometry.voxel_size)
                facts[0] += f", {edges.replace(' ', '')} mm"
            synthetic = dataset.recipe.synthetic
            if synthetic is not None:
                facts.append(f"true ranks {text.sizes(synthetic.ranks)}, noise {synthetic.noise:g}")
                if synthetic.outliers:
                    facts.append(f"outliers in {100 * synthetic.outliers:g} % of the entries")
            if dataset.clean is not None:
                facts.append(f"truth: {shortened(dataset.clean.name)}")
            if dataset.volume is not None:
                facts.append(f"estimated noise {self._noise()}")
                notes = list((dataset.original or dataset.volume).notes)
            else:
                alone = "Opened without its source: it can be viewed and saved, but not run again."
                notes = [dataset.notice or alone]
            if dataset.unknown:
                share = text.percent(dataset.unknown / dataset.entries)
                notes.insert(
                    0,
                    f"{dataset.unknown:,} unknown ({share}). Spectra and previews rest on filled-in values.",
                )
        self.facts.setText("\n".join(facts))
        more = f" (+{len(notes) - 1} in Header)" if len(notes) > 1 else ""
        self.notes.setText(notes[0] + more if notes else "")
        self.notes.setToolTip(text.tooltip("\n".join(notes)))
        self.notes.setVisible(bool(notes))

    def _noise(self) -> str:
        data, selected = self.state.data, self.state.runs.selected
        if selected and isinstance(selected[0], ModelRun) and selected[0].options.robust:
            return f"{text.number(selected[0].result.noise, 3)}, spikes aside"
        if selected and selected[0].estimate.noise is not None:
            return f"{text.number(selected[0].result.removal.noise, 3)}, the map's median"
        if data.analysis is None:
            return "…" if data.analysing else text.number(None)
        noise, in_region = data.analysis.gauge.noise, self.state.shown.region is not None
        return text.number(noise.level, 3) + " in the region" * in_region + ", doubtful" * bool(noise.doubt)
