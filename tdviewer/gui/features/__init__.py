"""Each module here puts one feature into the main window: its commands, its panels and its tabs.

To add one, write `install(window)` and list it below. Import what is slow inside the function that needs it.
"""

from tdviewer.gui.features import (
    damage,
    denoising,
    help_menu,
    opening,
    plot_tabs,
    preferences,
    region,
    running,
    saving,
    teaching,
    tuning,
    viewing,
)
from tdviewer.gui.features.tools import comparing, layers, lightbox, measuring, menu, series, sweep

FEATURES = (
    opening.install,
    menu.install,
    running.install,
    tuning.install,
    denoising.install,
    viewing.install,
    plot_tabs.install,
    region.install,
    damage.install,
    layers.install,
    lightbox.install,
    sweep.install,
    series.install,
    measuring.install,
    comparing.install,
    saving.install,
    teaching.install,
    help_menu.install,
    preferences.install,  # last, since it restores the layout that the others have made
)
