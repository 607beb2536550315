"""A window to pose, and a camera that writes small files."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path

from PIL import Image
from PySide6.QtCore import QPoint, QRect
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QWidget

from tdviewer.data.samples import DEFAULT_SAMPLE
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.features import FEATURES
from tdviewer.gui.session import application, settle
from tdviewer.gui.window import MainWindow

ASSETS = Path(__file__).resolve().parents[2] / "assets"
GREYS = range(0, 256, 4)  # in every palette, or the brain would be tinted


class Studio:
    """Only the `wanted` pictures are written. An error in the window ends the script."""

    def __init__(self, wanted: Collection[str]) -> None:
        application()
        self._wanted = wanted
        self._errors: list[Exception] = []
        self.window = MainWindow(FEATURES)
        self.window.error_handlers = {Exception: self._errors.append}
        self.state = self.window.state

    def __enter__(self) -> Studio:
        self.window.show()
        self.window.wake()
        return self

    def __exit__(self, *exception: object) -> None:
        self.window.guards.clear()
        self.window.close()

    def settle(self) -> None:
        settle(self.window)
        if self._errors:
            raise self._errors[0]

    def open(self, sample: str = DEFAULT_SAMPLE, *damage: object) -> None:
        self.state.data.open(Recipe(sample=sample), damage)
        self.settle()

    def do(self, *commands: str) -> None:
        for command in commands:
            action = self.window.commands.action(command)
            if not action.isEnabled():
                raise RuntimeError(f"The command {command} is disabled.")
            action.trigger()
            self.settle()

    def find(self, name: str) -> QWidget:
        widget = self.window.findChild(QWidget, name)
        if widget is None:
            raise LookupError(f"The window has no {name}.")
        return widget

    def grab(self, *parts: QWidget) -> Image.Image:
        """The least rectangle round these parts of the window; with none, all of it."""
        self.settle()
        area = QRect()
        for part in parts or (self.window,):
            area |= QRect(part.mapTo(self.window, QPoint()), part.size())
        return image_of(self.window.grab(area))

    def shoot(self, name: str, *parts: QWidget) -> None:
        self.save(name, self.grab(*parts))

    def save(self, name: str, *frames: Image.Image, **options: object) -> None:
        if name in self._wanted:
            if all(frame.mode == "RGB" for frame in frames):
                frames = _in_one_palette(frames)
            first, *rest = frames
            first.save(ASSETS / name, optimize=True, append_images=rest, **options)
            print(f"{name}: {(ASSETS / name).stat().st_size // 1000} kB", flush=True)


def image_of(picture: QPixmap, mode: str = "RGB") -> Image.Image:
    image = picture.toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    return Image.frombytes("RGBA", image.size().toTuple(), bytes(image.constBits())).convert(mode)


def side_by_side(images: Sequence[Image.Image], gap: int = 0) -> Image.Image:
    step = max(image.width for image in images) + gap
    sheet = Image.new("RGB", (step * len(images) - gap, max(image.height for image in images)))
    for place, image in enumerate(images):
        sheet.paste(image, (place * step, 0))
    return sheet


def _in_one_palette(frames: Sequence[Image.Image]) -> tuple[Image.Image, ...]:
    """A third of the bytes. In a GIF, what stands still is then stored once and does not shimmer."""
    count = 256 - len(GREYS)
    samples = side_by_side(frames[:: max(1, len(frames) // 3)])
    palette = samples.quantize(count, Image.Quantize.MAXCOVERAGE, kmeans=3)
    palette.putpalette(palette.getpalette()[: 3 * count] + [level for level in GREYS for _ in "RGB"])
    return tuple(frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
