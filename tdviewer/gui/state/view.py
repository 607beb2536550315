"""Where the user is looking, and how the pictures are drawn."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QTimer

from tdviewer.gui.document.planes import ANATOMICAL, Plane, anatomical_plane, is_spatial, matrix_plane
from tdviewer.gui.state.estimate import SPARSE
from tdviewer.gui.state.slice_cache import SliceCache
from tdviewer.gui.state.topics import Topic

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.root import State

ZOOM_LIMITS = (0.5, 40.0)
FRAME_MS = 100
FLICKER_MS = 450
LIGHTBOX = "lightbox"  # the arrangement in which many slices take the place of the panes
MODEL_PANES = ("reconstruction",)  # all that a model without its source has to show


@dataclass(frozen=True)
class ViewSettings:
    """Plain values only, so that `dataclasses.asdict` gives JSON."""

    cursor: tuple[int, ...] = ()  # the crosshair, an index a mode
    plane: str = "axial"  # scans: axial, coronal, sagittal or all
    modes: tuple[int, int] = (0, 1)  # other tensors: the modes down and across
    zoom: float = 1.0
    centre: tuple[float, ...] = ()  # what lies in the middle of a pane, as a share of each mode
    levels: tuple[float, float] = (0.0, 1.0)
    residual_scale: float | None = None  # None follows the data
    colormap: str = "grey"
    radiological: bool = False
    crosshair: bool = True
    smooth: bool = True
    arrangement: str = "side"  # side, wipe, flicker or lightbox
    wipe: float = 0.5
    panes: tuple[str, ...] = ("input", "reconstruction", "residual")  # what each shows, by its key
    solo: int | None = None  # the one pane that fills the viewer
    component: tuple[int | None, ...] = ()  # a factor column a mode; None takes them all
    spectrum: str = "values"  # values or energy
    factor: tuple[int, int] = (0, 0)  # the mode and the column in the Factors tab
    core_modes: tuple[int, int] = (0, 1)  # across and up in the Core tab
    core_slice: tuple[int, ...] = ()
    error_mode: int = 0  # along which the Residual tab goes slice by slice
    error_against: str = "input"  # input or truth
    export_crosshair: bool = False
    lightbox_shows: str = "input"  # a pane's content, or all the panes
    lightbox_count: int = 12
    lightbox_mode: int | None = None  # the one that it goes along; None is the wheel's
    lightbox_range: tuple[int, int, int] | None = None  # a mode, its first slice, its last; None is the head


class View:
    def __init__(self, state: State) -> None:
        self._state = state
        self.settings = ViewSettings()
        self._pointer: dict[int, int] = {}
        self.flicker_shows_second = False
        self.slices = SliceCache()
        self._planes: list[Plane] = []
        self._planes_made_from: object = None
        self._model_alone = False  # its one pane has room for all three planes, which is no taste to keep
        self._player = QTimer(state, interval=FRAME_MS)
        self._player.timeout.connect(self._next_frame)
        self._flicker = QTimer(state, interval=FLICKER_MS)
        self._flicker.timeout.connect(self._flick)

    @property
    def playing(self) -> bool:
        return self._player.isActive()

    @property
    def voxel(self) -> tuple[int, ...]:
        """The voxel under the mouse, or else at the crosshair."""
        return tuple(self._pointer.get(mode, at) for mode, at in enumerate(self.settings.cursor))

    @property
    def has_time(self) -> bool:
        dataset = self._state.data.dataset
        return dataset is not None and is_spatial(dataset) and dataset.order > 3 and dataset.shape[3] > 1

    @property
    def shows_factor(self) -> bool:
        """Whether a pane shows the component of one factor column."""
        columns = [column for column in self.settings.component if column is not None]
        return self.settings.panes[-1] == "component" and len(columns) == 1

    @property
    def other_modes(self) -> list[int]:
        """Those that the first plane on show can be moved along."""
        dataset = self._state.data.dataset
        if dataset is None:
            return []
        plane = self.planes()[0]
        return [
            m for m, length in enumerate(dataset.shape) if length > 1 and m not in (plane.across, plane.down)
        ]

    def planes(self) -> list[Plane]:
        """The planes that each pane shows."""
        dataset, settings = self._state.data.dataset, self.settings
        made_from = (dataset, settings.plane, settings.modes, settings.radiological)
        if dataset is not None and made_from != self._planes_made_from:
            self._planes_made_from = made_from
            if is_spatial(dataset):
                names = list(ANATOMICAL) if settings.plane == "all" else [settings.plane]
                self._planes = [anatomical_plane(dataset, name, settings.radiological) for name in names]
            else:
                self._planes = [matrix_plane(dataset, *settings.modes)]
        return self._planes

    def value_at(self, source: Any, voxel: tuple[int, ...]) -> float:
        """One entry, read from a slice on show: from a large model, one entry costs as much as a slice."""
        for plane in self.planes():
            if plane.index(voxel) == plane.index(self.settings.cursor):
                within = tuple(voxel[mode] for mode in sorted((plane.across, plane.down)))
                return float(self.slices.get(source, plane.index(voxel))[within])
        return float(source[voxel])

    def change(self, **changes: Any) -> None:
        """Set any fields of the settings."""
        settings = replace(self.settings, **changes)
        if settings.arrangement == LIGHTBOX and settings.plane == "all":  # the later choice wins
            undo: dict[str, Any] = {"plane": "axial"} if "arrangement" in changes else {"arrangement": "side"}
            settings = replace(settings, **undo)
        if settings == self.settings:
            return
        self.settings = settings
        if settings.arrangement != "flicker":
            self._flicker.stop()
        elif not self._flicker.isActive():
            self._flicker.start()
        self._state.notify(Topic.VIEW)

    def reset(self, dataset: Dataset) -> None:
        """Start afresh on new data. The user's tastes stay."""
        self.play(False)
        shape, fresh = dataset.shape, ViewSettings()
        spatial = is_spatial(dataset)
        longest = sorted(range(dataset.order), key=lambda mode: shape[mode] == 1)[:2]
        self._pointer = {}
        self.leave_lightbox()
        self.change(
            cursor=tuple(0 if spatial and mode > 2 else length // 2 for mode, length in enumerate(shape)),
            plane=self._opening_plane(dataset),
            modes=(min(longest), max(longest)),
            zoom=1.0,
            centre=(0.5,) * dataset.order,
            levels=dataset.robust_levels(),
            residual_scale=None,
            smooth=dataset.geometry is not None and max(shape[:3]) >= 128,
            panes=MODEL_PANES if dataset.array is None else fresh.panes,
            solo=None,
            component=(),
            factor=(3 if self.has_time else 0, 0),
            core_modes=(0, 1),
            core_slice=(0,) * dataset.order,
            error_mode=2 if spatial and shape[2] > 1 else longest[0],
            lightbox_mode=None,
            lightbox_range=None,
        )
        self._model_alone = dataset.array is None

    def move_cursor(self, indices: dict[int, int]) -> None:
        """Put the crosshair at these indices of these modes, or as near as the data reaches."""
        dataset = self._state.data.dataset
        if dataset is not None:
            pairs = enumerate(zip(self.settings.cursor, dataset.shape, strict=True))
            self.change(cursor=tuple(min(max(indices.get(mode, at), 0), n - 1) for mode, (at, n) in pairs))

    def go_to(self, voxel: tuple[int, ...]) -> None:
        """Put the crosshair there, and in the middle of panes that are zoomed in."""
        dataset = self._state.data.dataset
        self.move_cursor(dict(enumerate(voxel)))
        if dataset is not None and self.settings.zoom > 1:
            shares = zip(self.settings.cursor, dataset.shape, strict=True)
            self.change(centre=tuple((at + 0.5) / length for at, length in shares))

    def scroll(self, mode: int | None, steps: int) -> None:
        if mode is not None:
            self.move_cursor({mode: self.settings.cursor[mode] + steps})

    def show_slice(self, mode: int, index: int) -> None:
        """Go to a slice, and turn to a plane that shows it."""
        dataset = self._state.data.dataset
        if dataset is None:
            return
        self.move_cursor({mode: index})
        if is_spatial(dataset):
            if mode < 3 and self.settings.plane != "all":
                self.change(plane=next(name for name, modes in ANATOMICAL.items() if mode not in modes))
        elif mode in self.settings.modes and dataset.order > 2:
            others = [other for other in range(dataset.order) if other != mode]
            self.change(modes=(others[0], others[1]))

    def show_modes(self, down: int | None = None, across: int | None = None) -> None:
        """Choose a mode for the rows or for the columns. Choosing the other one's swaps them."""
        rows, columns = self.settings.modes
        if down is not None:
            rows, columns = down, rows if down == columns else columns
        if across is not None:
            rows, columns = columns if across == rows else rows, across
        self.change(modes=(rows, columns))

    def point_at(self, indices: dict[int, int]) -> None:
        """Note where in a plane the mouse is. Empty means nowhere."""
        if indices != self._pointer:
            self._pointer = indices
            self._state.notify(Topic.POINTER)

    def zoom_by(self, factor: float, anchor: dict[int, float] | None = None) -> None:
        """Zoom all panes, keeping still the point `anchor`: a share of some modes, or else the crosshair."""
        dataset, settings = self._state.data.dataset, self.settings
        if dataset is None:
            return
        zoom = min(max(settings.zoom * factor, ZOOM_LIMITS[0]), ZOOM_LIMITS[1])
        fixed = {mode: (at + 0.5) / dataset.shape[mode] for mode, at in enumerate(settings.cursor)}
        fixed |= anchor or {}
        ratio = settings.zoom / zoom
        centre = (fixed[mode] + (middle - fixed[mode]) * ratio for mode, middle in enumerate(settings.centre))
        self.change(zoom=zoom, centre=tuple(min(max(middle, 0.0), 1.0) for middle in centre))

    def pan_by(self, shares: dict[int, float]) -> None:
        moved = (middle + shares.get(mode, 0.0) for mode, middle in enumerate(self.settings.centre))
        self.change(centre=tuple(min(max(middle, 0.0), 1.0) for middle in moved))

    def reset_zoom(self) -> None:
        self.change(zoom=1.0, centre=(0.5,) * len(self.settings.centre))

    def set_wipe(self, share: float) -> None:
        self.change(wipe=min(max(share, 0.0), 1.0))

    def leave_lightbox(self) -> None:
        if self.settings.arrangement == LIGHTBOX:
            self.change(arrangement="side")

    def set_levels(self, low: float, high: float) -> None:
        if high > low:
            self.change(levels=(float(low), float(high)))

    def reset_levels(self) -> None:
        if self._state.data.dataset is not None:
            self.change(levels=self._state.data.dataset.robust_levels(), residual_scale=None)

    def set_pane(self, pane: int, content: str) -> None:
        panes = list(self.settings.panes)
        panes[pane] = content
        self.change(panes=tuple(panes))

    def drop_truth_panes(self, dataset: Dataset) -> None:
        """Give the panes that need a truth something else to show, if there no longer is one."""
        if dataset.truth is None:
            instead = {"truth": "input", "truth-error": "residual", SPARSE: "residual"}
            self.change(panes=tuple(instead.get(key, key) for key in self.settings.panes))

    def show_component(self, component: tuple[int | None, ...] | None) -> None:
        """Put a part of the model in the last pane; None gives the pane back to the residual."""
        if self._state.data.array is None:
            self.change(panes=MODEL_PANES if component is None else (*MODEL_PANES, "component"))
        else:
            self.set_pane(-1, "residual" if component is None else "component")
        if component is not None:
            self.change(component=component, arrangement="side", solo=None)

    def choose_factor(self, mode: int, column: int, show: bool = False) -> None:
        """Choose a factor column. Its image follows if that is on show, or if `show`."""
        show = show or self.shows_factor
        self.change(factor=(mode, column))
        component = tuple(column if each == mode else None for each in range(len(self.settings.cursor)))
        if show:
            self.show_component(component)
        elif self._state.layers.find("component"):
            self.change(component=component)

    def play(self, playing: bool) -> None:
        if playing and self.has_time:
            self._player.start()
        else:
            self._player.stop()
        self._state.notify(Topic.VIEW)

    def _opening_plane(self, dataset: Dataset) -> str:
        if not is_spatial(dataset):
            return "axial"
        voxels = {name: dataset.shape[a] * dataset.shape[b] for name, (a, b) in ANATOMICAL.items()}
        largest = max(voxels, key=voxels.__getitem__)
        chosen = self.settings.plane == "all" and not self._model_alone
        if (chosen or dataset.array is None) and min(dataset.shape[:3]) > 1:
            return "all"
        return "axial" if 2 * voxels["axial"] > voxels[largest] else largest

    def _next_frame(self) -> None:
        dataset = self._state.data.dataset
        if dataset is not None:
            self.move_cursor({3: (self.settings.cursor[3] + 1) % dataset.shape[3]})

    def _flick(self) -> None:
        self.flicker_shows_second = not self.flicker_shows_second
        self._state.notify(Topic.VIEW)
