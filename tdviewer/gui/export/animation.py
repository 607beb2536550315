"""A run or a sweep of the ranks, as an animated GIF. All of it may be called off the main thread."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QImage, QPainter

from tdviewer.data.storage.atomic import PathLike, replacing
from tdviewer.errors import Cancelled
from tdviewer.gui.style import text
from tdviewer.gui.style.colour_maps import SHADES, SIGNED, lookup_table
from tdviewer.gui.style.theme import CANVAS, CANVAS_MUTED, CANVAS_TEXT, DARK
from tdviewer.gui.viewer import legend
from tdviewer.gui.viewer.slice_colours import Composite, Layer
from tdviewer.solvers.catalogue import METHODS
from tdviewer.tensor.region import confined
from tdviewer.tensor.tucker import allowed_ranks

if TYPE_CHECKING:
    from tdviewer.data.volume import Volume
    from tdviewer.gui.document.planes import Plane
    from tdviewer.gui.state.view import ViewSettings
    from tdviewer.gui.viewer.picture import Laid
    from tdviewer.solvers.options import Options
    from tdviewer.tensor.estimate.full_hosvd import FullHosvd

MOST_FRAMES = 80
PANE, MARGIN, BAND = 360, 22, 44
LAST_FRAME_MS = 1500
LEGEND_THEME = replace(DARK, font_scale=1.5)
LAYER_COLOURS = 96  # of the palette's 256


def rank_path(first: Sequence[int], last: Sequence[int], most: int) -> list[tuple[int, ...]]:
    """Ranks from `first` to `last`: every one if they are few, else closest where they are low."""
    longest = max(abs(end - start) for start, end in zip(first, last, strict=True))
    path = np.linspace(first, last, longest + 1) if longest < most else np.geomspace(first, last, most)
    return list(dict.fromkeys(tuple(ranks) for ranks in np.rint(path).astype(int).tolist()))


def _layer_colours(pixels: np.ndarray) -> list[int]:
    """Entries for a palette. A layer is blended with the anatomy, so its colours are on no map."""
    from PIL import Image

    tinted = np.unique(pixels[np.ptp(pixels, axis=2) > 0], axis=0)
    return (Image.fromarray(tinted[None]).quantize(LAYER_COLOURS).getpalette() or [])[: 3 * LAYER_COLOURS]


@dataclass(frozen=True)
class Shot:
    values: np.ndarray  # the reconstruction's slice
    caption: str


@dataclass
class Film:
    """One slice as the window showed it. The main thread reads `progress` and sets `cancelled`."""

    volume: Volume  # zero outside the region
    region: np.ndarray | None
    plane: Plane
    view: ViewSettings
    residual_scale: float
    font: QFont
    laid: Sequence[Laid] = ()
    progress: str = "Starting…"
    cancelled: threading.Event = field(default_factory=threading.Event)

    def of_sweep(self, hosvd: FullHosvd, first: Sequence[int], last: Sequence[int]) -> list[Shot]:
        shots = []
        filled = "" if np.isfinite(self.volume.data).all() else " (filled in)"
        path = (allowed_ranks(self.volume.shape, ranks) for ranks in rank_path(first, last, MOST_FRAMES))
        for ranks in dict.fromkeys(path):
            self._report(f"Ranks {text.sizes(ranks)}")
            model, error = confined(hosvd.model(ranks), self.region), text.percent(hosvd.error(ranks))
            figures = (
                f"ranks {text.sizes(ranks)}    error {'under ' * (self.region is not None)}{error}{filled}"
            )
            caption = f"Preview (truncated HOSVD)    {figures}    {text.compression(model.compression)}"
            shots.append(Shot(self._slice(model), caption))
        return shots

    def of_run(self, options: Options) -> list[Shot]:
        """A kept run holds only its last model, so this runs afresh. A long run is thinned evenly."""
        from tdviewer.solvers.run import Run

        run, shots, stride = Run(self.volume, options, region=self.region), list[Shot](), 1
        with closing(iter(run)) as records:
            for record in records:
                self._report(f"Iteration {record.iteration}")
                if (record.iteration - 1) % stride == 0 or run.finished:
                    figures = f"ranks {text.sizes(record.ranks)}    error {text.percent(record.error)}"
                    caption = f"{METHODS[options.method].label}    iteration {record.iteration}    {figures}"
                    shots.append(Shot(self._slice(run.model()), caption))
                if len(shots) >= MOST_FRAMES and not run.finished:
                    shots, stride = shots[::2], 2 * stride
        return shots

    def save(self, path: PathLike, shots: Sequence[Shot], frames_a_second: int) -> int:
        """Write the file whole or not at all, and return the number of frames."""
        frames = self._frames(shots)
        durations = [round(1000 / frames_a_second)] * (len(shots) - 1) + [LAST_FRAME_MS]
        with replacing(path) as temporary:
            next(frames).save(
                temporary, "GIF", save_all=True, append_images=frames, duration=durations, loop=0
            )
            self._report("Finishing…")
        return len(shots)

    def _report(self, progress: str) -> None:
        if self.cancelled.is_set():
            raise Cancelled("The GIF was cancelled.")
        self.progress = progress

    def _slice(self, source: Any) -> np.ndarray:
        return np.array(self.plane.upright(source[self.plane.index(self.view.cursor)]))

    def _frames(self, shots: Sequence[Shot]) -> Iterator[Any]:
        from PIL import Image

        # One palette for all frames, from the colour maps themselves: a fitted one would tint the greys.
        share = 120 - LAYER_COLOURS // 2 * bool(self.laid)
        shares = ((self.view.colormap, share), (SIGNED, share - 1), ("grey", 16))
        shades = [lookup_table(name)[np.linspace(0, SHADES - 1, count).astype(int)] for name, count in shares]
        pixels = np.concatenate([*shades, lookup_table(SIGNED)[SHADES:]])
        colours = (pixels[:, None] >> np.array([16, 8, 0]) & 255).ravel().tolist()
        palette = Image.new("P", (1, 1))
        given = self._slice(self.volume.data)
        for number, shot in enumerate(shots, 1):
            self._report(f"Drawing frame {number} of {len(shots)}")
            image = self._paint(given, shot)
            size, stride = (image.width(), image.height()), image.bytesPerLine()
            frame = Image.frombytes("RGB", size, bytes(image.constBits()), "raw", "RGB", stride)
            if number == 1:
                palette.putpalette(colours + (_layer_colours(np.asarray(frame)) if self.laid else []))
            yield frame.quantize(palette=palette, dither=Image.Dither.NONE)

    def _over(self, laid: Laid, shot: Shot) -> Laid:
        """A layer for one frame. Of the model, a shot holds no more than its slice."""
        if laid.layer is None:
            return laid
        layer = replace(laid.layer, source=self._slice(laid.layer.source))
        if laid.overlay.key in ("residual", "truth-error"):
            layer = replace(layer, minus=shot.values, unless=None)
            return replace(laid, layer=layer, note="of each frame", warning=False)
        if laid.of_estimate:
            return replace(laid, layer=None, note="left out: it belongs to another model", warning=True)
        unless = None if layer.unless is None else self._slice(layer.unless)
        return replace(laid, layer=replace(layer, unless=unless))

    def _paint(self, given: np.ndarray, shot: Shot) -> QImage:
        plane, view, scale, centre = self.plane, self.view, self.residual_scale, Qt.AlignmentFlag.AlignCenter
        zoom = PANE / max(plane.width, plane.height)
        width, height, column = plane.width * zoom, plane.height * zoom, PANE + 2 * MARGIN
        panes = {
            "Input": Layer(given, view.levels, view.colormap),
            "Reconstruction": Layer(shot.values, view.levels, view.colormap),
            f"Residual, ±{text.number(scale)}": Layer.signed(given, scale, minus=shot.values),
        }
        laid = [self._over(each, shot) for each in self.laid]
        over = [each.layer for each in laid if each.layer is not None]
        below = QRectF(0, round(height) + 2 * BAND, 3 * column, legend.height(laid, 3 * column, LEGEND_THEME))
        image = QImage(3 * column, round(below.bottom()), QImage.Format.Format_RGB888)
        image.fill(QColor(CANVAS))
        with QPainter(image) as painter:
            legend.paint(painter, laid, below, LEGEND_THEME)
            painter.setFont(self.font)
            for place, (title, layer) in enumerate(panes.items()):
                area = QRectF((place + 0.5) * column - width / 2, BAND, width, height)
                Composite([layer] if layer.colormap == SIGNED else [layer, *over]).paint(
                    painter, area, area, view.smooth
                )
                painter.setPen(QColor(CANVAS_MUTED))
                for letter, left in zip(plane.letters, (area.left() - MARGIN, area.right()), strict=False):
                    painter.drawText(QRectF(left, BAND, MARGIN, height), centre, letter)
                painter.setPen(QColor(CANVAS_TEXT))
                painter.drawText(QRectF(place * column, 0, column, BAND), centre, title)
            needed = painter.fontMetrics().horizontalAdvance(shot.caption) + 2 * MARGIN
            if needed > image.width():  # the ranks of many modes
                smaller = QFont(self.font)
                smaller.setPixelSize(self.font.pixelSize() * image.width() // needed)
                painter.setFont(smaller)
            painter.drawText(QRectF(0, BAND + height, image.width(), BAND), centre, shot.caption)
        return image
