"""The tools of the Tools menu."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from scripts.pictures.studio import Studio
from scripts.pictures.window import MOTOR_CORTEX, NOISE, SERIES
from tdviewer.data.samples import DEFAULT_SAMPLE

TASK = 1  # the place of the task's response among the sample's time components


def _model_the_series(studio: Studio) -> None:
    studio.open(SERIES)
    studio.state.tuning.set_ranks((50, 60, 30, 7))
    studio.state.view.change(cursor=MOTOR_CORTEX, crosshair=False)
    studio.settle()


def layers(studio: Studio) -> None:
    _model_the_series(studio)
    studio.state.view.choose_factor(3, TASK + 1)
    studio.state.layers.lay("component")
    studio.do("layers")
    studio.shoot("layers.png")


def lightbox(studio: Studio) -> None:
    studio.open()
    studio.state.tuning.set_ranks((40,) * 3)
    studio.do("lightbox")
    studio.shoot("lightbox.png", studio.window.viewer.parentWidget())


def measuring(studio: Studio) -> None:
    measures = studio.state.measures
    studio.open()
    studio.state.tuning.set_ranks((40,) * 3)
    studio.state.view.change(crosshair=False)
    studio.do("measure")
    measures.put(measures.new("ball", (62, 140, 90), (62, 140, 90), 7.0))
    measures.put(measures.new("line", (15, 100, 90), (165, 100, 90)))
    studio.shoot("measuring.png", studio.window.rows)


def series(studio: Studio) -> None:
    _model_the_series(studio)
    studio.do("maps-snr", "frames")
    studio.find("peak-dvars").click()
    studio.shoot("series-frames.png", studio.window.rows)
    studio.do("maps-snr", "components")
    studio.state.view.change(cursor=MOTOR_CORTEX)
    studio.state.series.lay(TASK, dict(enumerate(MOTOR_CORTEX[:3])))
    studio.shoot("series-components.png", studio.window.rows)


def sweep(studio: Studio) -> None:
    sweep = studio.state.sweep
    studio.open(DEFAULT_SAMPLE, NOISE)
    studio.do("sweep")
    sweep.set_typed("5, 10, 20, 40, 80, 120")
    sweep.start()
    studio.settle()
    sweep.take(sweep.points[4])
    studio.shoot("sweep.png", studio.window.rows)


def comparing(studio: Studio) -> None:
    """The other tool is a Gaussian blur."""
    state = studio.state
    studio.open(SERIES)
    state.view.change(cursor=MOTOR_CORTEX, crosshair=False)
    studio.do("denoise")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "smoothed.npy")
        np.save(path, gaussian_filter(state.data.array, (0.8, 0.8, 0.6, 0)))
        state.comparing.open_rival(str(path), then=lambda: studio.window.tabs.open("runs"))
        studio.settle()
    state.runs.select(state.runs.kept)
    studio.window.plots.setSizes([400, 685])
    studio.shoot("comparing.png", studio.window.rows)
