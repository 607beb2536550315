"""The core's slices, and how few of its entries hold its energy."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSpinBox

from tdviewer.gui.plots.numbers import CoreEnergy, core_energy
from tdviewer.gui.plots.off_thread import OffThreadView
from tdviewer.gui.plots.plot import Plot
from tdviewer.gui.plots.scale import Scale
from tdviewer.gui.state.estimate import Estimate
from tdviewer.gui.state.root import State
from tdviewer.gui.style import text
from tdviewer.gui.viewer.slice_colours import to_image
from tdviewer.gui.widgets import (
    Line,
    clear,
    column,
    fitted_combo_box,
    label,
    row,
    show_items,
    show_number,
    spin_box,
)

DECADES = 4
MAP_TIP = (
    f"The size of each entry, brightest for the core's largest and black {DECADES} powers of ten below. "
    "Click an entry to see its term of the model as an image."
)


class Core(OffThreadView[CoreEnergy]):
    def __init__(self, state: State) -> None:
        super().__init__(state, "core")
        self._pair = fitted_combo_box("core-modes", "The two modes of the core that the map shows")
        self._pairs: list[tuple[int, int]] = []
        self._boxes: dict[int, QSpinBox] = {}
        self._others = row()
        self.legend = Line(state, "legend-core", 0.92)
        self.summary = Line(state, "legend-core-energy", 0.92)
        self.heat = Plot(state, "plot-core-map", MAP_TIP)
        self.energy = Plot(
            state, "plot-core-energy", "The share of the model's energy in its largest entries"
        )
        self.heat.setCursor(Qt.CursorShape.PointingHandCursor)
        pairs = ((self.legend, self.heat), (self.summary, self.energy))
        halves = (column(row(line, margins=(10, 0, 0, 0)), plot, spacing=0) for line, plot in pairs)
        self.setLayout(
            column(row(self._pair, self._others, None, margins=(10, 4, 8, 0)), row(*halves), spacing=1)
        )
        self._pair.activated.connect(lambda place: state.view.change(core_modes=self._pairs[place]))
        self.heat.pressed.connect(self._show_entry)
        self.heat.hovered.connect(self._write_legend)

    def work(self, estimate: Estimate) -> Callable[[], CoreEnergy] | None:
        return None if estimate.model is None else partial(core_energy, estimate.model)

    def draw(self, numbers: CoreEnergy | None) -> None:
        theme, dataset, model = self.state.theme, self.state.data.dataset, self.state.shown.model
        self.setEnabled(model is not None)
        self._write_legend(None)
        if numbers is None or model is None:
            self.energy.blank()
            self.summary.show_runs()
        else:
            entries = model.core.size
            x = Scale(0.8, max(1.2 * entries, 15), log=True, title="largest entries")
            with self.energy.drawing(x, Scale.around(100 * numbers.shares, [100.0], write="{:.5g}%".format)):
                self.energy.curve("energy", numbers.counts, 100 * numbers.shares, theme.accent, 2)
            self.summary.show_runs((f"{numbers.most:,} of {entries:,} hold 99 % of the energy", theme.text))
        if dataset is None or model is None:
            self.heat.blank()
            return
        core, (across, up) = model.core, self.state.view.settings.core_modes
        self._show_controls(dataset.mode_names, core.shape)
        index = tuple(slice(None) if mode in (across, up) else at for mode, at in enumerate(self._entry()))
        sizes = np.abs(core[index].T.astype(np.float64))
        largest = (
            max(float(sizes.max()), abs(float(core.flat[0])), numbers.largest if numbers else 0.0) or 1.0
        )
        x, y = (
            Scale(0.5, core.shape[m] + 0.5, whole=True, title=dataset.mode_names[m]) for m in (across, up)
        )
        with self.heat.drawing(x, y):
            self.heat.image(
                "core", to_image(np.log10(np.maximum(sizes / largest, 1e-30)), -DECADES, 0, "inferno")
            )

    def _show_controls(self, names: tuple[str, ...], ranks: tuple[int, ...]) -> None:
        shown, order = self.state.view.settings.core_modes, len(names)
        self._pairs = [(first, second) for first in range(order) for second in range(first + 1, order)]
        show_items(self._pair, [f"{names[a]} × {names[b]}" for a, b in self._pairs], self._pairs.index(shown))
        others = [mode for mode in range(order) if mode not in shown]
        if [(mode, names[mode]) for mode in others] != [
            (m, box.accessibleName()) for m, box in self._boxes.items()
        ]:
            clear(self._others)
            self._boxes = {}
            for mode in others:
                box = self._boxes[mode] = spin_box(
                    f"core-slice-{mode + 1}", "The core's slice in this mode", 1, 1
                )
                box.setAccessibleName(names[mode])
                box.valueChanged.connect(partial(self._turn_to, mode))
                self._others.addLayout(row(label(names[mode], "muted"), box))
        for mode, box in self._boxes.items():
            show_number(box, self._entry()[mode] + 1, ranks[mode])

    def _turn_to(self, mode: int, number: int) -> None:
        entry = self.state.view.settings.core_slice
        self.state.view.change(core_slice=(*entry[:mode], number - 1, *entry[mode + 1 :]))

    def _entry(self, point: tuple[float, float] = (1, 1)) -> tuple[int, ...]:
        """The core's index at a point of the map."""
        settings, model = self.state.view.settings, self.state.shown.model
        assert model is not None
        wanted = dict(enumerate(settings.core_slice))
        wanted |= {mode: round(at) - 1 for mode, at in zip(settings.core_modes, point, strict=True)}
        return tuple(min(max(wanted[mode], 0), rank - 1) for mode, rank in enumerate(model.ranks))

    def _show_entry(self, x: float, y: float) -> None:
        if self.state.shown.model is not None:
            self.state.view.show_component(self._entry((x, y)))

    def _write_legend(self, point: tuple[float, float] | None) -> None:
        theme, model = self.state.theme, self.state.shown.model
        if model is None:
            self.legend.show_runs()
        elif point is None:
            self.legend.show_runs((f"entry sizes, over {DECADES} powers of ten", theme.muted))
        else:
            entry = self._entry(point)
            place = ", ".join(str(at + 1) for at in entry)
            self.legend.show_runs((f"({place}) = {text.number(float(model.core[entry]))}", theme.text))
