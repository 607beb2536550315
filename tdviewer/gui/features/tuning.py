"""Choosing the method, the ranks and the strength; the spectra; undo and redo."""

from __future__ import annotations

from functools import cache, partial
from typing import TYPE_CHECKING

from tdviewer.gui.commands import Command
from tdviewer.gui.panels.method import MethodPanel
from tdviewer.gui.widgets import action_button, scrolling

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow


def install(window: MainWindow) -> None:
    state, tuning, commands = window.state, window.state.tuning, window.commands

    def analysed() -> bool:
        return state.data.analysis is not None

    commands.add([
        Command("undo", "Edit", 10, "&Undo Settings", "Go back to the settings before", tuning.undo,
                ("Ctrl+Z",), lambda: tuning.can_undo, icon="undo"),
        Command("redo", "Edit", 10, "&Redo Settings", "Take back the last undo", tuning.redo,
                ("Ctrl+Shift+Z", "Ctrl+Y"), lambda: tuning.can_redo, icon="redo"),
        Command("ranks-auto", "Edit", 20, "&Automatic Ranks",
                "Let the method choose the ranks, from the noise", partial(tuning.set_ranks, None),
                ("Ctrl+U",), analysed, lambda: tuning.automatic, "Auto"),
        Command("ranks-paper", "Edit", 20, "Ranks by the &1 % Rule",
                "The paper's rule: keep the singular values above 1 % of the largest",
                tuning.ranks_by_paper_rule, enabled=analysed, short="1 % rule"),
        Command("ranks-ctd", "Edit", 20, "Ranks That &CTD Finds", "Run CTD, and take the ranks that it finds",
                tuning.ranks_from_ctd, enabled=analysed, short="CTD's"),
        Command("link-ranks", "Edit", 30, "&Link the Modes", "Give every mode the same rank as you move one",
                lambda: tuning.set_linked(not tuning.linked), ("L",), checked=lambda: tuning.linked),
        Command("refine", "Edit", 30, "Re&fine on Release",
                "Run the method as soon as you let go of a rank or of lambda",
                lambda: tuning.set_refine(not tuning.refine), checked=lambda: tuning.refine),
    ])  # fmt: skip
    for name in ("undo", "redo"):
        window.toolbar.addWidget(action_button(commands.action(name), icon_only=True))
    window.side_tabs.add(
        "model", "Model", "Method, ranks and strength", lambda: scrolling(MethodPanel(state, commands.action))
    )
    window.woke.connect(partial(_add_spectra, window))


def _add_spectra(window: MainWindow) -> None:
    from tdviewer.gui.plots.spectra.enlarged import EnlargedSpectrum
    from tdviewer.gui.plots.spectra.side_by_side import Spectra

    @cache
    def enlarged() -> EnlargedSpectrum:
        made = EnlargedSpectrum(spectra, window.columns)
        window.commands.add_mode(made.isVisible, made.shut)
        return made

    spectra = Spectra(window.state)
    spectra.enlarging.connect(lambda mode: enlarged().open(mode))
    window.spectra_column.addWidget(spectra)
