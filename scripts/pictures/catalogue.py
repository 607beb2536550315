"""Every scene, with the pictures that it makes. Each scene gets a new window."""

from functools import partial

from scripts.pictures import denoisers, studies, tools, window
from tdviewer.studies.catalogue import STUDIES

SCENES = {
    window.first_run: (
        *("icon.png", "screenshot.png", "toolbar.png", "status-line.png", "panes.png", "side-bar.png"),
        *(f"tab-{key}.png" for key in window.TABS),
    ),
    window.three_planes: ("three-planes.png",),
    window.drag: ("drag.gif",),
    window.noisy_spectra: ("spectra.png", "region.png"),
    window.denoising: ("denoise.png", "block.png"),
    window.damage: ("damage.png",),
    window.time_course: ("tab-time-course.png",),
    window.teaching: ("lesson.png", "presenting.png"),
    tools.layers: ("layers.png",),
    tools.lightbox: ("lightbox.png",),
    tools.measuring: ("measuring.png",),
    tools.series: ("series-frames.png", "series-components.png"),
    tools.sweep: ("sweep.png",),
    tools.comparing: ("comparing.png",),
    denoisers.denoisers: ("denoisers.png",),
    **{partial(studies.study, name): (f"study-{name}.png",) for name in STUDIES},
}
