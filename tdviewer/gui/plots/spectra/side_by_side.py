"""The spectra of all the modes, on one scale and under one legend."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout

from tdviewer.gui.plots.numbers import energy_lost, thresholds
from tdviewer.gui.plots.plot import DASHED, DOTTED
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.plots.spectra.mode import ModeSpectrum
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.style.icons import icon
from tdviewer.gui.style.theme import faded
from tdviewer.gui.widgets import Follower, Line, Segments, column, label, row, text_button

MOST_DOTS = 100  # that an enlarged spectrum has room for
DEEPEST = 1e-7  # of the largest value: below it float32 data holds only rounding
SCALES = {
    "values": ("Singular values", "How strong each component of a mode is, on a logarithmic scale"),
    "energy": ("Energy kept", "The share of the data's energy that this many components of the mode keep"),
}


def _kept(inverse_loss: float) -> str:
    return f"{100 - 100 / inverse_loss:.7g}%"


class Spectra(Follower):
    topics = Topic.DATA | Topic.ANALYSIS | Topic.ESTIMATE | Topic.SETTINGS | Topic.VIEW | Topic.SWEEP
    prefix = ""  # of the names of its parts
    enlarging = Signal(int)  # a mode

    def __init__(self, state: State) -> None:
        super().__init__(state, f"{self.prefix}spectra")
        self.modes: list[ModeSpectrum] = []
        self._built: list[ModeSpectrum] = []
        self.legend = Line(state, f"{self.prefix}spectra-legend", 0.92)
        self._scale = Segments(f"{self.prefix}spectrum-scale", SCALES)
        self._plots = row(spacing=0)
        self._made_from: object = None
        self._hover: tuple[int, int] | None = None
        self._whole = text_button(f"{self.prefix}spectra-whole", "Show all", "Undo the zoom (0)", "link")
        self._whole.clicked.connect(self._show_all)
        parts = (label("Spectra", "heading"), 4, self.legend, self._whole, self._scale, self._controls())
        heading = row(*parts, margins=(10, 3, 6, 0))
        layout = column(heading, self._plots, spacing=2, margins=(0, 0, 0, 2))
        layout.setStretchFactor(self._plots, 1)
        self.setLayout(layout)
        self._build(3)  # now, so that the usual data does not have to wait for its plots
        self._scale.chosen.connect(lambda scale: state.view.change(spectrum=scale))

    def refresh(self, topics: Topic) -> None:
        state = self.state
        self._build(0 if state.data.dataset is None else state.data.dataset.order)
        self._scale.show_choice(state.view.settings.spectrum)
        on_show, spans = self._on_show(), state.spectrum_zoom.spans
        self._whole.setVisible(any(spectrum.mode in spans for spectrum in on_show))
        estimate = state.shown.estimate
        of_estimate = estimate if estimate is not None and estimate.spectra else None
        levels = thresholds(state) if state.view.settings.spectrum == "values" else None
        made_from = (
            state.data.dataset,
            state.theme,
            state.data.analysing,
            state.data.analysis,
            of_estimate,
            state.view.settings.spectrum,
            levels,
            [(spectrum.mode, spans.get(spectrum.mode)) for spectrum in on_show],
        )
        if made_from != self._made_from:  # in a drag of the ranks only their lines move
            self._made_from = made_from
            for spectrum in self._built:
                spectrum.setVisible(spectrum in on_show)
            self._draw(levels)
            self._write_legend()
            if not self.prefix:
                self._enlarge.setEnabled(bool(self.modes))
                self._enlarge.setIcon(icon("enlarge", state.theme.text, state.theme.muted))
        for spectrum in on_show:
            spectrum.show_rank()

    def _on_show(self) -> Sequence[ModeSpectrum]:
        return self.modes

    def _controls(self) -> QHBoxLayout:
        """Those at the end of the heading."""
        tip = "Enlarge the spectrum that you used last to fill the window (Enter, on a spectrum)"
        self._enlarge = text_button("enlarge-spectrum", "", tip, "segment")
        self._enlarge.setAccessibleName("Enlarge a spectrum")
        self._enlarge.clicked.connect(lambda: self.enlarging.emit(self._used))
        return row(self._enlarge)

    def _use(self, mode: int, *_: object) -> None:
        self._used = mode

    def _show_all(self) -> None:
        for spectrum in self._on_show():
            spectrum.zoom(0)

    def _build(self, order: int) -> None:
        """Show this many plots. Those that are not needed wait for other data."""
        if order == len(self.modes):
            return
        for mode in range(len(self._built), order):
            self._built.append(ModeSpectrum(self.state, mode, self.prefix))
            plot = self._built[mode].plot
            plot.hovered.connect(partial(self._hovered, mode))
            plot.entered.connect(partial(self.enlarging.emit, mode))
            for signal in (plot.pressed, plot.stepped, plot.zoomed):
                signal.connect(partial(self._use, mode))
            self._plots.addWidget(self._built[mode])
        for mode in range(order):
            self._plots.setStretch(mode, 100 + 8 * order * (mode == 0))
        self.modes = self._built[:order]
        self._made_from = self._hover = None
        self._used = 0

    def _spectra(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The input's and the estimate's. Either may be missing."""
        analysis, estimate = self.state.data.analysis, self.state.shown.estimate
        return list(analysis.hosvd.spectra if analysis else ()), list(estimate.spectra if estimate else ())

    def _draw(self, levels: tuple[float, ...] | None) -> None:
        theme, analysis = self.state.theme, self.state.data.analysis
        inputs, estimates = self._spectra()
        if not (inputs or estimates):
            for spectrum in self.modes:
                spectrum.plot.blank()
            return
        energy = self.state.view.settings.spectrum == "energy"
        edges = list(analysis.hosvd.noise_edges) if analysis else []
        y = self._y_scale(inputs or estimates, edges, energy)
        for spectrum in self._on_show():
            mode, plot, colour = spectrum.mode, spectrum.plot, theme.mode_colour(spectrum.mode)
            with plot.drawing(Scale.counting(*self.state.spectrum_zoom.span(mode)), y):
                for key, spectra, ink in (("input", inputs, colour), ("estimate", estimates, theme.text)):
                    if spectra and not (energy and inputs and key == "estimate"):
                        values = (
                            1 / np.maximum(energy_lost(spectra[mode]), 1e-30) if energy else spectra[mode]
                        )
                        seen, width = self._seen(mode), 2.2 if key == "input" else 1.0
                        places = np.arange(1, len(values) + 1)[seen]
                        plot.curve(key, places, values[seen], ink, width)
                        if self.prefix and len(places) <= MOST_DOTS:
                            plot.dots(f"{key} dots", places, values[seen], ink, 3 * width)
                if edges and edges[mode] > 0 and not energy:
                    plot.shade("noise band", faded(theme.muted, 0.13), y=(y.low, max(edges[mode], y.low)))
                    plot.rule("noise", theme.muted, y=edges[mode], style=DOTTED)
                if levels is not None:
                    plot.rule("threshold", theme.accent, y=levels[mode], width=1.5, style=DASHED)

    def _seen(self, mode: int) -> slice:
        """The components in sight, and one more on each side for the curve to run off to."""
        zoom = self.state.spectrum_zoom
        first, last = zoom.span(mode)
        return (
            slice(max(math.floor(first) - 2, 0), math.ceil(last) + 1) if mode in zoom.spans else slice(None)
        )

    def _y_scale(self, spectra: list[np.ndarray], edges: list[float], energy: bool) -> Scale:
        """It serves all the plots. One that is alone and zoomed has it fitted to what is in sight."""
        whole = self._energy_scale(spectra) if energy else self._value_scale(spectra, edges)
        modes = [spectrum.mode for spectrum in self._on_show()]
        if len(modes) != 1 or (mode := modes[0]) not in self.state.spectrum_zoom.spans:
            return whole
        values = 1 / np.maximum(energy_lost(spectra[mode]), 1e-30) if energy else spectra[mode]
        values = values[self._seen(mode)]
        values = values[values <= whole.high] if energy else values[values > DEEPEST * whole.high]
        if not values.size:
            return whole
        air = max((values.max() / values.min()) ** 0.06, 1.02)
        return Scale(float(values.min() / air), float(values.max() * air), log=True, write=whole.write)

    @staticmethod
    def _value_scale(spectra: list[np.ndarray], edges: list[float]) -> Scale:
        every = np.concatenate(spectra)
        top = float(every.max())
        if top <= 0:
            return Scale(0.1, 1.0, log=True)
        # A zeroed border gives a few values near nothing; they must not flatten all the rest.
        low = float(np.quantile(every[every > DEEPEST * top], 0.03))
        low = min([low, *(edge for edge in edges if edge > DEEPEST * top)])
        return Scale(min(low / 2.5, top / 20), top * 2, log=True)

    @staticmethod
    def _energy_scale(spectra: list[np.ndarray]) -> Scale:
        """The inverse of the share lost, on a log scale: 90 %, 99 % and 99.9 % lie equally far apart."""
        lost = np.concatenate([energy_lost(values) for values in spectra])
        lost = lost[lost > 1e-6]
        return Scale(1.0, max(2 / float(lost.min()), 1e3) if lost.size else 1e3, log=True, write=_kept)

    def _hovered(self, mode: int, point: tuple[float, float] | None) -> None:
        self._hover = None if point is None else (mode, round(point[0]))
        self._write_legend()

    def _write_legend(self) -> None:
        state, theme, dataset = self.state, self.state.theme, self.state.data.dataset
        inputs, estimates = self._spectra()
        if dataset is None or not (inputs or estimates):
            self.legend.show_runs(("working…" if state.data.analysing else "", theme.muted))
            return
        if self._hover is not None:
            mode, place = self._hover
            values = (inputs or estimates)[mode]
            place = min(max(place, 1), len(values))
            kept = f"{100 * (1 - energy_lost(values)[place - 1]):.5g} %"
            words = f"  no. {place}: {text.number(values[place - 1])}, keeps {kept} of the energy"
            self.legend.show_runs((dataset.mode_names[mode], theme.mode_colour(mode)), (words, theme.text))
            return
        first = self._on_show()[0]
        drawn = first.plot.drawn
        below = drawn.get("threshold", np.inf) < first.plot.y_scale.low
        filled = bool(dataset.unknown and inputs)
        entries = (
            (
                "input",
                "━ filled in  " if filled else "━ input  ",
                theme.warning if filled else theme.mode_colour(first.mode),
            ),
            ("estimate", "─ estimate  ", theme.text),
            ("noise", "┈ noise  ", theme.muted),
            ("threshold", "╌ threshold" + " ↓" * below, theme.accent),
        )
        self.legend.show_runs(*((words, colour) for key, words, colour in entries if key in drawn))
