"""Denoise, Run, Pause, Step and Stop, the workers, and the kept runs."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QApplication, QComboBox, QSizePolicy, QWidget

from tdviewer.errors import TdviewerError
from tdviewer.gui.commands import Command
from tdviewer.gui.panels.status import ProgressLine
from tdviewer.gui.plots.lanes import Lanes
from tdviewer.gui.state.runs import SPEEDS
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.widgets import action_button, column, named, panel

if TYPE_CHECKING:
    from tdviewer.gui.window import MainWindow


def install(window: MainWindow) -> None:
    state, runs, tuning, commands = window.state, window.state.runs, window.state.tuning, window.commands

    def at_speed(delay: float) -> bool:
        return runs.delay == delay

    def can_run() -> bool:
        return runs.can_start and (runs.paused or runs.overtaken or not runs.active)

    def has_start() -> bool:
        return tuning.settings.applies("start")

    def can_stop() -> bool:
        return state.data.opening or runs.active or state.denoising.active or state.denoising.behind

    def stop() -> None:
        (state.data.stop_opening if state.data.opening else runs.stop)()

    def can_copy() -> bool:
        return bool(runs.selected) and runs.selected[0].options is not None

    def can_denoise() -> bool:
        return runs.can_start and (state.denoising.overtaken or not state.denoising.active)

    commands.add([
        Command("denoise", "Run", 5, "&Denoise", "Remove the noise with small models, block by block",
                state.denoising.run, ("F9", "Ctrl+Shift+D"), can_denoise, icon="denoise", primary=True,
                waits=True),
        Command("run", "Run", 10, "&Run", "Decompose with the present settings, or go on after a pause",
                runs.run, ("F5", "Ctrl+R"), can_run, icon="run", primary=True, waits=True),
        Command("quick-run", "Run", 10, "&Quick Run", "The same answer in less time, from a warm start",
                runs.run_quickly, ("Ctrl+Shift+R",), lambda: can_run() and has_start(), short="Quick",
                waits=True),
        Command("pause", "Run", 10, "&Pause", "Wait after this iteration",
                lambda: runs.pause(not runs.paused), ("F6",), lambda: runs.active, lambda: runs.paused,
                icon="pause"),
        Command("step", "Run", 10, "S&tep", "Do one iteration, and wait", runs.step, ("F7",),
                lambda: runs.can_start, icon="step", waits=True),
        Command("stop", "Run", 10, "&Stop", "End the run and keep what it has found, or stop opening", stop,
                ("F8", "Ctrl+."), can_stop, icon="stop"),
        *(Command(f"speed-{place + 1}", "Run", 20, name, "How fast iterations follow one another",
                  partial(runs.set_delay, delay), checked=partial(at_speed, delay))
          for place, (name, delay) in enumerate(SPEEDS.items())),
        Command("cold-start", "Run", 30, "Co&ld Start", "Run starts from nothing, as the paper does",
                lambda: tuning.set_cold(not tuning.cold), enabled=has_start,
                checked=lambda: tuning.cold and has_start(), short="Cold start"),
        Command("compare-methods", "Run", 40, "&Compare Methods…", "Run several methods on these settings",
                partial(_compare, window, set()), ("Ctrl+M", "Ctrl+Shift+M"), lambda: runs.can_start,
                short="Compare…", waits=True),
        Command("copy-python", "Run", 50, "Copy as P&ython", "Copy code that repeats the selected run",
                partial(_copy, window, False), ("Ctrl+Shift+C",), can_copy),
        Command("copy-command", "Run", 50, "Copy as Co&mmand", "Copy a command that repeats the selected run",
                partial(_copy, window, True), enabled=can_copy),
        Command("remove-run", "Run", 50, "Remo&ve Run", "Take the selected runs out of the table",
                lambda: runs.remove(runs.selected), enabled=lambda: bool(runs.selected), short="Remove"),
    ])  # fmt: skip
    window.toolbar.addSeparator()
    for name in ("denoise", "run", "quick-run"):
        window.toolbar.addWidget(action_button(commands.action(name)))
    for name in ("pause", "step", "stop"):
        window.toolbar.add_button(action_button(commands.action(name)))
    speed = named(QComboBox(), "speed", "Most runs take a blink. Slow them down to watch each iteration.")
    speed.addItems(list(SPEEDS))
    speed.textActivated.connect(lambda name: runs.set_delay(SPEEDS[name]))

    def show_speed(topics: Topic) -> None:
        if topics & Topic.PROGRESS and runs.delay in SPEEDS.values():
            speed.setCurrentIndex(list(SPEEDS.values()).index(runs.delay))

    state.changed.connect(show_speed)
    window.toolbar.add_spare(speed)
    window.toolbar.add_spare(action_button(commands.action("cold-start")))
    window.toolbar.addSeparator()
    progress = ProgressLine(state)
    progress.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
    window.toolbar.addWidget(progress)
    window.side_column.addWidget(named(panel(column(Lanes(state))), "side-foot"))


def runs_page(window: MainWindow) -> QWidget:
    from tdviewer.gui.panels.runs_table import RunsTable

    buttons = [window.commands.action(name) for name in ("compare-methods", "open-rival", "remove-run")]
    return RunsTable(
        window.state, buttons, [window.commands.action(f"copy-{how}") for how in ("python", "command")]
    )


def _compare(window: MainWindow, left_out: set[str]) -> None:
    from tdviewer.gui.panels.dialogs import MethodsDialog

    def compare(names: list[str]) -> None:
        window.plots.show()
        window.tabs.open("runs")
        window.state.runs.compare_methods(names)

    MethodsDialog(window, left_out, compare).open()


def _copy(window: MainWindow, as_command: bool) -> None:
    from tdviewer.gui.export import reproduce

    state = window.state
    if state.data.dataset is not None and state.runs.selected:
        run, write = state.runs.selected[0], reproduce.as_command if as_command else reproduce.as_python
        assert run.options is not None
        taken_out = sorted(state.series.unticked) if len(state.runs.selected) == 1 else []
        try:
            QApplication.clipboard().setText(
                write(state.data.dataset.recipe, run.steps, run.options, taken_out)
            )
        except TdviewerError as error:
            state.fail(error)
        else:
            state.say(f"Copied {run.label} as {'a command' if as_command else 'Python'}.")
