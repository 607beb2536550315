"""The block round the crosshair, in the denoised picture on show."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING

from tdviewer.errors import TdviewerError
from tdviewer.gui.document.dataset import first_frame
from tdviewer.gui.state.denoising import denoiser_for
from tdviewer.gui.state.patchwork import Patchwork
from tdviewer.gui.state.topics import Topic
from tdviewer.tensor.estimate.foreground import SPATIAL_MODES

if TYPE_CHECKING:
    from collections.abc import Callable

    from tdviewer.denoising.denoiser import Denoiser
    from tdviewer.denoising.job import BlockSpectrum
    from tdviewer.gui.state.root import State

CHANNEL = "block"
KEPT_SHARE = 0.5  # an entry counts as kept if this much of it is left


@dataclass(frozen=True, eq=False)
class Block:
    voxel: tuple[int, ...]
    spectrum: BlockSpectrum
    marks: Patchwork  # True inside it

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a series, it holds every frame."""
        return (*(side.stop - side.start for side in self.spectrum.box), *self.marks.shape[SPATIAL_MODES:])

    @property
    def kept(self) -> int:
        """How many entries of its core are kept."""
        return int((self.spectrum.kept > KEPT_SHARE * self.spectrum.values).sum())


class BlockInspector:
    """`found` has the settings of the picture on show. While `working`, it is of an earlier voxel."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.found: Block | None = None
        self.problem = ""
        self._source: object = None  # the data and the settings that `_denoiser` is for
        self._denoiser: Callable[[], Denoiser] | None = None
        self._voxel: tuple[int, ...] = ()
        self._stop = threading.Event()
        state.changed.connect(self._follow)

    @property
    def working(self) -> bool:
        return self._state.jobs.pending(CHANNEL)

    def forget(self) -> None:
        if self._denoiser is not None:
            self._stop.set()
            self._state.jobs.cancel(CHANNEL)
            self.found = self._source = self._denoiser = None
            self.problem, self._voxel = "", ()
            self._state.notify(Topic.BLOCK)

    def _follow(self, topics: Topic) -> None:
        if not topics & (Topic.DATA | Topic.ESTIMATE | Topic.VIEW):
            return
        state, dataset, estimate = self._state, self._state.data.dataset, self._state.shown.estimate
        options, noise = (None, None) if estimate is None else (estimate.by_blocks, estimate.noise)
        if (dataset, options) != self._source:
            self.forget()
        if options is None or noise is None or dataset is None or dataset.volume is None:
            return
        voxel = state.view.settings.cursor[:SPATIAL_MODES]
        if self._denoiser is None:  # it is made at its first use, off the main thread
            self._source = (dataset, options)
            self._denoiser = cache(partial(denoiser_for, dataset, options, first_frame(noise.to_tensor())))
        if voxel != self._voxel:
            self._stop.set()
            self._voxel, self._stop = voxel, threading.Event()
            work = partial(_block, self._denoiser, voxel, dataset.shape, self._stop)
            state.jobs.submit(CHANNEL, work, self._take, self._refuse)
            state.notify(Topic.BLOCK)

    def _take(self, block: Block | None, problem: str = "") -> None:
        self.found, self.problem = block, problem
        self._state.notify(Topic.BLOCK)

    def _refuse(self, error: Exception) -> None:
        """A refusal is said in the plot's place: a dialog would come up at every click."""
        self._take(None, str(error))
        if not isinstance(error, TdviewerError):
            self._state.fail(error)


def _block(
    denoiser: Callable[[], Denoiser], voxel: tuple[int, ...], shape: tuple[int, ...], stop: threading.Event
) -> Block:
    spectrum = denoiser().block_at(voxel, stop=stop.is_set)
    return Block(voxel, spectrum, Patchwork.marking(shape, [spectrum.box], inside=True))
