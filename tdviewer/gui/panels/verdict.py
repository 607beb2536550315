"""The line under the pictures: is what was removed only noise?"""

from __future__ import annotations

from dataclasses import replace

from tdviewer.denoising.options import DenoiseOptions
from tdviewer.gui.state.estimate import Estimate
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.widgets import Follower, Line, row
from tdviewer.solvers.options import Options
from tdviewer.solvers.verdict import Verdict, times, verdict

TIP = (
    "The figure is the RMS of the residual over the noise's standard deviation: inside the region, or else "
    "over a scan's foreground. Near 1, about as much was removed as there is noise. Even then, outlines in "
    "the Residual pane are anatomy."
)


class VerdictLine(Follower):
    topics = Topic.DATA | Topic.ESTIMATE | Topic.QUALITY | Topic.SETTINGS | Topic.RUNS

    def __init__(self, state: State) -> None:
        super().__init__(state, "verdict")
        self.line = Line(state, "verdict-line", on_panel=False)
        self.setLayout(row(self.line, margins=(10, 4, 6, 0)))

    def refresh(self, topics: Topic) -> None:
        theme, shown = self.state.theme, self.state.shown
        words = [] if shown.estimate is None else self._words(shown.estimate)
        self.line.show_runs((f"{shown.whose}:  " if words and shown.whose else "", theme.accent), *words)
        if not self.state.tuning.dragging:
            self.line.setToolTip(text.tooltip(f"{self.line.text()}\n\n{TIP}".strip()))

    def _words(self, estimate: Estimate) -> list[tuple[str, str]]:
        state, theme, scores = self.state, self.state.theme, self.state.shown.scores
        removal = (scores and scores.removal) or estimate.removal
        if estimate.denoised is not None:
            return self._coloured(estimate.denoised.verdict, advise=True)
        if isinstance(estimate.options, DenoiseOptions):
            return [
                (
                    "The verdict comes once all of it is denoised. Look for outlines in the residual.",
                    theme.muted,
                )
            ]
        if estimate.kind == "live":
            if removal.ratio is None:
                return []
            return [(f"So far, what is left out is {times(removal.ratio)} times the noise.", theme.muted)]
        is_scan = state.data.dataset is not None and state.data.dataset.geometry is not None
        # A preview sets no spikes aside, and a truncation knows only its ranks.
        options = estimate.options or replace(state.tuning.options, robust=False, kappa=None)
        if estimate.options is None and estimate.lam is None:
            options = Options(ranks=options.ranks, max_error=options.max_error)
        found = verdict(
            removal, estimate.error or 0.0, options, is_scan and not estimate.taken_out, estimate.by_size
        )
        if estimate.taken_out:  # no advice about ranks would be right
            note = estimate.editing_note
            return self._coloured(replace(found, advice=note) if found else Verdict(note), advise=True)
        if found is None:
            return [
                ("This run was saved without its residual ratio. Run it again for a verdict.", theme.muted)
            ]
        if (rival := estimate.rival) is not None:
            against = "Measured against the noise map of Denoise." * (rival.noise_map is not None)
            caveat = " ".join(filter(None, (against, found.caveat)))
            return self._coloured(replace(found, advice=" ".join(rival.notes), caveat=caveat), advise=True)
        return self._coloured(found, advise=estimate.model is not None)  # which is about ranks and lambda

    def _coloured(self, found: Verdict, advise: bool) -> list[tuple[str, str]]:
        theme = self.state.theme
        return [
            (found.finding, theme.warning if found.too_much else theme.text),
            (f"  {found.advice}" if advise else "", theme.text),
            (f"  {found.caveat}", theme.muted),
        ]
