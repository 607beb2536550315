"""The pictures that lie over the anatomy."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tdviewer.errors import OptionError
from tdviewer.gui.document.recipe import is_dicom
from tdviewer.gui.state.estimate import NOISE
from tdviewer.gui.state.tools.layer_row import MOST_LAYERS, REGION, Overlay
from tdviewer.gui.state.tools.tool import ToolState
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style.colour_maps import LABELS, SIGN_PAIRS
from tdviewer.tensor.region import over_frames

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.document.workspace.sections import Section
    from tdviewer.gui.state.root import State
    from tdviewer.gui.state.tools.layer_file import LayerFile

AREA_OPACITY = 0.45  # of a layer that covers all the anatomy under it
# The colours of the contents that do so, by the first word of their keys.
AREAS = {REGION: "green", NOISE: "viridis", "mean": "hot", "deviation": "inferno", "snr": "viridis"}
RESAMPLING = "layer-resampling"


@dataclass(frozen=True, eq=False)
class Placed:
    """A file on the data's grid. Only one frame is resampled at a time, however many it has."""

    asked: tuple[int | None, bool]  # the frame, or None for all; and whether it was interpolated
    tensor: np.ndarray | None  # of the data's shape
    trouble: str = ""  # why there is none


class Layers(ToolState):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.stack: tuple[Overlay, ...] = ()  # the lowest first
        self.chosen = ""  # the key of the one whose settings are on show
        self.placed: dict[str, Placed] = {}  # for each file, by its key
        self._reading: set[str] = set()  # the keys of files on their way, which are their jobs' channels too
        state.changed.connect(self._follow_frame)

    def find(self, key: str) -> Overlay | None:
        return next((overlay for overlay in self.stack if overlay.key == key), None)

    def shows(self, key: str) -> bool:
        return any(overlay.key == key and overlay.visible for overlay in self.stack)

    def lay(self, key: str) -> None:
        """Draw one of the panes' contents over the anatomy. If it is there already, it is made visible."""
        if self.find(key) is not None:
            self.chosen = key
            self.change(key, visible=True)
        elif self._has_room():
            self._add(self._fresh(key, AREAS.get(key.partition("-")[0], "")))
        view = self._state.view
        if key == "component" and not view.settings.component:
            view.choose_factor(*view.settings.factor)

    def add_file(self, path: str) -> None:
        """Read it off the main thread. If it cannot be read or placed, nothing changes."""
        dataset = self._state.data.dataset
        if dataset is not None and self._has_room():
            keys = (f"file-{number}" for number in itertools.count(1))
            key = next(key for key in keys if self.find(key) is None and key not in self._reading)
            self._reading.add(key)
            self._state.say(f"Reading {Path(path).name}…")
            work = partial(_read, path, dataset, self._state.view.settings.cursor)
            self._state.jobs.submit(key, work, partial(self._arrived, key), partial(self._refused, key))

    def change(self, key: str, **changes: Any) -> None:
        self._set(tuple(replace(each, **changes) if each.key == key else each for each in self.stack))

    def choose(self, key: str) -> None:
        self.chosen = key
        self._state.notify(Topic.LAYERS)

    def move(self, key: str, steps: int) -> None:
        """Towards the top."""
        stack = list(self.stack)
        place = [overlay.key for overlay in stack].index(key)
        stack.insert(max(place + steps, 0), stack.pop(place))
        self._set(tuple(stack))

    def remove(self, key: str) -> None:
        self._set(tuple(overlay for overlay in self.stack if overlay.key != key))

    def asked(self, overlay: Overlay) -> tuple[int | None, bool]:
        """What `placed` should hold of a file now."""
        dataset, file = self._state.data.dataset, overlay.file
        assert dataset is not None and file is not None
        blend = overlay.blend and overlay.positive != LABELS
        return _asked(file, dataset.shape, self._state.view.settings.cursor, overlay.frame, blend)

    def reset(self, dataset: Dataset, same_source: bool) -> None:
        if not same_source:
            self.interrupt()
            self._set(())

    def interrupt(self) -> None:
        for channel in (*self._reading, RESAMPLING):
            self._state.jobs.cancel(channel)
        self._reading.clear()

    def section(self) -> Section | None:
        from tdviewer.gui.state.tools.layer_section import to_section

        dataset = self._state.data.dataset
        if dataset is None or not self.stack:
            return None
        private = is_dicom(dataset.original) or (dataset.origin is not None and dataset.origin.is_private)
        return to_section(self.stack, private)

    def restore(self, section: Section) -> None:
        from tdviewer.gui.state.tools.layer_section import from_section

        assert self._state.data.dataset is not None
        self._set(from_section(section, self._state.data.dataset.shape))

    def _has_room(self) -> bool:
        room = len(self.stack) + len(self._reading) < MOST_LAYERS
        if not room:
            self._state.fail(OptionError(f"There can be {MOST_LAYERS} layers. Remove one to add another."))
        return room

    def _fresh(self, key: str, area_colours: str) -> Overlay:
        """Unless it covers an area, in the colours that are least in use."""
        if area_colours:
            return Overlay(key, area_colours, SIGN_PAIRS[0][1], opacity=AREA_OPACITY)
        taken = [overlay.positive for overlay in self.stack]
        return Overlay(key, *min(SIGN_PAIRS, key=lambda pair: taken.count(pair[0])))

    def _add(self, overlay: Overlay) -> None:
        self.chosen = overlay.key
        self._set((*self.stack, overlay))

    def _set(self, stack: tuple[Overlay, ...]) -> None:
        self.stack, keys = stack, [overlay.key for overlay in stack]
        self.placed = {key: placed for key, placed in self.placed.items() if key in keys}
        if self.chosen not in keys:
            self.chosen = keys[-1] if keys else ""
        self._state.notify(Topic.LAYERS)
        self._keep_up()

    def _arrived(self, key: str, answer: tuple[LayerFile, bool, Placed]) -> None:
        file, labels, self.placed[key] = answer
        self._reading.discard(key)
        self._state.say("")
        self._add(replace(self._fresh(key, LABELS if labels else ""), file=file))

    def _refused(self, key: str, error: Exception) -> None:
        self._reading.discard(key)
        self._state.say("")
        self._state.fail(error)

    def _follow_frame(self, topics: Topic) -> None:
        if self.stack and topics & Topic.VIEW:
            self._keep_up()

    def _keep_up(self) -> None:
        """Place each file that is behind. A resampling is never given up, so a playing series shows some."""
        dataset, jobs = self._state.data.dataset, self._state.jobs
        for overlay in self.stack:
            if dataset is None or overlay.file is None:
                continue
            placed, asked = self.placed.get(overlay.key), self.asked(overlay)
            if placed is not None and (placed.asked == asked or not overlay.visible):
                continue
            work = partial(_place, overlay.file, asked, dataset.shape)
            if overlay.file.matrix is None:
                self.placed[overlay.key] = work()
            elif not jobs.pending(RESAMPLING):
                failed = partial(self._not_resampled, overlay, asked)
                jobs.submit(RESAMPLING, work, partial(self._resampled, overlay), failed)

    def _resampled(self, overlay: Overlay, placed: Placed) -> None:
        if any(each.file is overlay.file for each in self.stack):
            self.placed[overlay.key] = placed
        self._set(self.stack)

    def _not_resampled(self, overlay: Overlay, asked: tuple[int | None, bool], error: Exception) -> None:
        self._resampled(overlay, Placed(asked, None, str(error) or "There is not enough memory."))


def _asked(
    file: LayerFile, shape: tuple[int, ...], cursor: tuple[int, ...], frame: int, blend: bool
) -> tuple[int | None, bool]:
    if file.matrix is None:
        return None if file.follows(shape) else frame, False
    if file.follows(shape):
        frame = int(np.ravel_multi_index(cursor[3:], shape[3:], order="F"))
    return frame, blend


def _read(path: str, dataset: Dataset, cursor: tuple[int, ...]) -> tuple[LayerFile, bool, Placed]:
    from tdviewer.gui.state.tools.layer_file import read_layer

    file, labels = read_layer(path, dataset)
    return file, labels, _place(file, _asked(file, dataset.shape, cursor, 0, not labels), dataset.shape)


def _place(file: LayerFile, asked: tuple[int | None, bool], shape: tuple[int, ...]) -> Placed:
    from tdviewer.gui.state.tools.layer_file import resample

    frame, blend = asked
    if frame is None:
        return Placed(asked, file.values.reshape(shape, order="F"))
    values = file.values[..., frame] if file.matrix is None else resample(file, frame, blend, shape)
    return Placed(asked, over_frames(values, shape))
