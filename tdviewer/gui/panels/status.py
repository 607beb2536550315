"""The lines of figures: how the run is going, how good the model is, and what lies under the pointer."""

from __future__ import annotations

import math

from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QProgressBar

from tdviewer.gui.document.places import millimetres, write_index, write_millimetres
from tdviewer.gui.state.denoising import DenoisingUnderWay
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.viewer.contents import layers_laid
from tdviewer.gui.viewer.overlays import value_text
from tdviewer.gui.viewer.series_maps import readout
from tdviewer.gui.widgets import Follower, Line, named, row
from tdviewer.solvers.catalogue import METHODS
from tdviewer.tensor.estimate.full_hosvd import BY_SIZE

Runs = list[tuple[str, str]]
# Words, their colour, and when they give way in a line that is too short: the least useful first.
Ranked = list[tuple[str, str, int]]
WHERE, MILLIMETRES, SSIM, PSNR, COMPRESSION, OTHER_LAYERS, NEVER = range(7)
LONGEST_NAME = 14  # of a layer in the readout
MARGIN, GAP = 10, 12


def _off(hidden_error: float) -> str:
    return f"hidden voxels {text.percent(hidden_error)} off"


class ProgressLine(Follower):
    """One line in the toolbar. Its tooltip has the whole of it, with the run's notes."""

    topics = Topic.MESSAGE | Topic.PROGRESS | Topic.ESTIMATE | Topic.SETTINGS | Topic.ANALYSIS

    def __init__(self, state: State) -> None:
        super().__init__(state, "progress")
        self.line = Line(state, "progress-line", on_panel=False)
        self.bar = named(QProgressBar(textVisible=False), "progress-bar", "How much is denoised")
        self.bar.setFixedSize(90, 5)
        self.setLayout(row(self.bar, self.line, spacing=8, margins=(2, 0, 0, 0)))

    def refresh(self, topics: Topic) -> None:
        job = self.state.denoising.job
        self.bar.setVisible(self.state.denoising.active)
        self.bar.setValue(0 if job is None else int(100 * job.share))
        self.line.show_runs(*self._words())
        self.line.setToolTip(text.tooltip(self.line.text()))

    def _words(self) -> Runs:
        state, theme, runs, estimate = (
            self.state,
            self.state.theme,
            self.state.runs,
            self.state.shown.estimate,
        )
        if state.data.loading or state.message:
            return [(state.data.loading or state.message, theme.accent)]
        if runs.running is not None and runs.solver.current is not None:
            name, history = runs.place_in_queue + METHODS[runs.running.method].label, runs.history
            doing = "stopping" if runs.solver.current.gate.stopped else "paused" if runs.paused else "running"
            if not history:
                return [(f"{name} {'starting' if doing == 'running' else doing}…", theme.text)]
            last = history[-1]
            hidden = "" if last.hidden_error is None else f", {_off(last.hidden_error)}"
            if last.phase == "tune":
                trying = "λ " + text.number(last.lam, 3) if METHODS[runs.running.method].finds_ranks else ""
                return [
                    (f"{name} {'tuning' if doing == 'running' else doing}: ", theme.text),
                    (f"{trying or 'ranks ' + text.sizes(last.ranks, '')} on held-out voxels, ", theme.accent),
                    (f"iteration {last.iteration}, {text.seconds(last.seconds)}", theme.muted),
                ]
            return [
                (f"{name} {doing}: ", theme.text),
                (f"iteration {last.iteration}, {text.seconds(last.seconds)}{hidden}", theme.muted),
            ]
        if (job := state.denoising.job) is not None and (job.whole or not state.denoising.overtaken):
            return self._denoising(job)
        if estimate is None:
            return [("Working out the spectra…" if state.data.analysing else "", theme.muted)]
        if state.tuning.dragging and state.tuning.refine:
            return [
                (
                    f"Preview. Let go, and {METHODS[state.tuning.options.method].label} refines it.",
                    theme.muted,
                )
            ]
        if state.shown.outdated:
            return [
                (
                    f"The settings have changed. Press {'Denoise' if estimate.by_blocks else 'Run'}.",
                    theme.warning,
                )
            ]
        if estimate.denoised is not None:
            count = len(estimate.denoised.notes)  # there is no room for them here
            return [
                ("Denoised: ", theme.text),
                (text.seconds(estimate.denoised.seconds), theme.muted),
                (f"   {text.count(count, 'note')} in Header" if count else "", theme.warning),
            ]
        if estimate.model is None:
            return [(estimate.label, theme.text)]
        if estimate.result is None:
            if state.data.dataset is not None and state.data.dataset.unknown:
                return [("Preview from a rough filling-in. Press Run to recover the data.", theme.muted)]
            return [("Preview. Drag a rank line on a spectrum, or press Run.", theme.muted)]
        result = estimate.result
        missed = result.history[-1].hidden_error if result.history else None
        # These two are said elsewhere in the window. They stay in the Header tab.
        notes = [
            note for note in result.notes[::-1] if "left out of the loss" not in note and note != BY_SIZE
        ]
        ending = (
            "converged"
            if result.converged
            else "stopped"
            if result.stop_reason == "stopped"
            else "did not converge"
        )
        return [
            (f"{METHODS[result.method].label} {ending}: ", theme.text if result.converged else theme.warning),
            (f"{text.count(result.iterations, 'iteration')}, {text.seconds(result.seconds)}", theme.muted),
            (f", {_off(missed)}" if missed is not None else "", theme.text),
            *((f"   {note}", theme.warning) for note in notes),
        ]

    def _denoising(self, job: DenoisingUnderWay) -> Runs:
        theme, share = self.state.theme, f"{int(100 * job.share)} %"
        doing = "Denoising: " if job.whole else "Preview: "
        if job.stopped_on is not None:
            return [(f"Stopped at {share}. ", theme.warning), ("Press Denoise to go on.", theme.muted)]
        if job.noise is None:
            return [(doing, theme.text), ("mapping the noise…", theme.muted)]
        if self.state.denoising.behind:
            return [(doing, theme.text), ("this slice first…" if job.whole else "this slice…", theme.muted)]
        if job.whole:
            return [(doing, theme.text), (share, theme.muted)]
        return [("Preview of this slice. Press Denoise for all.", theme.muted)]


