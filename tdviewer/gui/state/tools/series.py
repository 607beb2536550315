"""What is worked out about a series, and which of its components are left out."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar
from weakref import WeakKeyDictionary

from tdviewer.errors import DataError
from tdviewer.gui.document.time_axis import TIME
from tdviewer.gui.document.workspace.checks import typed
from tdviewer.gui.document.workspace.sections import Section
from tdviewer.gui.state.tools.series_components import ComponentMap, Components, edited, find_components
from tdviewer.gui.state.tools.series_figures import (
    Carpet,
    SeriesMaps,
    Voxels,
    carpet,
    series_maps,
    varies_in_time,
)
from tdviewer.gui.state.tools.tool import ToolState
from tdviewer.gui.state.topics import Topic

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.estimate import Estimate
    from tdviewer.gui.state.root import State
    from tdviewer.tensor.tucker import Tucker

T = TypeVar("T")
TIME_COMPONENT = "time-component"  # the key of the chosen component's map, for a pane or a layer
CARPETS = ("input", "reconstruction", "residual")
CURVES = ("errors", "dvars")
EDITING = "series editing"  # a channel


class OnDemand(Generic[T]):
    """A value that is worked out off the main thread when a view first asks for it."""

    def __init__(self, state: State, name: str) -> None:
        self._state, self._channel = state, f"series {name}"
        self._key: object = None
        self._value: T | None = None

    def get(self, key: object, work: Callable[[], T]) -> T | None:
        """None until the value for this very key has come."""
        if key != self._key:
            self._key, self._value = key, None
            self._state.jobs.submit(self._channel, work, self._receive)
        return self._value

    def peek(self, key: object) -> T | None:
        return self._value if key == self._key else None

    def forget(self) -> None:
        self._key = self._value = None
        self._state.jobs.cancel(self._channel)

    def _receive(self, value: T) -> None:
        self._value = value
        self._state.notify(Topic.SERIES)


class SeriesTools(ToolState):
    """Ticks belong to one model, since other ranks have other components. A kept run keeps its own."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.carpet_of, self.curve = CARPETS[0], CURVES[0]
        self.chosen = 0  # the component whose map is on offer
        self._unticked: WeakKeyDictionary[Tucker, frozenset[int]] = WeakKeyDictionary()
        self._lost_ticks = False
        self._restored: tuple[tuple[int, ...], frozenset[int]] | None = None  # for a preview yet to come
        sides = {False: "before", True: "after"}
        self._maps = {after: OnDemand[SeriesMaps](state, f"maps {side}") for after, side in sides.items()}
        self._carpets = {after: OnDemand[Carpet](state, f"carpet {side}") for after, side in sides.items()}
        self._components = OnDemand[Components](state, "components")
        self._map = OnDemand[ComponentMap](state, "component's map")
        self._on_demand: tuple[OnDemand[Any], ...] = (
            *self._maps.values(),
            *self._carpets.values(),
            self._components,
            self._map,
        )

    def maps(self, after: bool) -> SeriesMaps | None:
        """Of the input, or of the estimate once it holds still."""
        return self._over_frames(self._maps[after], after, series_maps)

    def carpet(self, after: bool) -> Carpet | None:
        return self._over_frames(
            self._carpets[after], after, partial(carpet, reference=self._state.data.array)
        )

    def show_carpet(self, of: str) -> None:
        self.carpet_of = of
        self._state.notify(Topic.SERIES)

    def show_curve(self, curve: str) -> None:
        self.curve = curve
        self._state.notify(Topic.SERIES)

    @property
    def no_components(self) -> str:
        """Why what is on show can have none, or nothing if it can."""
        state = self._state
        if state.shown.not_a_model:
            return state.shown.not_a_model + " Press Run for one." * state.runs.can_start
        if len(state.runs.selected) == 2:
            return "Select a single run to see its components."
        if varies_in_time(state.shown.region):
            return "Components need a region that is the same in every frame."
        return ""

    def components(self) -> Components | None:
        """Those of the model as it was made, the unticked ones too."""
        state, dataset, model = self._state, self._state.data.dataset, self._model
        if dataset is None or model is None or state.shown.moving or self.no_components:
            return None
        return self._components.get(model, partial(find_components, model, dataset))

    def chosen_map(self) -> ComponentMap | None:
        if (components := self.components()) is None or self.chosen >= len(components):
            return None
        return self._map.get((components, self.chosen), partial(components.map, self.chosen))

    def lay(self, index: int, peak: dict[int, int]) -> None:
        """Put a component's map on the anatomy, and go to its strongest place."""
        self.chosen = index
        self._state.layers.lay(TIME_COMPONENT)
        self._state.view.move_cursor(peak)
        self._state.notify(Topic.SERIES)

    @property
    def unticked(self) -> frozenset[int]:
        """As asked for. The estimate on show may not have caught up."""
        model = self._model
        return frozenset() if model is None else self._unticked.get(model, frozenset())

    @property
    def editing(self) -> bool:
        return self._state.jobs.pending(EDITING)

    def untick(self, indices: Iterable[int]) -> None:
        """Leave out just these components of the model on show."""
        if self._model is not None:
            self._unticked[self._model] = frozenset(indices)
            self._lost_ticks = False
            self._state.say("")
            self._edit()
            self._state.notify(Topic.SERIES)

    def follow(self, before: Estimate | None) -> None:
        """Another estimate has taken the place of `before`."""
        state, estimate, model = self._state, self._state.shown.unedited, self._model
        for outdated in (self._maps[True], self._carpets[True]):
            outdated.forget()
        if self._restored is not None and estimate is not None:
            (ranks, unticked), self._restored = self._restored, None
            if model is not None and estimate.kind == "preview" and model.ranks == ranks:
                self._unticked[model] = unticked
        self._edit()
        self._lost_ticks |= before is not None and bool(before.taken_out)
        if self._lost_ticks and estimate is not None:
            afresh = model is not None and not self.unticked
            if afresh:
                state.say("A new model: no component is left out.")
            self._lost_ticks = afresh and estimate.kind != "run"  # a run's start wipes the message

    def reset(self, dataset: Dataset, same_source: bool) -> None:
        self.interrupt()
        self._restored = None
        if not same_source:
            self.chosen, self._lost_ticks = 0, False

    def interrupt(self) -> None:
        for each in self._on_demand:
            each.forget()
        self._state.jobs.cancel(EDITING)

    def section(self) -> Section | None:
        state, estimate, model = self._state, self._state.shown.unedited, self._model
        if not state.view.has_time:
            return None
        info: dict[str, Any] = {"carpet": self.carpet_of, "curve": self.curve, "chosen": self.chosen}
        info["unticked"] = {
            str(run.number): sorted(self._unticked[run.estimate.model])
            for run in state.runs.kept
            if run.estimate.model is not None and self._unticked.get(run.estimate.model)
        }
        if estimate and model and estimate.kind == "preview" and estimate.lam is None and self.unticked:
            info["preview"] = {"ranks": list(model.ranks), "unticked": sorted(self.unticked)}
        return Section(info)

    def restore(self, section: Section) -> None:
        state, info = self._state, section.info
        if state.data.dataset is None or not state.view.has_time:
            raise DataError("its data is not a series")
        if info["carpet"] not in CARPETS or info["curve"] not in CURVES:
            raise DataError("its page of frames is not valid")
        indices = partial(_indices, below=state.data.dataset.shape[TIME])
        (chosen,) = indices([info["chosen"]])
        by_run = {int(number): indices(stored) for number, stored in info["unticked"].items()}
        preview = info.get("preview")
        restored = None if preview is None else (tuple(preview["ranks"]), indices(preview["unticked"]))
        self.carpet_of, self.curve, self.chosen = info["carpet"], info["curve"], chosen
        self._restored = restored if state.data.document else None  # with none, the source has changed
        for run in state.runs.kept:
            if run.estimate.model is not None and run.number in by_run:
                self._unticked[run.estimate.model] = by_run[run.number]
        self._edit()
        state.notify(Topic.SERIES)

    @property
    def _model(self) -> Tucker | None:
        estimate = self._state.shown.unedited
        return None if estimate is None else estimate.model

    def _over_frames(self, value: OnDemand[T], after: bool, work: Callable[[Any, Voxels], T]) -> T | None:
        dataset, shown = self._state.data.dataset, self._state.shown
        if dataset is None or not self._state.view.has_time:
            return None
        estimate, region = shown.steady, shown.region
        tensor = (None if estimate is None else estimate.tensor) if after else dataset.array
        if tensor is None:
            return None
        return value.get(
            (dataset, after and tensor), lambda: work(tensor, Voxels.of(dataset, tensor, region))
        )

    def _edit(self) -> None:
        """Bring the estimate on show into line with the ticks."""
        state, dataset, estimate = self._state, self._state.data.dataset, self._state.shown.unedited
        if dataset is not None and estimate is not None and self.unticked and not self.no_components:
            work = partial(
                edited, estimate, dataset, tuple(self.unticked), self._components.peek(self._model)
            )
            state.jobs.submit(EDITING, work, state.shown.show_edited, self._not_edited)
            return
        was_editing = self.editing
        state.jobs.cancel(EDITING)
        if was_editing or state.shown.estimate is not estimate:
            state.shown.show_edited(estimate)

    def _not_edited(self, error: Exception) -> None:
        self.untick(())
        self._state.fail(error)


def _indices(stored: Any, below: int) -> frozenset[int]:
    if not all(0 <= typed(index, (int,), "component") < below for index in typed(stored, (list,), "list")):
        raise DataError("its component is not valid")
    return frozenset(stored)
