"""The layout and the user's tastes, from one start to the next."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QByteArray

from tdviewer.gui.commands import Command
from tdviewer.gui.style.colour_maps import COLORMAPS

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow


def install(window: MainWindow) -> None:
    splitters = (window.columns, window.rows, window.plots)
    standard = [splitter.saveState() for splitter in splitters]

    def reset_layout() -> None:
        window.drawer.shut()
        for splitter, layout in zip(splitters, standard, strict=True):
            splitter.restoreState(layout)
        window.sidebar.show()
        window.plots.show()

    window.commands.add(
        [Command("reset-layout", "View", 60, "Reset Layout", "Put the panels back", reset_layout)]
    )
    view = window.state.view
    window.commands.add_mode(lambda: view.settings.solo is not None, partial(view.change, solo=None))
    window.commands.add_mode(lambda: view.playing, partial(view.play, False))
    window.commands.add_mode(
        lambda: view.settings.arrangement == "flicker", partial(view.change, arrangement="side")
    )
    if window.preferences is not None:
        _restore(window)
        window.closing.connect(partial(_save, window))


def _save(window: MainWindow) -> None:
    state, settings = window.state, window.state.view.settings
    window.remember("geometry", window.saveGeometry())
    window.drawer.shut()
    for splitter in (window.columns, window.rows, window.plots):
        if 0 not in splitter.sizes()[:2]:
            window.remember(f"layout/{splitter.objectName()}", splitter.saveState())
    window.remember("theme", state.theme.name)
    window.remember("colormap", settings.colormap)
    switches = {
        "radiological": settings.radiological,
        "crosshair": settings.crosshair,
        "refine": state.tuning.refine,
    }
    for name, on in switches.items():
        window.remember(name, "on" if on else "off")


def _restore(window: MainWindow) -> None:
    """The file may have been edited or damaged, so anything unexpected in it is passed over."""
    geometry, room = window.recall("geometry"), window.screen().availableSize()
    if not (isinstance(geometry, QByteArray) and window.restoreGeometry(geometry)):
        window.resize(window.size().expandedTo(room * 0.8).boundedTo(room))
    for splitter in (window.columns, window.rows, window.plots):
        if isinstance(layout := window.recall(f"layout/{splitter.objectName()}"), QByteArray):
            splitter.restoreState(layout)
    colormap = str(window.recall("colormap"))
    window.state.view.change(
        colormap=colormap if colormap in COLORMAPS else "grey",
        radiological=window.recall("radiological") == "on",
        crosshair=window.recall("crosshair") != "off",
    )
    window.state.tuning.set_refine(window.recall("refine") != "off")
