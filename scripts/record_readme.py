"""Record the README's pictures from the real window: screenshot.png, drag.gif and denoise.png in assets/.

    python scripts/record_readme.py

It needs no display. The drag is made of real mouse events; only the pointer is drawn in afterwards.
"""

import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))
os.environ["QT_QPA_PLATFORM"] = "offscreen"

from PIL import Image, ImageDraw  # noqa: E402
from PySide6.QtCore import QPoint, Qt  # noqa: E402
from PySide6.QtGui import QImage, QPixmap  # noqa: E402
from PySide6.QtTest import QTest  # noqa: E402
from PySide6.QtWidgets import QWidget  # noqa: E402

from tdviewer.data.damage import Noise  # noqa: E402
from tdviewer.data.samples import DEFAULT_SAMPLE  # noqa: E402
from tdviewer.gui.document.dataset import Recipe  # noqa: E402
from tdviewer.gui.features import FEATURES  # noqa: E402
from tdviewer.gui.session import EXAMPLE, application, settle  # noqa: E402
from tdviewer.gui.state.estimate import IN_NOISE_UNITS  # noqa: E402
from tdviewer.gui.style.icons import logo  # noqa: E402
from tdviewer.gui.window import MainWindow  # noqa: E402

ASSETS = ROOT / "assets"
DRAG = (60, 48, 38, 30, 24, 19, 15, 12, 9, 7, 5, 4, 3, 5, 7, 10, 13, 17, 22, 28, 34, 40)
ARROW = ((0, 0), (0, 17), (4, 13), (7, 20), (10, 19), (7, 12), (12, 12))
GIF_WIDTH = 1024
NOISE = Noise("gaussian", 12.0, 0)
VENTRICLE_WALL = (80, 124, 90)


def frame(window: MainWindow, pointer: QPoint) -> Image.Image:
    window.state.flush()
    grabbed = window.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    image = Image.frombytes("RGBA", grabbed.size().toTuple(), bytes(grabbed.constBits())).convert("RGB")
    ImageDraw.Draw(image).polygon([(pointer.x() + x, pointer.y() + y) for x, y in ARROW], "white", "black")
    return image.resize((GIF_WIDTH, GIF_WIDTH * image.height // image.width), Image.Resampling.LANCZOS)


def record_drag(window: MainWindow) -> None:
    state, handle, left = window.state, window.windowHandle(), Qt.MouseButton.LeftButton
    state.view.change(crosshair=False)
    state.tuning.set_linked(True)
    state.tuning.set_ranks((DRAG[0],) * 3)
    settle(window)
    plot = window.findChild(QWidget, "spectrum-1")
    places = [plot.mapTo(window, plot.pixel(rank)).toPoint() for rank in DRAG]
    frames = [(frame(window, places[0]), 700)]
    QTest.mousePress(handle, left, pos=places[0])
    for rank, place in zip(DRAG[1:], places[1:], strict=True):
        QTest.mouseMove(handle, place)
        frames.append((frame(window, place), 600 if rank == min(DRAG) else 130))
    QTest.mouseRelease(handle, left, pos=places[-1])
    settle(window)
    frames.append((frame(window, places[-1]), 1800))
    # One palette for all frames, so that what stands still is stored once and does not shimmer.
    samples = [frames[place][0] for place in (0, DRAG.index(min(DRAG)), -1)]
    sheet = Image.new("RGB", (GIF_WIDTH, sum(image.height for image in samples)))
    for place, image in enumerate(samples):
        sheet.paste(image, (0, place * image.height))
    palette = sheet.quantize(190, Image.Quantize.MAXCOVERAGE, kmeans=3)
    greys = [level for level in range(0, 256, 4) for _ in "RGB"]  # or the brain would be tinted
    palette.putpalette(palette.getpalette()[: 3 * 190] + greys)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image, _ in frames)
    first.save(
        ASSETS / "drag.gif", save_all=True, append_images=rest, duration=[ms for _, ms in frames], loop=0
    )


def record_denoising(window: MainWindow) -> None:
    state = window.state
    state.runs.clear()
    state.data.set_steps((NOISE,))
    settle(window)
    state.view.change(crosshair=True, cursor=VENTRICLE_WALL)
    state.view.set_pane(-1, IN_NOISE_UNITS)
    state.denoising.run()
    settle(window)
    save(window.grab(), "denoise.png")


def save(picture: QPixmap, name: str) -> None:
    if not picture.save(str(ASSETS / name)):
        sys.exit(f"Could not write to {ASSETS}")


def main() -> None:
    application()
    window = MainWindow(FEATURES)
    window.show()
    window.wake()
    window.state.data.open(Recipe(sample=DEFAULT_SAMPLE))
    settle(window)
    window.state.tuning.begin_with(EXAMPLE)
    window.state.runs.run()
    settle(window)
    save(window.grab(), "screenshot.png")
    save(logo(256), "icon.png")
    record_drag(window)
    record_denoising(window)
    window.close()


if __name__ == "__main__":
    main()
