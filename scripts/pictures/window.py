"""The main window and its parts."""

from PIL import Image, ImageDraw
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from scripts.pictures.studio import Studio, image_of, side_by_side
from tdviewer.data.damage import Hide, Hole, Noise
from tdviewer.data.samples import DEFAULT_SAMPLE
from tdviewer.gui.features.teaching import Teaching
from tdviewer.gui.session import EXAMPLE
from tdviewer.gui.state.estimate import IN_NOISE_UNITS
from tdviewer.gui.style.icons import logo

DRAG = (60, 44, 32, 24, 17, 12, 8, 5, 3, 6, 10, 15, 22, 30, 40)
ARROW = ((0, 0), (0, 17), (4, 13), (7, 20), (10, 19), (7, 12), (12, 12))
GIF_WIDTH = 800
NOISE = Noise("gaussian", 12.0, 0)
VENTRICLE_WALL = (80, 124, 90)
TABS = ("convergence", "trade-off", "factors", "core", "residual", "runs")
SERIES = "simulated_fmri"
MOTOR_CORTEX = (17, 34, 20, 0)


def first_run(studio: Studio) -> None:
    window, state = studio.window, studio.state
    studio.open()
    state.tuning.begin_with(EXAMPLE)
    studio.do("run")
    studio.save("icon.png", image_of(logo(256), "RGBA"))
    studio.shoot("screenshot.png")
    studio.shoot("toolbar.png", window.toolbar)
    studio.shoot("status-line.png", window.statusBar())
    studio.shoot("panes.png", window.viewer.parentWidget())
    pages = []
    for key in window.side_tabs.names:
        window.side_tabs.open(key)
        pages.append(studio.grab(window.side_tabs).crop((0, 0, window.side_tabs.width(), 425)))
    studio.save("side-bar.png", side_by_side(pages, gap=6))

    window.rows.setSizes([400, 285])
    window.plots.setSizes([400, 685])
    for key in TABS:
        if key == "runs":
            for method in ("hosvd", "hooi"):
                state.tuning.set_method(method)
                studio.settle()
                if state.runs.selected[0].result.method != method:
                    studio.do("run")
        window.tabs.open(key)
        studio.shoot(f"tab-{key}.png", window.tabs)


def three_planes(studio: Studio) -> None:
    studio.open()
    studio.state.tuning.set_ranks((40,) * 3)
    studio.state.view.change(cursor=VENTRICLE_WALL)
    studio.do("show-all")
    studio.shoot("three-planes.png", studio.window.viewer.parentWidget())


def drag(studio: Studio) -> None:
    """Real mouse events. Only the pointer is drawn in afterwards."""
    window, state = studio.window, studio.state
    handle, left = window.windowHandle(), Qt.MouseButton.LeftButton

    def frame(pointer: QPoint) -> Image.Image:
        image = studio.grab() if not state.tuning.dragging else image_of(window.grab())
        ImageDraw.Draw(image).polygon(
            [(pointer.x() + x, pointer.y() + y) for x, y in ARROW], "white", "black"
        )
        return image.resize((GIF_WIDTH, GIF_WIDTH * image.height // image.width), Image.Resampling.LANCZOS)

    studio.open()
    window.resize(1100, 640)
    state.view.change(crosshair=False)
    state.tuning.set_linked(True)
    state.tuning.set_ranks((DRAG[0],) * 3)
    studio.settle()
    plot = studio.find("spectrum-1")
    places = [plot.mapTo(window, plot.pixel(rank)).toPoint() for rank in DRAG]
    frames = [frame(places[0])]
    QTest.mousePress(handle, left, pos=places[0])
    for place in places[1:]:
        QTest.mouseMove(handle, place)
        state.flush()
        frames.append(frame(place))
    QTest.mouseRelease(handle, left, pos=places[-1])
    frames.append(frame(places[-1]))
    pauses = [700 if rank in (min(DRAG), max(DRAG)) else 190 for rank in DRAG]
    studio.save("drag.gif", *frames, save_all=True, duration=[*pauses, 1800], loop=0)


def noisy_spectra(studio: Studio) -> None:
    studio.open(DEFAULT_SAMPLE, NOISE)
    studio.do("quick-run")
    studio.window.plots.setSizes([760, 325])
    studio.window.rows.setSizes([400, 285])
    studio.shoot("spectra.png", studio.window.plots.widget(0))
    studio.window.rows.setSizes([465, 220])
    studio.do("region-foreground", "quick-run")
    studio.shoot("region.png", studio.window.viewer)


def denoising(studio: Studio) -> None:
    studio.open(DEFAULT_SAMPLE, NOISE)
    studio.state.view.change(cursor=VENTRICLE_WALL)
    studio.state.view.set_pane(-1, IN_NOISE_UNITS)
    studio.do("denoise")
    studio.shoot("denoise.png")
    studio.shoot("block.png", studio.window.plots.widget(0))


def damage(studio: Studio) -> None:
    studio.open(DEFAULT_SAMPLE, Hide(0.3, 0), Hole(((70, 130, 90),), (7, 7, 7)))
    studio.state.tuning.set_refine(False)
    studio.state.tuning.set_ranks((80,) * 3)
    studio.state.view.set_pane(-1, "truth-error")
    studio.state.view.change(crosshair=False)
    studio.do("show-damage", "run")
    studio.shoot("damage.png")


def time_course(studio: Studio) -> None:
    studio.open(SERIES)
    studio.state.view.change(cursor=MOTOR_CORTEX)
    studio.do("quick-run")
    studio.window.rows.setSizes([400, 285])
    studio.window.plots.setSizes([400, 685])
    studio.window.tabs.open("time-course")
    studio.shoot("tab-time-course.png", studio.window.tabs)


def teaching(studio: Studio) -> None:
    studio.open()
    studio.do("learn-tucker", "lesson-show")
    _await_lesson(studio)
    studio.shoot("lesson.png")
    studio.do("present", "lesson-next", "lesson-next")
    studio.window.showNormal()  # the offscreen platform's full screen is a small square
    studio.window.resize(1366, 768)
    _await_lesson(studio)
    studio.shoot("presenting.png")


def _await_lesson(studio: Studio) -> None:
    while studio.window.findChild(Teaching).classroom.player.busy:
        studio.settle()
