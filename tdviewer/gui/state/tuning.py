"""The settings of the next run, with instant previews and undo."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QTimer

from tdviewer.errors import OptionError, TdviewerError
from tdviewer.gui.state import previews
from tdviewer.gui.state.topics import Topic
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.option_table import OPTIONS
from tdviewer.solvers.options import Options
from tdviewer.tensor.tucker import Tucker, allowed_ranks

if TYPE_CHECKING:
    from tdviewer.gui.state.estimate import Estimate
    from tdviewer.gui.state.root import State
    from tdviewer.tensor.estimate.full_hosvd import FullHosvd

DEFAULTS = Options()
SETTLE_MS = 350
PAPER_SHARE = 0.01
BOUND_TO_DATA = ("ranks", "max_error", "lam", "weights", "kappa", "mu", "tau")


@dataclass(frozen=True)
class RunSettings:
    """All that the user has set. What the present method has no use for is kept for the next one."""

    method: str = DEFAULTS.method
    values: dict[str, Any] = field(default_factory=dict)
    example: bool = False  # these are the opening example's, until tuning by hand begins

    @classmethod
    def of(cls, options: Options) -> RunSettings:
        values = {name: value for name, value in options.changed().items() if name not in ("method", "start")}
        return cls(options.method, values)

    def applies(self, name: str) -> bool:
        if name in OPTIONS and name not in METHODS[self.method].options:
            return False
        needed, value = (OPTIONS[name].needs if name in OPTIONS else None) or (None, None)
        return needed is None or (self.applies(needed) and self.values.get(needed) == value)

    def options(self) -> Options:
        values = {name: value for name, value in self.values.items() if self.applies(name)}
        return Options(method=self.method, **values)


class Tuning:
    """A change is first tried (`drag_…`), which previews it, and then committed, which refines it.

    The start is kept apart from `options`: it decides how a run gets to its answer, and not which answer.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self.settings = RunSettings()
        self.options = Options()
        self.own: RunSettings | None = None  # the user's, while a study has set others for its data alone
        self.cold = True
        self.linked = False
        self.refine = True
        self.dragging = False
        self._robust_for_spikes = False
        self._committed = self.settings
        self._undo: list[RunSettings] = []
        self._redo: list[RunSettings] = []
        self._settle = QTimer(state, singleShot=True, interval=SETTLE_MS)
        self._settle.timeout.connect(self.commit)

    @property
    def settling(self) -> bool:
        return self._settle.isActive()

    @property
    def can_undo(self) -> bool:
        return bool(self._undo) or self.settings != self._committed

    @property
    def can_redo(self) -> bool:
        return bool(self._redo)

    @property
    def automatic(self) -> bool:
        return self.options.ranks is None and self.options.max_error is None

    @property
    def limits(self) -> tuple[int, ...]:
        """The largest rank of each mode."""
        data = self._state.data
        if data.analysis is not None:
            return tuple(data.analysis.hosvd.limits)
        if data.array is None and self._state.shown.model is not None:  # a model without its source
            return self._state.shown.model.ranks
        return () if data.dataset is None else allowed_ranks(data.dataset.shape, data.dataset.shape)

    @property
    def ranks(self) -> tuple[int, ...] | None:
        """Where the rank lines stand: as set by hand, or else as they came out."""
        state, wanted = self._state, self.options.ranks
        if wanted is not None:
            each = [wanted] if isinstance(wanted, int) else list(wanted)
            each = each * len(self.limits) if len(each) == 1 else each
            if len(each) == len(self.limits):
                return tuple(min(rank, limit) for rank, limit in zip(each, self.limits, strict=True))
        if state.shown.model is not None:
            return state.shown.model.ranks
        return None if state.data.analysis is None else state.data.analysis.auto_ranks

    @property
    def lam(self) -> float | None:
        """Lambda as set by hand, or else as the run on show chose it."""
        shown = self._state.shown
        if self.options.lam is not None or not self.settings.applies("lam"):
            return self.options.lam
        if shown.estimate is None or shown.outdated or shown.by_blocks:
            return None
        if shown.estimate.result is not None:
            return shown.estimate.result.lam
        history = self._state.runs.history
        return history[-1].lam if history else None

    def with_start(self, options: Options) -> Options:
        """Settings with the start that Run takes."""
        return (
            replace(options, start="cold")
            if self.cold and "start" in METHODS[options.method].options
            else options
        )

    def are_present(self, options: Options) -> bool:
        """Whether a run of these settings has the answer that the present ones ask for."""
        return vars(options) | {"start": self.options.start} == vars(self.options)

    def drag_rank(self, mode: int, rank: int) -> None:
        """Preview one mode's rank, or all of them if they are linked."""
        ranks = self.ranks or self.limits
        self.drag_ranks([rank if self.linked or each == mode else old for each, old in enumerate(ranks)])

    def drag_ranks(self, ranks: Sequence[int]) -> None:
        if self._state.data.array is None:  # a model without its source cannot be tuned
            return
        held = tuple(min(max(int(rank), 1), limit) for rank, limit in zip(ranks, self.limits, strict=True))
        self._settle.stop()
        if self._try(ranks=held, max_error=None):
            self._state.runs.cancel()
            self.preview()
        self.dragging = True

    def nudge_rank(self, mode: int, rank: int) -> None:
        """Preview a rank from a key or a spin box, and commit it once the user rests."""
        self.drag_rank(mode, rank)
        self._settle.start()

    def set_ranks(self, ranks: Sequence[int] | None) -> None:
        """Choose all ranks at once. None leaves them to the method."""
        if ranks is not None:
            self.drag_ranks(ranks)
        elif self._try(ranks=None, max_error=None):
            self._state.runs.cancel()
            self.preview()
        self.commit()

    def ranks_for_error(self, error: float) -> None:
        self._pick(lambda hosvd: hosvd.ranks_for_error(error))

    def ranks_for_compression(self, ratio: float) -> None:
        self._pick(lambda hosvd: hosvd.ranks_for_compression(ratio))

    def ranks_by_paper_rule(self) -> None:
        self._pick(lambda hosvd: hosvd.ranks_above(PAPER_SHARE))

    def ranks_from_ctd(self) -> None:
        """Run CTD with no ranks given, and take those that it finds."""
        self.commit(refine=False)
        values = {
            name: value for name, value in self.settings.values.items() if name not in BOUND_TO_DATA[:2]
        }
        method = METHODS[self.settings.method]
        if not method.finds_ranks or method.in_parts:  # its lambda is on another scale than CTD's
            values.pop("lam", None)
        self._state.runs.run_each([RunSettings("ctd", values).options()], self._take_ranks_found)

    def drag_lam(self, lam: float | None, settle: bool = False) -> None:
        """Preview a lambda. With `settle`, commit it once the user rests."""
        self._settle.stop()
        self._try_lam(lam)
        self.dragging = True
        if settle:
            self._settle.start()

    def set_lam(self, lam: float | None) -> None:
        self._try_lam(lam)
        self.commit()

    def set_method(self, method: str) -> None:
        self.own = None
        if self._adopt(replace(self.settings, method=method)):
            self.commit(refine=False)

    def set_option(self, name: str, value: Any) -> None:
        """Set any field of Options. A value that is refused is reported, and nothing changes."""
        if self._try(**{name: value}):
            self.commit(refine=False)

    def set_options(self, options: Options) -> None:
        """Replace all the settings, as one step of undo. Nothing runs."""
        if self.are_present(options):
            self.commit(refine=False)
            return
        kept = {name: value for name, value in self.settings.values.items() if name not in options.changed()}
        settings = RunSettings.of(options)
        idle = {name: value for name, value in kept.items() if not settings.applies(name)}
        settings = replace(settings, values=settings.values | idle)
        self._adopt(settings)
        self.commit(refine=False)

    def set_cold(self, cold: bool) -> None:
        self.cold = cold
        self._state.notify(Topic.SETTINGS)

    def set_linked(self, linked: bool) -> None:
        self.linked = linked
        self._state.notify(Topic.SETTINGS)

    def set_refine(self, refine: bool) -> None:
        self.refine = refine
        self._state.notify(Topic.SETTINGS)

    def commit(self, refine: bool = True) -> None:
        """End a drag: make it one step of undo, and let the method refine it."""
        self.abandon()
        changed = self.settings != self._committed
        if changed:
            self._undo.append(self._committed)
            self._redo.clear()
            self._committed = self.settings
        estimate = self._state.shown.estimate
        if refine and (changed or (estimate is not None and estimate.kind == "preview")):
            self._refine()
        self._state.shown.measure_soon()
        self._state.notify(Topic.SETTINGS | Topic.QUALITY)

    def abandon(self) -> None:
        """Drop whatever choice is still on its way."""
        self._settle.stop()
        self._state.jobs.cancel("ranks")
        self.dragging = False

    def undo(self) -> None:
        self.commit(refine=False)
        self._travel(self._undo, self._redo)

    def redo(self) -> None:
        self._travel(self._redo, self._undo)

    def reset(self, same_source: bool) -> None:
        """Forget the settings that made sense only for the data before."""
        if self._robust_for_spikes and not self._state.data.has_spikes:
            self._robust_for_spikes = False
            values = {name: value for name, value in self.settings.values.items() if name != "robust"}
            self._adopt(replace(self.settings, values=values))
        if same_source:
            self._committed = self.settings
            return
        own, self.own = self.own or self.settings, None
        values = {name: value for name, value in own.values.items() if name not in BOUND_TO_DATA}
        self.begin_with(RunSettings(own.method, values))

    def suit_damage(self, spikes: bool) -> None:
        """Make Run recover what has just been hidden or corrupted.

        The opening example's ranks would leave a blur, and automatic ones can take five times as long as
        twice the example's, for little gain.
        """
        if self.settings.example and self.ranks is not None:
            doubled = zip(self.ranks, self.limits, strict=True)
            self._try(ranks=tuple(min(2 * rank, limit) for rank, limit in doubled))
        if spikes and not self.settings.values.get("robust") and self.options.max_error is None:
            self._robust_for_spikes = self._try(robust=True)
        self.commit(refine=False)

    def begin_with(self, settings: RunSettings) -> None:
        """Take these settings, with nothing to undo."""
        self._adopt(settings)
        self._committed = self.settings
        self._undo.clear()
        self._redo.clear()

    def preview(self) -> None:
        """Show the truncated HOSVD at the present ranks, with its exact error."""
        state = self._state
        analysis, dataset = state.data.analysis, state.data.dataset
        if analysis is None or dataset is None:
            return
        state.runs.deselect()
        state.say("")
        state.shown.show(previews.truncation(analysis, dataset, self._given_ranks(), self.automatic))

    def _given_ranks(self) -> tuple[int, ...] | None:
        return None if self.options.ranks is None else self.ranks

    def _try_lam(self, lam: float | None) -> None:
        if self._try(lam=lam):
            self._state.runs.cancel()
            if lam is None:
                self.preview()
            else:
                self._preview_strength()

    def _preview_strength(self) -> None:
        """It takes a pass over the core, so one is made at a time, and each is shown with its own lambda."""
        state, analysis, dataset = self._state, self._state.data.analysis, self._state.data.dataset
        busy = state.jobs.pending("strength") or state.runs.active
        if analysis is not None and dataset is not None and self.options.lam is not None and not busy:
            work = partial(previews.shrinkage, analysis, dataset, self._given_ranks(), self.options)
            state.jobs.submit("strength", work, self._show_strength)

    def _show_strength(self, estimate: Estimate) -> None:
        self._state.runs.deselect()
        self._state.say("")
        self._state.shown.show(estimate)
        if estimate.lam != self.options.lam:
            self._preview_strength()

    def _try(self, **values: Any) -> bool:
        merged = self.settings.values | values
        kept = {name: value for name, value in merged.items() if value not in (None, getattr(DEFAULTS, name))}
        example = self.settings.example and not {"ranks", "lam"} & set(values)
        return self._adopt(replace(self.settings, values=kept, example=example))

    def _adopt(self, settings: RunSettings) -> bool:
        """Take new settings if they are valid, and say whether anything changed."""
        self._state.notify(Topic.SETTINGS)
        if settings == self.settings:
            return False
        try:
            self.check(settings)
            self.options, self.settings = settings.options(), settings
        except TdviewerError as error:
            self._state.fail(error)
            return False
        return True

    def check(self, settings: RunSettings) -> None:
        """Raise if these settings are for data with another number of modes."""
        order = len(self.limits)
        for name in ("ranks", "weights"):
            given = settings.values.get(name)
            if order and isinstance(given, tuple | list) and len(given) not in (1, order):
                raise OptionError(
                    f"The data has {order} modes, so it needs {order} {name}, not {len(given)}."
                )

    def _travel(self, source: list[RunSettings], target: list[RunSettings]) -> None:
        if not source:
            return
        self.abandon()
        target.append(self._committed)
        self._adopt(source.pop())
        self._committed = self.settings
        self._state.runs.cancel()
        if not self._state.runs.bring_back():
            self.preview()
            self._refine()

    def _refine(self) -> None:
        state = self._state
        if self.refine and state.runs.can_start:
            state.runs.start(init=self._warm_start(), warm=True, refining=True)

    def _warm_start(self) -> Tucker | None:
        """The preview, for the methods that improve a model of given ranks. The rest start warm anyway."""
        analysis, dataset, options = self._state.data.analysis, self._state.data.dataset, self.options
        takes_one = self.settings.applies("start") and not METHODS[options.method].finds_ranks
        if analysis is None or dataset is None or not takes_one:
            return None
        if options.ranks is None or dataset.unknown or options.robust:  # the preview is bent by the damage
            return None
        return analysis.hosvd.model(allowed_ranks(dataset.shape, self.ranks or self.limits))

    def _pick(self, rule: Callable[[FullHosvd], Sequence[int]]) -> None:
        analysis = self._state.data.analysis
        if analysis is not None:
            self.commit(refine=False)  # or a rank typed a moment ago would settle later, and win
            self._state.jobs.submit("ranks", lambda: rule(analysis.hosvd), self.set_ranks)

    def _take_ranks_found(self) -> None:
        if (model := self._state.shown.model) is not None:
            self.set_ranks(model.ranks)
