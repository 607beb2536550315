"""The fields that show where the chosen shape is, and take another place for it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QLineEdit

from tdviewer.errors import OptionError
from tdviewer.gui.document.places import read_place, spatial_order, write_index
from tdviewer.gui.state.tools.measures import LARGEST_RADIUS
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.widgets import Follower, label, named, row, text_button

if TYPE_CHECKING:
    from tdviewer.gui.state.root import State
    from tdviewer.gui.state.tools.measure_shapes import Shape

PLACE = "An index such as 60, 72, 40, or millimetres such as -12, 30, 8 mm"
RADIUS = "A ball holds each voxel whose centre lies within this distance of its own"


class Editor(Follower):
    """While a shape is about to be drawn, it offers one at the crosshair, which Enter makes."""

    topics = Topic.DATA | Topic.MEASURES | Topic.VIEW

    def __init__(self, state: State) -> None:
        super().__init__(state, "measure-editor")
        self._titles = (label("", "muted"), label("", "muted"))
        self._fields = (named(QLineEdit(), "measure-start", PLACE), named(QLineEdit(), "measure-end", PLACE))
        self._remove = text_button("measure-remove", "Remove", "Take the chosen shape away (Delete)")
        self._written: object = None
        parts = (part for pair in zip(self._titles, self._fields, strict=True) for part in pair)
        self.setLayout(row(*parts, self._remove))
        for field in self._fields:
            field.setMinimumWidth(88)
            field.returnPressed.connect(self._take)
            field.editingFinished.connect(partial(self._left, field))
        self._remove.clicked.connect(state.measures.remove)

    def refresh(self, topics: Topic) -> None:
        shape, dataset = self._shape(), self.state.data.dataset
        self.setEnabled(shape is not None)
        self._remove.setEnabled(not self.state.measures.drawing)
        if (shape, dataset) == self._written:
            return
        self._written, titles, values = (shape, dataset), ("From", "to"), ("", "")
        if shape is not None and dataset is not None:
            values = (write_index(shape.start), write_index(shape.end))
            if shape.kind == "ball":
                titles = ("Centre", "radius" if dataset.geometry is None else "radius (mm)")
                values = (values[0], f"{shape.radius:.9g}")
            named(self._fields[1], "measure-end", RADIUS if shape.kind == "ball" else PLACE)
        for title, field, words, value in zip(self._titles, self._fields, titles, values, strict=True):
            title.setText(words)
            field.setText(value)
            field.setCursorPosition(0)

    def _shape(self) -> Shape | None:
        measures, dataset = self.state.measures, self.state.data.dataset
        if dataset is None or not measures.drawing or measures.holder is not None:
            return measures.chosen
        here = self.state.view.settings.cursor[: spatial_order(dataset)]
        return measures.new(measures.drawing, here, here)

    def _left(self, field: QLineEdit) -> None:
        if field.isModified():
            self._take()

    def _take(self) -> None:
        shape, dataset, measures = self._shape(), self.state.data.dataset, self.state.measures
        if shape is None or dataset is None:
            return
        first, second = (field.text() for field in self._fields)
        for field in self._fields:
            field.setModified(False)
        self._written = None
        self.state.notify(Topic.MEASURES)  # what is refused gives way to what holds
        try:
            start = read_place(dataset, first)[: len(shape.start)]
            if shape.kind == "ball":
                shape = replace(shape, start=start, end=start, radius=_radius(second))
            else:
                shape = replace(shape, start=start, end=read_place(dataset, second)[: len(start)])
        except OptionError as error:
            self.state.fail(error)
            return
        measures.draw_next("")
        measures.put(shape)
        measures.bring_into_view()


def _radius(typed: str) -> float:
    radius = text.parse_number(typed.strip().removesuffix("mm"), "A radius")
    if radius is None or not 0 <= radius <= LARGEST_RADIUS:
        raise OptionError(
            f"A radius must be a number from 0 to {text.number(LARGEST_RADIUS)}, not “{typed}”."
        )
    return radius