class StatusLine(Follower):
    topics = (
        Topic.DATA | Topic.ESTIMATE | Topic.QUALITY | Topic.POINTER | Topic.VIEW | Topic.LAYERS | Topic.SERIES
    )

    def __init__(self, state: State) -> None:
        super().__init__(state, "status")
        self.scores = Line(state, "scores", on_panel=False)
        self.readout = Line(state, "readout", right=True, on_panel=False)
        self.scores.setToolTip(
            text.tooltip(
                "Compression, relative error, peak signal-to-noise ratio and structural similarity. All keep "
                "to the region. With no region, the last two keep to a scan's foreground."
            )
        )
        self.readout.setToolTip(
            "The voxel under the pointer, or else at the crosshair: input → reconstruction, and each layer"
        )
        self._layout = row(self.scores, self.readout, spacing=GAP, margins=(MARGIN, 0, MARGIN, 0))
        self._least_rank = self._readout_width = 0
        self.setLayout(self._layout)

    def refresh(self, topics: Topic) -> None:
        """Words that have given way stay away, or they would come and go as the pointer moves."""
        if topics & (Topic.DATA | Topic.LAYERS | Topic.RUNS | Topic.THEME):
            self._least_rank = self._readout_width = 0
        room = max(self.width() - 2 * MARGIN - GAP, 2)
        lines = {self.scores: self._scores(), self.readout: self._readout()}
        while True:
            for line, ranked in lines.items():
                line.show_runs(*((words, ink) for words, ink, rank in ranked if rank >= self._least_rank))
            left, right = (line.natural_width() for line in lines)
            if left + right <= room or self._least_rank == NEVER:
                break
            self._least_rank += 1
        if not right <= self._readout_width <= room - left:  # a new layout costs more than the words
            self._readout_width = max((room - left + right) // 2, min(right, 2 * room // 3))
            self._layout.setStretch(0, room - self._readout_width)
            self._layout.setStretch(1, self._readout_width)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.refresh(Topic.DATA)

    def _scores(self) -> Ranked:
        theme, dataset, shown = self.state.theme, self.state.data.dataset, self.state.shown
        estimate, scores = shown.estimate, shown.scores
        if estimate is None or dataset is None:
            return []
        if estimate.pending is not None:
            return [("The scores come once all of it is denoised.", theme.muted, NEVER)]
        preview = estimate.kind == "preview"
        words = [("Preview  ", theme.warning, NEVER)] if preview else []
        if len(self.state.runs.selected) == 2:
            words.append((f"{estimate.label}  ", theme.accent, NEVER))
        if estimate.model is not None:
            words.append((f"{text.compression(estimate.model.compression)}     ", theme.text, COMPRESSION))
        sides = [("input", estimate.error, scores.against_input if scores else None)]
        if dataset.truth is not None:
            sides.append(("truth", estimate.truth_error, scores.against_truth if scores else None))
        for name, error, quality in sides:
            sampled = preview and dataset.region is not None
            if quality is not None and (error is None or dataset.unknown or sampled):
                error, sampled = quality.relative_error, False
            elif preview and dataset.unknown and name == "input" and not sampled:
                name = "filled-in input"
            written = (
                "…" if error is None and dataset.array is not None else "≈ " * sampled + text.percent(error)
            )
            gap = "     " * (name == "truth")
            words += [(f"{gap}vs {name}:  error ", theme.muted, NEVER), (written, theme.text, NEVER)]
            if dataset.array is not None:
                psnr = (
                    "…" if quality is None else "∞" if quality.psnr == math.inf else f"{quality.psnr:.1f} dB"
                )
                ssim = "…" if quality is None else f"{quality.ssim:.3f}"
                words += [
                    ("  PSNR ", theme.muted, PSNR),
                    (psnr, theme.text, PSNR),
                    ("  SSIM ", theme.muted, SSIM),
                    (ssim, theme.text, SSIM),
                ]
        return [*words, (f"  in the {scores.where}" if scores and scores.where else "", theme.muted, WHERE)]

    def _readout(self) -> Ranked:
        state, theme, dataset = self.state, self.state.theme, self.state.data.dataset
        if dataset is None:
            return []
        voxel = state.view.voxel
        geometry, estimate = dataset.geometry, state.shown.estimate
        words = [
            ("entry " if geometry is None else "voxel ", theme.muted, NEVER),
            (f"({write_index(voxel)})   ", theme.text, NEVER),
        ]
        if geometry is not None:
            place = write_millimetres(millimetres(dataset, voxel))
            words.append((f"{place} mm   ", theme.muted, MILLIMETRES))
        values = [dataset.whole, None if estimate is None else estimate.tensor]
        written = [text.number(state.view.value_at(source, voxel)) for source in values if source is not None]
        if estimate is not None and estimate.lacks(voxel):
            written[-1] = "…"
        words.append((" → ".join(written), theme.text, NEVER))
        for name, figures in readout(state, voxel).items():
            words += [(f"   {name}: ", theme.muted, NEVER), (figures, theme.text, NEVER)]
        for laid in reversed(layers_laid(state)):
            name = laid.title if len(laid.title) <= LONGEST_NAME else f"{laid.title[: LONGEST_NAME - 1]}…"
            rank = NEVER if laid.overlay.key == state.layers.chosen else OTHER_LAYERS
            words += [(f"   {name}: ", theme.muted, rank), (value_text(state, laid, voxel), theme.text, rank)]
        return words
