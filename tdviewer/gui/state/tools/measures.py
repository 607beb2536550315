"""The lines, boxes and balls that are being measured."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tdviewer.errors import DataError
from tdviewer.gui.document.places import spatial_order, to_millimetres
from tdviewer.gui.state.tools.measure_shapes import BODY, END, KINDS, Shape, Voxel
from tdviewer.gui.state.tools.tool import ToolState
from tdviewer.gui.state.topics import Topic

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.document.planes import Plane
    from tdviewer.gui.document.workspace.sections import Section
    from tdviewer.gui.state.root import State

LARGEST_RADIUS = 1e9
Holder = Callable[[str, "Plane", Voxel], None]


class Measures(ToolState):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.shapes: dict[int, Shape] = {}  # by number
        self.chosen: Shape | None = None
        self.drawing = ""  # the kind of shape that the next drag on a pane makes
        # Shapes are drawn, and can be held, only beside their figures.
        self.on_show: Callable[[], bool] = lambda: False
        self.holder: Holder | None = None  # what is dragging a shape now
        self._held: tuple[Shape, Voxel] | None = None  # as it was at the press, and where that was

    @property
    def spacing(self) -> np.ndarray:
        return to_millimetres(self._dataset)[:-1, :-1]

    @property
    def _dataset(self) -> Dataset:
        assert self._state.data.dataset is not None
        return self._state.data.dataset

    def new(self, kind: str, start: Voxel, end: Voxel, radius: float = 0.0) -> Shape:
        return Shape(kind, max(self.shapes, default=0) + 1, start, end, radius)

    def put(self, shape: Shape) -> None:
        """Add a shape, or change the one of its number, and choose it."""
        self.shapes[shape.number] = self.chosen = shape
        self._state.notify(Topic.MEASURES)

    def remove(self) -> None:
        if self.chosen is not None:
            del self.shapes[self.chosen.number]
            self.chosen = next(reversed(self.shapes.values()), None)
            self.interrupt()

    def bring_into_view(self) -> None:
        """Go to a slice that cuts the chosen shape, unless one is on show."""
        view, shape = self._state.view, self.chosen
        if shape is not None:
            plane, bounds = view.planes()[0], shape.bounds(self.spacing, self._dataset.shape)
            missed = {mode for mode, side in enumerate(bounds) if view.settings.cursor[mode] not in side}
            view.move_cursor({mode: shape.start[mode] for mode in missed - {plane.across, plane.down}})

    def draw_next(self, kind: str) -> None:
        self.interrupt()
        self.drawing = kind

    def draw(self, phase: str, plane: Plane, voxel: Voxel) -> None:
        """The tool that makes a shape."""
        if phase == "press":
            start = voxel[: spatial_order(self._dataset)]
            self._hold(self.new(self.drawing, start, start), END, self.draw, phase, plane, voxel)
        elif self._held is not None:
            self._hold(self._held[0], END, self.draw, phase, plane, voxel)

    def grip(self, shape: Shape, part: str) -> Holder:
        """The tool that moves a part of a shape."""

        def holder(phase: str, plane: Plane, voxel: Voxel) -> None:
            if phase == "press" or self.holder is holder:
                self._hold(shape, part, holder, phase, plane, voxel)

        return holder

    def _hold(self, shape: Shape, part: str, holder: Holder, phase: str, plane: Plane, voxel: Voxel) -> None:
        voxel = voxel[: len(shape.start)]
        if phase == "press" or self._held is None:
            self.holder, self._held = holder, (shape, voxel)
        if part == BODY or voxel == self._held[1]:
            self.put(shape.moved(np.subtract(voxel, self._held[1]), self._dataset.shape))
        else:
            self.put(shape.pulled(part, voxel, (plane.across, plane.down), self.spacing))
        if phase == "release":
            self.interrupt()

    def reset(self, dataset: Dataset, same_source: bool) -> None:
        self.interrupt()
        if not same_source:
            self.shapes, self.chosen = {}, None

    def interrupt(self) -> None:
        self.drawing, self.holder, self._held = "", None, None
        self._state.notify(Topic.MEASURES)

    def section(self) -> Section | None:
        from tdviewer.gui.document.workspace.sections import Section

        if self.chosen is None:
            return None
        return Section({"shapes": list(map(asdict, self.shapes.values())), "chosen": self.chosen.number})

    def restore(self, section: Section) -> None:
        shapes = {
            shape.number: shape for shape in map(partial(_parse, self._dataset), section.info["shapes"])
        }
        self.chosen, self.shapes = shapes[section.info["chosen"]], shapes
        self.interrupt()


def _parse(dataset: Dataset, stored: Any) -> Shape:
    from tdviewer.gui.document.workspace.checks import amount, typed

    ends = [tuple(typed(at, (int,), "place") for at in stored[end]) for end in ("start", "end")]
    kind, radius = stored["kind"], amount(stored["radius"], "radius")
    lengths = dataset.shape[: spatial_order(dataset)]
    inside = all(0 <= at < length for end in ends for at, length in zip(end, lengths, strict=True))
    sound = ends[0] == ends[1] and radius <= LARGEST_RADIUS if kind == "ball" else radius == 0
    if not (kind in KINDS and inside and sound):
        raise DataError("its shape is not valid")
    return Shape(kind, typed(stored["number"], (int,), "number"), ends[0], ends[1], radius)
