"""Each module here puts one feature into the main window: its commands, its panels and its tabs.

To add one, write `install(window)` and list it below. Import what is slow inside the function that needs it.
"""

from tdviewer.gui.features import (
    confining,
    damaging,
    helping,
    inspecting,
    opening,
    remembering,
    running,
    saving,
    teaching,
    tuning,
    viewing,
)

INSTALLERS = (
    opening.install,
    running.install,
    tuning.install,
    viewing.install,
    inspecting.install,
    confining.install,
    damaging.install,
    saving.install,
    teaching.install,
    helping.install,
    remembering.install,  # last, since it restores the layout that the others have made
)
